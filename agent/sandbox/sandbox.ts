/** The interface that both sandbox levels implement, with its inputs and outputs. */
import type { Env, Places } from "../fs/mod.ts";
import type { GitRepositories } from "./git.ts";

/** The sandbox settings that are the same for every command of a conversation. */
export interface SandboxConfig {
  places: Places;
  /** The user's environment, from which the PATH and relocated folders are read. */
  env: Env;
  /**
   * Holds the conversation's helper programs, command output and skill copies. It is read-only for
   * commands, except for `tempDir` and a command's `writableScratchDirs`.
   */
  scratchDir: string;
  /** A writable folder inside `scratchDir`. On Linux, it is also bind-mounted at /tmp. */
  tempDir: string;
  /** The argv that starts another knack process. Its files must stay visible in the sandbox. */
  selfCommand: string[];
  git: GitRepositories;
  /** The folders of all discovered skills. */
  skillDirs(): Iterable<string>;
  /** Shows a warning to the user once, and adds it to the next command's result for the model. */
  warn(text: string): void;
  /** Returns the path of a system program. Throws if the program is not installed. */
  findProgram(name: string): string;
}

/** How one command's access differs from the default: read most files, write to the project. */
export interface SandboxPolicy {
  /** Whether the command shares the host's network. */
  network?: boolean;
  /** Paths that the user approved for real writes by this call, through its `open` argument. */
  openedPaths?: readonly string[];
  /** The opened paths of earlier calls. Those in the host's /tmp stay visible, read-only. */
  previouslyOpenedPaths?: readonly string[];
  /** The folder, and the writable `SKILL_DATA`, of the skill whose subagent runs the command. */
  skill?: { dir: string; data: string };
  /** The folders of loaded skills, which the command can read with their installed packages. */
  loadedSkillDirs?: readonly string[];
  /** Paths inside the writable folders that this command may only read. */
  readOnlyPaths?: readonly string[];
  /**
   * Maps a path to a file that is bind-mounted over it. The mount is writable, so that `chmod`
   * succeeds. The file must be a disposable copy, and the caller must report writes to it.
   */
  fileOverrides?: Readonly<Record<string, string>>;
  /** Folders inside `scratchDir` that this command alone may write to. */
  writableScratchDirs?: readonly string[];
}

/** How to start one command in the sandbox, and how to clean up after it. */
export interface WrappedCommand {
  /** The prefix that confines a program: append the program and its arguments. */
  argv: string[];
  /** Environment variables to set when spawning `argv`. */
  env: Record<string, string>;
  /**
   * An idle shell may be reused for a command with the same `argv` and the same key. The key
   * changes when a mounted file is replaced. Undefined if the command needs a new shell.
   */
  reuseKey?: string;
  /** Whether `argv` calls setsid(2), which detaches the command from the controlling terminal. */
  startsSession?: boolean;
  /** Whether processes that the command starts can outlive it as background jobs. */
  allowsJobs: boolean;
  /**
   * Cleans up once the command has exited, and returns notes for the model about writes that were
   * private or were reverted. Throws if the command tried to redirect git's config.
   *
   * @param transcript The command line and its output, to search for paths in the home folder.
   * @param hasJobs Whether a background job of this or an earlier command is still running.
   */
  finish(transcript: string, hasJobs: boolean): string[] | Promise<string[]>;
}

/**
 * How many times to try starting a sandbox. Starting can lose a race: bubblewrap fails if a host
 * socket is removed between being listed and being masked.
 */
export const MAX_START_ATTEMPTS = 10;

/** The processes of one PID namespace: where to list them, and how to kill them. */
export interface PidNamespace {
  /** The path at which knack can read the namespace's /proc. */
  readonly procDir: string;
  /** False once the namespace's PID 1 has exited, which kills every process in the namespace. */
  readonly isAlive: boolean;
  /** Sends SIGKILL to the processes that have these PIDs inside the namespace. */
  kill(pids: number[]): Promise<void>;
}

/** Confines the commands of one conversation. */
export interface Sandbox {
  /** `full` gives commands a private layer, Unix sockets and background jobs. `basic` does not. */
  readonly level: "full" | "basic";
  /** Whether `SandboxPolicy.fileOverrides` works. It needs bind mounts, which macOS lacks. */
  readonly supportsFileOverrides: boolean;
  /** The PID namespace that the conversation's commands share. Only the full level has one. */
  readonly pidNamespace?: PidNamespace;
  /** Prepares the sandbox for one command. It does not start the command. */
  wrap(policy: SandboxPolicy): Promise<WrappedCommand>;
  /** Releases the sandbox's mounts, and kills its background jobs. */
  close(): void;
}
