/** Formats a command's result for the model: output, exit code, notes and background jobs. */
import type { Access, ToolResult } from "../core/mod.ts";
import type { Note } from "../sandbox/mod.ts";
import type { ExecResult } from "./executor.ts";
import type { BackgroundJob, EndedJob } from "./jobs.ts";

export interface CommandResult extends ExecResult {
  access: Access;
}

const MAX_LISTED_JOBS = 8;

export function hasFailed({ code, timedOutAfter, notes }: CommandResult): boolean {
  return code !== 0 || !!timedOutAfter || notes.some(({ isFailure }) => isFailure);
}

/** The tool result for a command. */
export function formatCommandResult(result: CommandResult): ToolResult {
  const { stdout, stderr, code, timedOutAfter, notes } = result;
  const lines = [
    stdout.trimEnd(),
    stderr.trim() && `stderr:\n${stderr.trimEnd()}`,
    timedOutAfter
      ? `Timed out after ${timedOutAfter} s and was killed. Try a larger timeout, or & for a server.`
      : `exit code ${code}`,
    ...notes.map(formatNote),
  ];
  return { text: lines.filter(Boolean).join("\n"), failed: hasFailed(result) };
}

function formatNote({ text, remedy }: Note): string {
  if (!remedy) return text;
  const { purpose, effect, hosts, network, open = [] } = remedy;
  const list = (values: string[]): string => values.map((it) => JSON.stringify(it)).join(", ");
  const argument = hosts
    ? `hosts: [${list(hosts) || "HOST"}]`
    : network
    ? "network: true"
    : `open: [${list(open) || "PATH"}]`;
  return `${text} ${purpose}, call again with ${argument}.${effect ? ` ${effect}` : ""}`;
}

export function describeEndedJob({ id, command, code, lastLines, sharesOutput }: EndedJob): Note {
  const ending = code === undefined ? "has ended" : `ended with exit code ${code}`;
  // Indented, so that a job's output cannot pass for the result's own exit code or notes.
  const output = lastLines &&
    ` ${sharesOutput ? "The last output of its command's jobs" : "Its last output"}:\n${
      lastLines.replace(/^/gm, "  ")
    }`;
  return { text: `The job with pid ${id} (${command}) ${ending}.${output}` };
}

export function describeRunningJobs(jobs: BackgroundJob[]): Note {
  const lines = jobs.slice(0, MAX_LISTED_JOBS).map(({ id, command, network, hosts, log }) => {
    const outbound = hosts?.length ? `reaches only ${hosts.join(", ")}` : "no network";
    const reach = network ? "reach it with network: true" : `${outbound}: the user cannot reach it`;
    return `- pid ${id}: ${command} (${reach}${log ? `; its output is in ${log}` : ""})`;
  });
  const unlisted = jobs.length - lines.length;
  return {
    text: ["Still running:", ...lines, ...unlisted ? [`- ${unlisted} more`] : []].join("\n"),
  };
}
