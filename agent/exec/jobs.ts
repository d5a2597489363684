/** What commands have left running. */
import { oneLine } from "../core/mod.ts";
import type { PidNamespace } from "../sandbox/mod.ts";
import { HOST_PROCESSES, killProcessTrees, listProcesses, type ProcessInfo } from "./processes.ts";
import { RUN_LINES, type ShellProcess } from "./shell_process.ts";

export interface BackgroundJob {
  /** The pid by which later commands know it. */
  id: number;
  command: string;
  /** It is on the host's network, and not on the conversation's private loopback. */
  network: boolean;
  /** The file that takes what it prints, once it has printed something. */
  log?: string;
}

/** A command that has ended, and may have left processes. */
export interface JobOrigin {
  line: string;
  network: boolean;
  space: PidNamespace;
  /** It stays for as long as its jobs: scripts take it for the agent, and leave when it does. */
  shell: ShellProcess;
  log?: string;
}

export class JobTable {
  #running: { leader: ProcessInfo; origin: JobOrigin }[] = [];
  #ended: number[] = [];

  /** @param release Is given a command's shell when the last of its jobs has ended. */
  constructor(private readonly release: (shell: ShellProcess) => void) {}

  /** Takes over what a command has left, and returns whether there is any. */
  adopt(origin: JobOrigin): boolean {
    this.#update(origin);
    return this.#running.some((job) => job.origin === origin);
  }

  list(): BackgroundJob[] {
    this.#update();
    return this.#running.map(({ leader, origin: { line, network, log } }) => {
      // A subshell still bears the name of the shell that ran the line.
      const command = leader.command().includes(RUN_LINES) ? line : leader.command() || line;
      return { id: leader.pid, command: oneLine(command, 120), network, log };
    });
  }

  /** The ids of the jobs that have ended since the last call. */
  takeEnded(): number[] {
    return this.#ended.splice(0);
  }

  /** Ends a job with all that it started. False if there is no such job. */
  async end(id: number): Promise<boolean> {
    this.#update();
    const job = this.#running.find(({ leader }) => leader.pid === id);
    if (job) await killProcessTrees(job.origin.space, ({ pid }) => pid === id);
    return !!job;
  }

  /** @param newest It gets the processes that have cleared their variables and are new. */
  #update(newest?: JobOrigin): void {
    const before = this.#running;
    const origins = new Set([...before.map(({ origin }) => origin), ...newest ? [newest] : []]);
    this.#running = [...Map.groupBy(origins, ({ space }) => space)].flatMap(([space, here]) =>
      leadersIn(space, here).flatMap((leader) => {
        const known = before.find((it) =>
          it.leader.pid === leader.pid && it.origin.space === space
        );
        const origin = known?.origin ??
          (leader.mark() ? here.find(({ shell }) => shell.mark === leader.mark()) : here.at(-1));
        return origin ? { leader, origin } : [];
      })
    );
    for (const { leader, origin } of before) {
      const isLast = !this.#running.some((job) => job.origin === origin);
      if (isLast) this.release(origin.shell);
      if (isLast) this.#ended.push(leader.pid);
    }
  }
}

/** The processes whose own parent has gone. */
function leadersIn(space: PidNamespace, origins: JobOrigin[]): ProcessInfo[] {
  const all = listProcesses(space);
  // In a space of its own they fall to the holder, whose other children share its view of the files.
  if (space !== HOST_PROCESSES) {
    return all.filter((it) => it.parent === 1 && !it.sharesViewWithFirst());
  }
  const own = all.filter((it) => origins.some(({ shell }) => shell.mark === it.mark()));
  return own.filter(({ pid, parent }) =>
    !own.some((it) => it.pid === parent) && !origins.some(({ shell }) => shell.pid === pid)
  );
}
