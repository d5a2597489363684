/** A conversation's processes, as Linux lists them. Elsewhere the list is empty. */
import { attempt } from "../core/mod.ts";
import { listDir } from "../fs/mod.ts";
import type { PidNamespace } from "../sandbox/mod.ts";
import { COMMAND_MARKER_VARIABLE } from "./shell_process.ts";

const KILL_ROUNDS = 5;

export interface ProcessInfo {
  /** As the commands in its space see it. */
  pid: number;
  parent: number;
  /** Of the command that started it, unless it has cleared its variables. */
  mark(): string | undefined;
  command(): string;
  /** Whether it has the mounts of its space's first process. */
  sharesViewWithFirst(): boolean;
}

/** Where unconfined commands run. */
export const HOST_PROCESSES: PidNamespace = {
  procDir: "/proc",
  isAlive: true,
  kill(pids) {
    for (const pid of pids) attempt(() => Deno.kill(pid, "SIGKILL"));
    return Promise.resolve();
  },
};

const MARKED = new RegExp(`(?:^|\\0)${COMMAND_MARKER_VARIABLE}=([^\\0]*)`);

export function listProcesses({ procDir: proc }: PidNamespace): ProcessInfo[] {
  const viewOf = (pid: string): string | undefined =>
    attempt(() => Deno.readLinkSync(`${proc}/${pid}/ns/mnt`));
  const pids = listDir(proc).map(({ name }) => name).filter((it) => /^\d+$/.test(it) && it !== "1");
  return pids.flatMap((pid) => {
    const read = (file: string): string =>
      attempt(() => Deno.readTextFileSync(`${proc}/${pid}/${file}`)) ?? "";
    const [, state, parent] = /^.*\) (\S) (\d+)/s.exec(read("stat")) ?? [];
    if (!state || state === "Z") return [];
    let variables: string | undefined;
    return {
      pid: Number(pid),
      parent: Number(parent),
      mark: () => MARKED.exec(variables ??= read("environ"))?.[1],
      command: () => read("cmdline").replaceAll("\0", " ").trim(),
      // One that has just ended has no view at all.
      sharesViewWithFirst: () => [viewOf("1"), undefined].includes(viewOf(pid)),
    };
  });
}

/** The chosen processes with all their descendants. */
export function withDescendants(
  all: ProcessInfo[],
  chosen: (process: ProcessInfo) => boolean,
): ProcessInfo[] {
  const family = new Set(all.filter(chosen));
  for (const { pid } of family) for (const it of all) if (it.parent === pid) family.add(it);
  return [...family];
}

/** Looks again after each round, since a process can start another as it is ended. */
export async function killProcessTrees(
  space: PidNamespace,
  chosen: (process: ProcessInfo) => boolean,
): Promise<void> {
  const ended = new Set<number>();
  for (let round = 0; round < KILL_ROUNDS; round++) {
    const pids = withDescendants(listProcesses(space), chosen).map(({ pid }) => pid)
      .filter((pid) => !ended.has(pid)).sort((a, b) => a - b);
    if (pids.length === 0) return;
    for (const pid of pids) ended.add(pid);
    await space.kill(pids);
  }
}

const END_MARKED = `read _
for round in 1 2 3; do
  for file in $(grep -lsF "$0" /proc/[0-9]*/environ); do pid=\${file#/proc/}; kill -9 \${pid%/*}; done
done`;

/**
 * Ends the unconfined processes whose mark begins so, when the returned function is called or knack
 * ends. A shell waits for its input to close, which a `kill -9` of knack also brings about.
 */
export function killMarkedOnExit(prefix: string, setsid: string): () => void {
  const child = new Deno.Command(setsid, {
    args: ["/bin/sh", "-c", END_MARKED, `${COMMAND_MARKER_VARIABLE}=${prefix}`],
    cwd: "/",
    clearEnv: true,
    stdin: "piped",
    stdout: "null",
    stderr: "null",
  }).spawn();
  child.unref();
  return () => {
    killProcessTrees(HOST_PROCESSES, (process) => !!process.mark()?.startsWith(prefix));
    child.stdin.close().catch(() => {});
  };
}
