/** The interface through which a skill's body and hooks reach the session. */
import type { CommandResult } from "../exec/mod.ts";
import type { Places } from "../fs/mod.ts";

/** A command that a skill runs without a tool call: inline shell or a hook. */
interface SkillCommand {
  command: string;
  stdin?: string;
  /** In seconds. */
  timeout?: number;
}

/** What the session provides for rendering a skill's body and running its hooks. */
export interface SkillContext {
  places: Places;
  sessionId: string;
  /** The value of `CLAUDE_PLUGIN_DATA`: a folder that lasts from one run to the next. */
  dataDir: string;
  /** Runs a command once the Gate has allowed it. Throws if the Gate refuses. */
  run(command: SkillCommand, signal: AbortSignal): Promise<CommandResult>;
  /** Whether `read_file` would read this real path without asking the user. */
  canReadWithoutApproval(path: string): boolean;
  /** Shows a message to the user, not to the model. */
  notice(text: string): void;
}
