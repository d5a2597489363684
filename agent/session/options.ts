import type { Model, SessionEvent, Tool, ToolProgress } from "../core/mod.ts";
import type { RunnerOptions } from "../exec/mod.ts";
import type { Env, Places } from "../fs/mod.ts";
import type { ServerDefinition } from "../mcp/mod.ts";
import type { GateOptions } from "../permission/mod.ts";
import type { RecentSkills } from "../skill/mod.ts";

export interface SessionOptions
  extends
    Pick<GateOptions, "approver" | "allow" | "deny" | "yes" | "approvals">,
    Pick<RunnerOptions, "onCommand"> {
  places: Places;
  env: Env;
  /** The model key, to keep from commands and saved files. */
  key?: string;
  model: Model;
  /** The model that a skill asks for, or undefined if the endpoint lacks it. */
  findModel?(name: string): Promise<Model | undefined>;
  /** More tools for the root agent. */
  tools?: readonly Tool[];
  /** The MCP servers that skills can use. Asked for when a skill runs. */
  servers?(): readonly ServerDefinition[];
  sandbox?: boolean;
  /** Whether `@path` in a message attaches that file. Default: true. */
  mentions?: boolean;
  /** Further settings for commands. */
  commands?: Partial<RunnerOptions>;
  maxSteps?: number;
  contextWindow?: number;
  /** Characters of skills' descriptions that go out as tools of their own. */
  budget?: number;
  /** Those that were used last get a tool first, when not all fit. */
  recent?: RecentSkills;
  /** @param thread Tells apart two runs of one skill. */
  onEvent?(event: SessionEvent, thread: string): void;
  onProgress?(progress: ToolProgress): void;
  /** Hears of trouble with the saved conversation, which never stops a turn. */
  onWarning?(text: string): void;
}
