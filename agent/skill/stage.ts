import type { Places } from "../fs/mod.ts";
import type { Finished } from "../exec/mod.ts";

/** A command that a skill starts by itself: inline shell, or a hook. */
export interface OwnCommand {
  command: string;
  stdin?: string;
  /** In seconds. */
  timeout?: number;
}

/** What one run of a skill needs of the conversation that it is in. */
export interface Stage {
  places: Places;
  sessionId: string;
  /** The skill's data folder. */
  data: string;
  /** Passes the Gate first, and throws if that refuses. */
  run(command: OwnCommand, signal: AbortSignal): Promise<Finished>;
  /** Whether `read_file` would read this real path without asking. */
  readsFreely(path: string): boolean;
  notice(text: string): void;
}
