import type { Model, SessionEvent, Tool, ToolProgress } from "../core/mod.ts";
import type { RunnerOptions } from "../exec/mod.ts";
import type { Env, Places } from "../fs/mod.ts";
import type { ServerDefinition } from "../mcp/mod.ts";
import type { GateOptions } from "../permission/mod.ts";
import type { AutoSettings } from "./auto_mode.ts";

export interface SessionOptions
  extends
    Pick<GateOptions, "approver" | "allow" | "deny" | "yes" | "approvals">,
    Pick<RunnerOptions, "onCommand"> {
  places: Places;
  env: Env;
  /** The model's API key. It is withheld from commands and redacted from saved files. */
  key?: string;
  model: Model;
  /** Looks up the model that a skill's `model` field names. Undefined if the endpoint lacks it. */
  findModel?(name: string): Promise<Model | undefined>;
  /** More tools for the root agent. */
  tools?: readonly Tool[];
  /** Returns the MCP servers that skills can use. It is called each time a skill runs. */
  servers?(): readonly ServerDefinition[];
  sandbox?: boolean;
  /** Only `Session.open` starts with auto mode on. */
  auto?: AutoSettings;
  /** Whether `approver` will get no more answers, as at the end of piped input. */
  hasUserLeft?(): boolean;
  /** Whether `@path` in a message attaches that file. Default: true. */
  mentions?: boolean;
  /** Further settings for commands. */
  commands?: Partial<RunnerOptions>;
  maxSteps?: number;
  contextWindow?: number;
  /** How many characters of skill descriptions are sent as tools. Search reaches the rest. */
  budget?: number;
  /** @param agentId Such as `main/pdf#1`. Two runs of one skill have different ids. */
  onEvent?(event: SessionEvent, agentId: string): void;
  onProgress?(progress: ToolProgress): void;
  /** Tells the user alone of a problem that stops no turn, such as with saving the conversation. */
  onWarning?(text: string): void;
}
