/** Tracks background jobs: the processes that commands leave running. */
import { oneLine } from "../core/mod.ts";
import type { PidNamespace } from "../sandbox/mod.ts";
import { HOST_PROCESSES, killProcessTrees, listProcesses, type ProcessInfo } from "./processes.ts";
import { COMMAND_LOOP, type ShellProcess } from "./shell_process.ts";

const MAX_COMMAND_LENGTH = 120;

/** A process that a command left running, together with its descendants. */
export interface BackgroundJob {
  /** The process's pid, as later commands see it. */
  id: number;
  command: string;
  /** Whether the job uses the host's network, rather than the conversation's private loopback. */
  network: boolean;
  /** The file that receives the job's output. Absent until the job has printed something. */
  log?: string;
}

/** The finished command that a background job came from. */
export interface JobOrigin {
  line: string;
  network: boolean;
  namespace: PidNamespace;
  /** Kept alive while its jobs run: some scripts exit when their parent PID does. */
  shell: ShellProcess;
  logPath?: string;
}

/** A conversation's background jobs. Each method that reports on running jobs rescans /proc. */
export class JobTable {
  #running: { leader: ProcessInfo; origin: JobOrigin }[] = [];
  #endedIds: number[] = [];
  /** The ids that {@link list} last returned. */
  #listedIds: number[] = [];

  /** @param onShellUnused Called with a command's shell when the last of its jobs has ended. */
  constructor(private readonly onShellUnused: (shell: ShellProcess) => void) {}

  /** Starts tracking the processes that a command left running. Returns whether there are any. */
  adopt(origin: JobOrigin): boolean {
    this.#refresh(origin);
    return this.#running.some((job) => job.origin === origin);
  }

  list(): BackgroundJob[] {
    this.#refresh();
    this.#listedIds = this.#running.map(({ leader }) => leader.pid);
    return this.#running.map(({ leader, origin: { line, network, logPath } }) => {
      // A subshell has the argv of the shell's command loop, so show the line that started it.
      const argv = leader.readCommandLine();
      const command = argv && !argv.includes(COMMAND_LOOP) ? argv : line;
      return {
        id: leader.pid,
        command: oneLine(command, MAX_COMMAND_LENGTH),
        network,
        log: logPath,
      };
    });
  }

  /** The ids of jobs that ended since the last call. */
  takeEndedIds(): number[] {
    return this.#endedIds.splice(0);
  }

  /** Kills a job and its descendants. Returns false if there is no such job. */
  async kill(id: number): Promise<boolean> {
    this.#refresh();
    const job = this.#running.find(({ leader }) => leader.pid === id);
    if (job) await killProcessTrees(job.origin.namespace, ({ pid }) => pid === id);
    return !!job;
  }

  /**
   * Rescans the processes. A new job is attributed by its marker variable, or to the latest command
   * if it has cleared its environment.
   *
   * @param newOrigin A command that has just ended.
   */
  #refresh(newOrigin?: JobOrigin): void {
    const previous = this.#running;
    const origins = new Set([
      ...previous.map(({ origin }) => origin),
      ...newOrigin ? [newOrigin] : [],
    ]);
    const originsByNamespace = Map.groupBy(origins, ({ namespace }) => namespace);
    this.#running = [...originsByNamespace].flatMap(([namespace, candidates]) =>
      findJobLeaders(namespace, candidates).flatMap((leader) => {
        const known = previous.find((job) =>
          job.leader.pid === leader.pid && job.origin.namespace === namespace
        );
        const origin = known?.origin ?? findOrigin(leader, candidates);
        return origin ? { leader, origin } : [];
      })
    );
    for (const { leader, origin } of previous) {
      const siblings = this.#running.filter((job) => job.origin === origin);
      if (siblings.some((job) => job.leader.pid === leader.pid)) continue;
      if (siblings.length === 0) this.onShellUnused(origin.shell);
      // A daemon's launcher exits at once and leaves its child. Report it only if it was listed.
      if (siblings.length === 0 || this.#listedIds.includes(leader.pid)) {
        this.#endedIds.push(leader.pid);
      }
    }
  }
}

function findOrigin(leader: ProcessInfo, candidates: JobOrigin[]): JobOrigin | undefined {
  const marker = leader.readMarker();
  return marker ? candidates.find(({ shell }) => shell.marker === marker) : candidates.at(-1);
}

/** The topmost process of each job: an orphan that a command in `origins` may have started. */
function findJobLeaders(namespace: PidNamespace, origins: JobOrigin[]): ProcessInfo[] {
  const processes = listProcesses(namespace);
  // In a PID namespace, orphans are reparented to PID 1. Skip its own helpers, which share its user
  // namespace. The mount namespace is no guide: the watcher's mount(8) enters a command's.
  if (namespace !== HOST_PROCESSES) {
    return processes.filter((process) =>
      process.parentPid === 1 && !process.isInUserNamespaceOfInit()
    );
  }
  const marked = processes.filter((process) =>
    origins.some(({ shell }) => shell.marker === process.readMarker())
  );
  return marked.filter(({ pid, parentPid }) =>
    !marked.some((other) => other.pid === parentPid) &&
    !origins.some(({ shell }) => shell.pid === pid)
  );
}
