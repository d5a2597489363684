import type { Places } from "../fs/mod.ts";
import type { CommandResult } from "../exec/mod.ts";

/** A command that a skill starts by itself: inline shell, or a hook. */
export interface SkillCommand {
  command: string;
  stdin?: string;
  /** In seconds. */
  timeout?: number;
}

/** What one run of a skill needs of the conversation that it is in. */
export interface SkillContext {
  places: Places;
  sessionId: string;
  /** The skill's data folder. */
  dataDir: string;
  /** Passes the Gate first, and throws if that refuses. */
  run(command: SkillCommand, signal: AbortSignal): Promise<CommandResult>;
  /** Whether `read_file` would read this real path without asking. */
  canReadWithoutApproval(path: string): boolean;
  notice(text: string): void;
}
