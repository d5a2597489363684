/** Formats a command's result for the model: output, exit code, notes and background jobs. */
import type { Access, ResultDisplay, ToolResult } from "../core/mod.ts";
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
  const text = lines.filter(Boolean).join("\n");
  return { text, display: displayCommandResult(result), failed: hasFailed(result) };
}

function displayCommandResult(result: CommandResult): ResultDisplay {
  const { stdout, stderr, isCut, code, timedOutAfter } = result;
  const status = timedOutAfter ? `Timed out after ${timedOutAfter} s` : code && `exit code ${code}`;
  const notes = result.notes.map(({ text, forUser = text }) => forUser).filter(Boolean);
  return {
    output: [stdout.trimEnd(), stderr.trimEnd()].filter(Boolean).join("\n"),
    ...isCut && { isCut },
    ...status && { status },
    ...notes.length > 0 && { notes },
  };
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
  const listed = jobs.slice(0, MAX_LISTED_JOBS);
  const lines = listed.map(({ id, command, network, hosts, log }) => {
    const outbound = hosts?.length ? `reaches only ${hosts.join(", ")}` : "no network";
    const reach = network ? "reach it with network: true" : `${outbound}: the user cannot reach it`;
    return `- pid ${id}: ${command} (${reach}${log ? `; its output is in ${log}` : ""})`;
  });
  const linesForUser = listed.map(({ id, command, network }) =>
    `- pid ${id}: ${command}${network ? "" : " (inside the sandbox's network)"}`
  );
  const more = jobs.length > listed.length ? [`- ${jobs.length - listed.length} more`] : [];
  const list = (items: string[]): string => ["Still running:", ...items, ...more].join("\n");
  return { text: list(lines), forUser: list(linesForUser) };
}
