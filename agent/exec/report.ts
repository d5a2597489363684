import type { ToolResult } from "../core/mod.ts";
import { stat } from "../disk/mod.ts";
import type { Finished } from "./process.ts";

const NEEDS_NETWORK =
  /resolve host|name resolution|name or service|unreachable|connection refused|ECONNREFUSED|\bENOTFOUND|EAI_AGAIN|dns error|getaddrinfo|(failed to|couldn't) connect|fetch failed|dial tcp|urlopen error/i;
const HIT_A_WALL =
  /read-only file system|EROFS|operation not permitted|EPERM|permission denied|resource busy|\.(ssh|aws|kube|gnupg|netrc)\b/i;
const MISSING_MODULE =
  /No module named '?([\w.]+)|Cannot find (?:module|package) '([^']+)'|cannot load such file -- (\S+)|Can't locate (\S+) in @INC/;

/** The shell says "Permission denied" of a missing execute bit too. */
const NOT_EXECUTABLE = 126;

const HINTS = {
  network:
    "The sandbox is the likely cause: it has no network. To ask for it, call again with network: true.",
  wall:
    "The sandbox is the likely cause: it writes only to the project, $TMPDIR and $SKILL_DATA, and shuts off credentials, git's config and hooks, and Unix sockets. If the task needs more, call bash with unsandboxed: true, which asks the user.",
  temp: "The sandbox has a /tmp of its own. Keep files that commands need in the project.",
};

/** What the model is told of a command: its output, its exit code, and the likely cause of a failure. */
export function report(finished: Finished): ToolResult {
  const { stdout, stderr, code, timedOut } = finished;
  const lines = [
    stdout.trimEnd(),
    stderr.trim() && `stderr:\n${stderr.trimEnd()}`,
    timedOut
      ? `Timed out after ${timedOut} s and was ended. A larger timeout may help.`
      : `exit code ${code}`,
    // `a; b` and most pipelines exit with 0 after a failure, so errors are read whatever the code.
    hint(finished, code === 0 ? stderr : stdout + stderr),
  ];
  return { text: lines.filter(Boolean).join("\n"), failed: code !== 0 };
}

function hint(finished: Finished, output: string): string {
  const module = MISSING_MODULE.exec(output)?.slice(1).find(Boolean);
  if (module) {
    return `The module ${module} is not installed. Tell the user, or install it in the project.`;
  }
  const cause = likelyCause(finished, output);
  return cause ? HINTS[cause] : "";
}

/** Which of the sandbox's limits a command's output points to, if any. */
export function likelyCause(
  { sandboxed, network, code }: Finished,
  output: string,
): keyof typeof HINTS | undefined {
  if (!sandboxed || code === NOT_EXECUTABLE) return undefined;
  if (!network && NEEDS_NETWORK.test(output)) return "network";
  if (HIT_A_WALL.test(output)) return "wall";
  const missing = output.match(/^.*No such file.*$/gm)?.join().match(/\/tmp\/[^\s'":,]+/g);
  return missing?.some(stat) ? "temp" : undefined;
}
