/** What commands have left running. */
import { oneLine } from "../core/mod.ts";
import type { ProcessSpace } from "../sandbox/mod.ts";
import { endProcesses, HOST, listProcesses, type Process } from "./processes.ts";
import { AWAIT_LINE } from "./shell.ts";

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
export interface Origin {
  line: string;
  network: boolean;
  log?: string;
}

export class Jobs {
  readonly #origins = new Map<string, Origin>();
  readonly #spaces = new Set<ProcessSpace>();

  /** Takes over what a command has left, and returns whether there is any. */
  adopt(space: ProcessSpace, mark: string, origin: Origin): boolean {
    this.#origins.set(mark, origin);
    this.#spaces.add(space);
    const leaders = this.#leaders(space);
    if (leaders.length === 0) this.#spaces.delete(space);
    if (leaders.some((leader) => (leader.mark ?? mark) === mark)) return true;
    this.#origins.delete(mark);
    return false;
  }

  list(): BackgroundJob[] {
    return [...this.#spaces].flatMap((space) => this.#leaders(space)).map((leader) => {
      const { line = "", network = false, log } = this.#origins.get(leader.mark ?? "") ?? {};
      // A subshell still bears the name of the shell that waited for the line.
      const command = leader.command.includes(AWAIT_LINE) ? line : leader.command;
      return { id: leader.pid, command: oneLine(command, 120), network, log };
    });
  }

  /** Ends a job with all that it started. False if there is no such job. */
  async end(id: number): Promise<boolean> {
    const isIt = ({ pid }: Process): boolean => pid === id;
    const space = [...this.#spaces].find((it) => this.#leaders(it).some(isIt));
    if (space) await endProcesses(space, isIt);
    return !!space;
  }

  /** The processes whose shell has gone. */
  #leaders(space: ProcessSpace): Process[] {
    const all = listProcesses(space);
    if (space === HOST) {
      const own = all.filter(({ mark }) => this.#origins.has(mark ?? ""));
      return own.filter(({ parent }) => !own.some(({ pid }) => pid === parent));
    }
    // In a space of its own they fall to the holder, whose only other children are its helpers.
    return all.filter(({ parent, mark, command }) =>
      parent === 1 &&
      (mark ? this.#origins.has(mark) : !/^$|mount --no-mtab|bash --norc$/.test(command))
    );
  }
}
