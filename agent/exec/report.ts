/** What the model is told of a command: its output, its exit code, and what may have stopped it. */
import type { ToolResult } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import type { ExecResult } from "./executor.ts";
import type { BackgroundJob } from "./jobs.ts";

export interface CommandResult extends ExecResult {
  /** How the command was confined. */
  sandboxed: boolean;
  network: boolean;
}

const NEEDS_NETWORK =
  /resolve host|name resolution|name or service|unreachable|connection refused|ECONNREFUSED|\bENOTFOUND|EAI_AGAIN|dns error|getaddrinfo|(failed to|couldn't) connect|fetch failed|dial tcp|urlopen error/i;
const HIT_A_WALL =
  /read-only file system|EROFS|operation not permitted|EPERM|permission denied|resource busy|value too large|\.(ssh|aws|kube|gnupg|netrc)\b/i;
const MISSING_MODULE =
  /No module named '?([\w.]+)|Cannot find (?:module|package) '([^']+)'|cannot load such file -- (\S+)|Can't locate (\S+) in @INC/;

/** The shell says "Permission denied" of a missing execute bit too. */
const NOT_EXECUTABLE = 126;
const MAX_LISTED_JOBS = 8;

type Cause = "network" | "wall" | "temp";

/** What the sandbox withholds and how to ask for it, from the narrowest cure to the widest. */
function limitsOf({ network }: CommandResult): [limits: string, cures: string] {
  return [
    `writes outside the project and $TMPDIR, ${
      network ? "" : "the network, "
    }credentials, git's config and hooks, and the host's sockets`,
    `open: [PATH] to write there${
      network ? "" : ", or network: true"
    }; unsandboxed: true only as a last resort`,
  ];
}

function hint(cause: Cause | "unknown", finished: CommandResult): string {
  const [limits, cures] = limitsOf(finished);
  return {
    network:
      "The sandbox is the likely cause: it has no network but its own loopback. To ask for it, call again with network: true.",
    wall: `The sandbox is the likely cause: it withholds ${limits}. Call again with ${cures}.`,
    temp: "The sandbox has a /tmp of its own. Keep files that commands need in the project.",
    unknown: `The sandbox withholds ${limits}. If that is the cause, call again with ${cures}.`,
  }[cause];
}

export function hasFailed({ code, timedOutAfter: timedOut }: ExecResult): boolean {
  return code !== 0 || !!timedOut;
}

/** @param isFirstFailure A program can hide its error, so each agent hears of the limits once. */
export function formatCommandResult(finished: CommandResult, isFirstFailure = false): ToolResult {
  const { stdout, stderr, code, timedOutAfter: timedOut, notes, jobs = [], endedJobs = [] } =
    finished;
  // `a; b` and most pipelines exit with 0 after a failure, so errors are read whatever the code.
  const errors = code === 0 ? stderr : stdout + stderr;
  const module = MISSING_MODULE.exec(errors)?.slice(1).find(Boolean);
  const cause = module ? undefined : likelySandboxCause(finished, errors);
  const mayBeSandbox = finished.sandboxed && code !== NOT_EXECUTABLE && cause !== "wall";
  const lines = [
    stdout.trimEnd(),
    stderr.trim() && `stderr:\n${stderr.trimEnd()}`,
    timedOut
      ? `Timed out after ${timedOut} s and was ended. A larger timeout may help, or & for a server.`
      : `exit code ${code}`,
    module &&
    `The module ${module} is not installed. Install it, with network: true, or tell the user.`,
    ...notes,
    cause && hint(cause, finished),
    isFirstFailure && mayBeSandbox && hint("unknown", finished),
    endedJobs.length > 0 && `No longer there: pid ${endedJobs.join(", ")}.`,
    jobs.length > 0 && stillRunning(jobs),
  ];
  return { text: lines.filter(Boolean).join("\n"), failed: hasFailed(finished) };
}

/** Which of the sandbox's limits a command's output points to, if any. */
export function likelySandboxCause(
  { sandboxed, network, code }: CommandResult,
  output: string,
): Cause | undefined {
  if (!sandboxed || code === NOT_EXECUTABLE) return undefined;
  if (!network && NEEDS_NETWORK.test(output)) return "network";
  if (HIT_A_WALL.test(output)) return "wall";
  const missing = output.match(/^.*No such file.*$/gm)?.join().match(/\/tmp\/[^\s'":,]+/g);
  return missing?.some(stat) ? "temp" : undefined;
}

function stillRunning(jobs: BackgroundJob[]): string {
  const lines = jobs.slice(0, MAX_LISTED_JOBS).map(({ id, command, network, log }) => {
    const reach = network ? "reach it with network: true" : "no network: the user cannot reach it";
    return `- pid ${id}: ${command} (${reach}${log ? `; its output is in ${log}` : ""})`;
  });
  const more = jobs.length - lines.length;
  return ["Still running:", ...lines, ...more ? [`- ${more} more`] : []].join("\n");
}
