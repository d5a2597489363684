/** Lists and kills processes through Linux's /proc. On other systems, the list is empty. */
import { attempt } from "../core/mod.ts";
import { listDir } from "../fs/mod.ts";

/**
 * The environment variable that marks knack's child processes. Descendants inherit it, so it shows
 * which shell or MCP server a process came from, even after the process has been orphaned.
 */
export const COMMAND_MARKER_VARIABLE = "KNACK_COMMAND";

const MARKER_IN_ENVIRON = new RegExp(`(?:^|\\0)${COMMAND_MARKER_VARIABLE}=([^\\0]*)`);
const MAX_KILL_ROUNDS = 5;

/** Waits for its stdin to close, then kills every process whose environment contains `$0`. */
const WATCHDOG_SCRIPT = `read _
for round in 1 2 3; do
  for file in $(grep -lsF "$0" /proc/[0-9]*/environ); do pid=\${file#/proc/}; kill -9 \${pid%/*}; done
done`;

/** The processes of one PID namespace: where to list them, and how to kill them. */
export interface PidNamespace {
  /** The path at which knack can read the namespace's /proc. */
  readonly procDir: string;
  /** False once the namespace's PID 1 has exited, which kills every process in the namespace. */
  readonly isAlive: boolean;
  /** Sends SIGKILL to the processes that have these PIDs inside the namespace. */
  kill(pids: number[]): Promise<void>;
}

/** A running process. Its pids are those of the PID namespace in which it was listed. */
export interface ProcessInfo {
  pid: number;
  parentPid: number;
  /** The process's folder in /proc. */
  dir: string;
  /** The value of its marker variable. Undefined if it has none, or has cleared its environment. */
  readMarker(): string | undefined;
  /** The process's arguments, joined by spaces. Empty once the process has exited. */
  readCommandLine(): string;
  /** The target of a symlink in {@link dir}, such as `ns/mnt`. Undefined once it has exited. */
  readLink(name: string): string | undefined;
}

/** knack's own PID namespace, in which unsandboxed commands run. */
export const HOST_PROCESSES: PidNamespace = {
  procDir: "/proc",
  isAlive: true,
  kill(pids) {
    for (const pid of pids) attempt(() => Deno.kill(pid, "SIGKILL"));
    return Promise.resolve();
  },
};

/** The processes in a PID namespace, except PID 1 and zombies. */
export function listProcesses({ procDir }: PidNamespace): ProcessInfo[] {
  const pids = listDir(procDir).map(({ name }) => name)
    .filter((name) => /^\d+$/.test(name) && name !== "1");
  return pids.flatMap((pid) => {
    const dir = `${procDir}/${pid}`;
    const read = (file: string): string =>
      attempt(() => Deno.readTextFileSync(`${dir}/${file}`)) ?? "";
    const [, state, parentPid] = /^.*\) (\S) (\d+)/s.exec(read("stat")) ?? [];
    if (!state || state === "Z") return [];
    let environ: string | undefined;
    return {
      pid: Number(pid),
      parentPid: Number(parentPid),
      dir,
      readMarker: () => MARKER_IN_ENVIRON.exec(environ ??= read("environ"))?.[1],
      readCommandLine: () => read("cmdline").replaceAll("\0", " ").trim(),
      readLink: (name) => attempt(() => Deno.readLinkSync(`${dir}/${name}`)),
    };
  });
}

/** The processes of a holder's PID namespace that commands started, without knack's helpers. */
export function listConfinedProcesses(namespace: PidNamespace): ProcessInfo[] {
  // The mount namespace is no guide: the watcher's mount(8) enters a command's.
  const holders = attempt(() => Deno.readLinkSync(`${namespace.procDir}/1/ns/user`));
  return listProcesses(namespace)
    .filter((process) => (process.readLink("ns/user") ?? holders) !== holders);
}

/**
 * Kills the processes that `isRoot` selects, and their descendants. It rescans a few times, since a
 * process can fork between the scan and the kill.
 */
export async function killProcessTrees(
  namespace: PidNamespace,
  isRoot: (process: ProcessInfo) => boolean,
): Promise<void> {
  const killed = new Set<number>();
  for (let round = 0; round < MAX_KILL_ROUNDS; round++) {
    const pids = withDescendants(listProcesses(namespace), isRoot).map(({ pid }) => pid)
      .filter((pid) => !killed.has(pid)).sort((a, b) => a - b);
    if (pids.length === 0) return;
    for (const pid of pids) killed.add(pid);
    await namespace.kill(pids);
  }
}

function withDescendants(
  processes: ProcessInfo[],
  isRoot: (process: ProcessInfo) => boolean,
): ProcessInfo[] {
  const selected = new Set(processes.filter(isRoot));
  // A loop over a Set also visits the entries that are added during the loop.
  for (const { pid } of selected) {
    for (const process of processes) if (process.parentPid === pid) selected.add(process);
  }
  return [...selected];
}

/**
 * Kills the host processes whose marker starts with `prefix`, when the returned function is called
 * or knack exits. A watchdog shell waits for its stdin to close, which even SIGKILL causes.
 *
 * @param setsidPath The path of setsid(1), which keeps the watchdog out of the terminal's signals.
 */
export function killMarkedOnExit(prefix: string, setsidPath: string): () => void {
  const watchdog = new Deno.Command(setsidPath, {
    args: ["/bin/sh", "-c", WATCHDOG_SCRIPT, `${COMMAND_MARKER_VARIABLE}=${prefix}`],
    cwd: "/",
    clearEnv: true,
    stdin: "piped",
    stdout: "null",
    stderr: "null",
  }).spawn();
  watchdog.unref();
  return () => {
    killProcessTrees(HOST_PROCESSES, (process) => !!process.readMarker()?.startsWith(prefix));
    watchdog.stdin.close().catch(() => {});
  };
}
