/** Formats a command's result for the model: output, exit code and the likely cause of an error. */
import type { Access, ToolResult } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import type { ExecResult } from "./executor.ts";
import type { BackgroundJob } from "./jobs.ts";

export interface CommandResult extends ExecResult {
  access: Access;
}

/** The sandbox limit that a command hit: no network, a denied path or socket, or its own /tmp. */
type SandboxCause = "network" | "access" | "temp";

const NETWORK_ERROR =
  /resolve host|name resolution|name or service|unreachable|connection refused|ECONNREFUSED|\bENOTFOUND|EAI_AGAIN|dns error|getaddrinfo|(failed to|couldn't) connect|fetch failed|dial tcp|urlopen error/i;
const ACCESS_ERROR =
  /read-only file system|EROFS|operation not permitted|EPERM|permission denied|resource busy|value too large|\.(ssh|aws|kube|gnupg|netrc)\b/i;
/** The message of Python, Node, Ruby or Perl for a missing module. Captures the module's name. */
const MISSING_MODULE_ERROR =
  /No module named '?([\w.]+)|Cannot find (?:module|package) '([^']+)'|cannot load such file -- (\S+)|Can't locate (\S+) in @INC/;

/** The shell's code for a missing execute bit, whose "Permission denied" is not the sandbox's. */
const EXIT_NOT_EXECUTABLE = 126;
const MAX_LISTED_JOBS = 8;

export function hasFailed({ code, timedOutAfter }: CommandResult): boolean {
  return code !== 0 || !!timedOutAfter;
}

/**
 * The tool result for a command: its output, exit code, hints and background jobs.
 *
 * @param isFirstFailure Whether this is the agent's first failed command in the sandbox. The result
 * then lists the sandbox's limits even if no error points to them, since a program can hide errors.
 */
export function formatCommandResult(result: CommandResult, isFirstFailure = false): ToolResult {
  const { stdout, stderr, code, timedOutAfter, access, notes, jobs = [], endedJobs = [] } = result;
  // `a; b` and most pipelines exit with 0 after a failure, so stderr is checked even on success.
  const errors = code === 0 ? stderr : stdout + stderr;
  const missingModule = MISSING_MODULE_ERROR.exec(errors)?.slice(1).find(Boolean);
  const cause = missingModule ? undefined : likelySandboxCause(result, errors);
  const shouldListLimits = isFirstFailure && access.sandbox === "on" &&
    code !== EXIT_NOT_EXECUTABLE && cause !== "access";
  const lines = [
    stdout.trimEnd(),
    stderr.trim() && `stderr:\n${stderr.trimEnd()}`,
    timedOutAfter
      ? `Timed out after ${timedOutAfter} s and was killed. Try a larger timeout, or & for a server.`
      : `exit code ${code}`,
    missingModule &&
    `The module ${missingModule} is not installed. Install it, with network: true, or tell the user.`,
    ...notes,
    cause && sandboxHint(cause, access),
    shouldListLimits && sandboxHint("unknown", access),
    endedJobs.length > 0 && `No longer running: pid ${endedJobs.join(", ")}.`,
    jobs.length > 0 && describeRunningJobs(jobs),
  ];
  return { text: lines.filter(Boolean).join("\n"), failed: hasFailed(result) };
}

/** Guesses from a command's error output which limit of the sandbox, if any, the command hit. */
export function likelySandboxCause(
  { access, code }: CommandResult,
  output: string,
): SandboxCause | undefined {
  if (access.sandbox !== "on" || code === EXIT_NOT_EXECUTABLE) return undefined;
  if (!access.network && NETWORK_ERROR.test(output)) return "network";
  if (ACCESS_ERROR.test(output)) return "access";
  const missingPaths = output.match(/^.*No such file.*$/gm)?.join().match(/\/tmp\/[^\s'":,]+/g);
  return missingPaths?.some(stat) ? "temp" : undefined;
}

/** Says what the sandbox withholds and how to ask for it, with the narrowest request first. */
function sandboxHint(cause: SandboxCause | "unknown", { network }: Access): string {
  const limits = `writes outside the project and $TMPDIR, ${network ? "" : "the network, "}` +
    "credentials, git's config and hooks, and the host's sockets";
  const remedies = `open: [PATH] to write there${network ? "" : ", or network: true"}; ` +
    "unsandboxed: true only as a last resort";
  switch (cause) {
    case "network":
      return "The sandbox is the likely cause: it has no network except its own loopback. To request network access, call again with network: true.";
    case "access":
      return `The sandbox is the likely cause: it withholds ${limits}. Call again with ${remedies}.`;
    case "temp":
      return "The sandbox has a /tmp of its own. Keep files that commands need in the project.";
    case "unknown":
      return `The sandbox withholds ${limits}. If that is the cause, call again with ${remedies}.`;
  }
}

function describeRunningJobs(jobs: BackgroundJob[]): string {
  const lines = jobs.slice(0, MAX_LISTED_JOBS).map(({ id, command, network, log }) => {
    const reach = network ? "reach it with network: true" : "no network: the user cannot reach it";
    return `- pid ${id}: ${command} (${reach}${log ? `; its output is in ${log}` : ""})`;
  });
  const unlisted = jobs.length - lines.length;
  return ["Still running:", ...lines, ...unlisted ? [`- ${unlisted} more`] : []].join("\n");
}
