/** The interface that both sandbox levels implement, with its inputs and outputs. */
import type { LentPath } from "../core/mod.ts";
import { type Env, findProgram, type Places } from "../fs/mod.ts";
import type { GitRepositories } from "./git.ts";
import type { Note } from "./note.ts";
import type { PidNamespace } from "./processes.ts";
import type { AccessZone } from "./zones.ts";

/** Whether the program that confines commands is installed. Only a probe can tell if it works. */
export function isSandboxInstalled(env: Env): boolean {
  return !!findProgram(Deno.build.os === "darwin" ? "sandbox-exec" : "bwrap", env);
}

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
  /** The paths in the host's /tmp that the user has approved. Commands see them, read-only. */
  sharedTmpPaths: Set<string>;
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
  lentPaths?: readonly LentPath[];
  /** The folder, and the writable data folders, of the skill whose subagent runs the command. */
  skill?: { dir: string; data: string; pluginData?: string };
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
  /** What the command can read and write, sorted with parents first. */
  zones: readonly AccessZone[];
  /** Whether `argv` calls setsid(2), which detaches the command from the controlling terminal. */
  startsSession?: boolean;
  /** Whether processes that the command starts can outlive it as background jobs. */
  allowsJobs: boolean;
  /**
   * Cleans up once the command has exited. Returns the repairs that a git repository needed.
   *
   * @param hasJobs Whether a background job of this or an earlier command is still running.
   * @param startError Why the sandbox did not start, if it did not.
   */
  finish(hasJobs: boolean, startError?: string): Note[] | Promise<Note[]>;
}

/**
 * How many times to try starting a sandbox. Starting can lose a race: bubblewrap fails if a host
 * socket is removed between being listed and being masked.
 */
export const MAX_START_ATTEMPTS = 10;

/** Confines the commands of one conversation. Each command gets a new sandbox. */
export interface Sandbox {
  /** `full` gives commands a private layer, Unix sockets and background jobs. `basic` does not. */
  readonly level: "full" | "basic";
  /** Whether commands get their own /tmp, and `fileOverrides`. macOS has no bind mounts. */
  readonly hasMounts: boolean;
  /** The PID namespace that the conversation's commands share. Only the full level has one. */
  readonly pidNamespace?: PidNamespace;
  /** The argv prefix that starts an unconfined program on the loopback that commands share. */
  readonly networkArgv?: string[];
  /**
   * Prepares the sandbox for one command. It does not start the command.
   *
   * @param marker The value of the marker variable that the command's processes will have.
   */
  wrap(policy: SandboxPolicy, marker: string): Promise<WrappedCommand>;
  /** Notes on the writes, since the last call, that stayed private or were reverted. */
  takeNotes(): Note[];
  /** Releases the sandbox's mounts, and kills its background jobs. */
  close(): void;
}
