/** What every level of sandbox is given, and what it gives back. */
import type { Env, Places } from "../fs/mod.ts";

/** What is the same for every command of a conversation. */
export interface SandboxConfig {
  places: Places;
  env: Env;
  /** The conversation's own folder, which commands can only read. */
  scratchDir: string;
  /** The part of it that they can write. It is their /tmp, where the system can do that. */
  tempDir: string;
  /** The command that starts knack again. */
  selfCommand: string[];
  /** Where skills are. */
  skillDirs(): Iterable<string>;
  /** Tells the user once, and the model with the next result. */
  warn(text: string): void;
  /** The path of a system program. Throws if it is not installed. */
  findProgram(name: string): string;
}

/** What one command may do, beyond reading files and writing in the project. */
export interface SandboxPolicy {
  network?: boolean;
  /** Paths that a person has opened for this call. */
  openedPaths?: readonly string[];
  /** Paths that were opened for earlier calls. What those wrote stays in view. */
  previouslyOpenedPaths?: readonly string[];
  /** The skill that it runs for. */
  skill?: { dir: string; data: string };
  /** The folders of skills that lend it their files. */
  loadedSkillDirs?: readonly string[];
  /** Files in the project that it may only read. */
  readOnlyPaths?: readonly string[];
  /** Files to show with another file's content, by path. */
  fileOverrides?: Readonly<Record<string, string>>;
  /** Folders inside `scratchDir` that this command alone may write to. */
  writableScratchDirs?: readonly string[];
}

/** The sandbox as it is set up for one command. */
export interface WrappedCommand {
  /** The words to put before a program to confine it. */
  argv: string[];
  /** Variables to set around it. */
  env: Record<string, string>;
  /**
   * Stays the same for as long as a shell that was started with `argv` is confined just as a new one
   * would be. Absent where each command needs a new one.
   */
  reuseKey?: string;
  /** Whether `argv` starts a new session, and so leaves the command no terminal. */
  startsSession?: boolean;
  /** Whether processes can outlive the command. */
  allowsJobs: boolean;
  /**
   * To be called when the command has ended. Gives what the model has to know of its writes.
   *
   * @param said The command line and its output.
   * @param hasJobs Whether this or an earlier command has left something running.
   */
  finish(said: string, hasJobs: boolean): string[] | Promise<string[]>;
}

/** A host socket can vanish just as it is to be covered, and the sandbox then fails to start. */
export const MAX_START_ATTEMPTS = 10;

/** A set of processes: where to list them, and how to end some. */
export interface PidNamespace {
  /** The folder that is their /proc. */
  readonly procDir: string;
  /** False once it has been ended from outside, and all in it. */
  readonly isAlive: boolean;
  kill(pids: number[]): Promise<void>;
}

export interface Sandbox {
  /** `full` has a private home, Unix sockets and jobs. `basic` only confines. */
  readonly level: "full" | "basic";
  /** Whether it can show one file in another's place. */
  readonly supportsFileOverrides: boolean;
  /** The conversation's processes, where they share a space. */
  readonly pidNamespace?: PidNamespace;
  wrap(access: SandboxPolicy): Promise<WrappedCommand>;
  close(): void;
}
