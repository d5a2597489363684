/** The interface between a slash command and the front end that runs it. */
import type { Session, SessionOptions } from "../../session/mod.ts";
import type { OutputBlock } from "../blocks.ts";

/** A built-in command. Its name and description feed `/help`, completion and an editor's menu. */
export interface SlashCommand<Context = SlashContext> {
  name: string;
  /** The arguments as `/help` shows them, such as `[on|off]`. */
  argumentHint?: string;
  /** Starts in lower case, and has no full stop. */
  description: string;
  /** Throws a `UsageError` for bad arguments. `args` is the trimmed text after the name. */
  run(context: Context, args: string): void | Promise<void>;
}

/** What `/help` and menus show of a command. */
export type SlashCommandInfo = Omit<SlashCommand, "run">;

/** Lists and switches models, profiles and the effort. A change applies to the next request. */
export interface ModelSelector {
  /** The current model. */
  name: string;
  /** The current server's address, which can hold a secret. Undefined in a replay. */
  readonly baseUrl?: string;
  /** The current profile. */
  readonly profile: string;
  /** The config's profiles and `default`. Empty if the config has none. */
  readonly profiles: readonly string[];
  /** The effort from `--effort` or `/effort`, which overrides the config's. */
  chosenEffort?: string;
  /** The effort that the root agent's requests have. */
  readonly effort?: string;
  /** The current profile's context window, if the config gives it. */
  readonly contextWindow?: number;
  /** Whether replies come from a recording, in which case there is no other model. */
  readonly isReplay: boolean;
  /** The models of the current profile's server. */
  list(): Promise<string[]>;
  /** Prepares a profile, and returns the function that switches to it. Throws if it is unusable. */
  openProfile(name: string): Promise<() => void>;
}

/** What a front end provides to a slash command. */
export interface SlashContext {
  session: Session;
  /** The folders, rules, saved approvals and MCP servers that the session was opened with. */
  options: Pick<
    SessionOptions,
    "places" | "allow" | "deny" | "approvals" | "yes" | "keys" | "servers" | "leftOutServers"
  >;
  models: ModelSelector;
  /** Every command of this front end, under the name that currently invokes it. */
  commands: readonly SlashCommandInfo[];
  /** Whether a script has answered in advance: `--yes` with piped input. */
  assumeYes?: boolean;
  /** The front end's own additions to `/help`: rows for its keys, and a closing paragraph. */
  extraHelp?: { keys: readonly (readonly [key: string, description: string])[]; note: string };

  /** Await the call if it has a diff, which a front end may draw asynchronously. */
  show(...blocks: OutputBlock[]): void;
  /**
   * Asks a yes-or-no question. Anything but a yes is false. Only in an editor does a cancel reject.
   */
  confirm(question: string): Promise<boolean>;
  /**
   * Opens a menu, and returns the chosen value, or undefined if dismissed. Absent in an editor, and
   * with piped input.
   */
  pick?(
    title: string,
    items: { value: string; label?: string; hint?: string }[],
  ): Promise<string | undefined>;
  /** Runs slow work with a signal that aborts when the user cancels. */
  runCancellable<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T>;
  /** Updates the session's skills from disk, to include any added or edited since the last turn. */
  reloadSkills(): Promise<unknown>;
}
