import type { Model, ReasoningProgress, SessionEvent, Tool, ToolProgress } from "../core/mod.ts";
import type { RunnerOptions } from "../exec/mod.ts";
import type { Env, Places } from "../fs/mod.ts";
import type { DiscoveredServers, ServerDefinition } from "../mcp/mod.ts";
import type { GateOptions } from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { AutoSettings } from "./auto_mode.ts";

/** A model set-up that the user has assigned to a skill. */
export interface SkillProfile {
  name: string;
  /** Throws if the profile's key or model is missing. `description` names its model and host. */
  open(): Promise<{ model: Model; contextWindow?: number; description: string }>;
}

export interface SessionOptions
  extends
    Pick<GateOptions, "approver" | "allow" | "deny" | "yes" | "approvals">,
    Pick<RunnerOptions, "onCommand"> {
  places: Places;
  env: Env;
  /** The models' API keys. They are withheld from commands and redacted from saved files. */
  keys?: readonly string[];
  model: Model;
  /** Looks up the model that a skill's `model` field names. Undefined if the endpoint lacks it. */
  findModel?(name: string): Promise<Model | undefined>;
  /** The profile that `model` is on now. Undefined leaves the conversation's as it is. */
  currentProfile?(): string | undefined;
  profileFor?(skill: Skill): SkillProfile | undefined;
  /** More tools for the root agent. */
  tools?: readonly Tool[];
  /** Returns the MCP servers that skills can use. It is called each time a skill runs. */
  servers?(): readonly ServerDefinition[];
  /** The entries that are not among `servers`, for `/mcp` to name. */
  leftOutServers?(): Pick<DiscoveredServers, "disabled" | "problems">;
  sandbox?: boolean;
  /** Only `Session.open` starts with auto mode on. */
  auto?: AutoSettings;
  /** Whether `approver` will get no more answers, as at the end of piped input. */
  hasUserLeft?(): boolean;
  /**
   * Whether `approver` is a person at a terminal or in an editor. Only then is it asked about
   * anything that no call has requested, since a pipe's answers are meant for the calls.
   */
  isInteractive?: boolean;
  /** Whether `/clear` started the conversation, which `SessionStart` hooks are told. */
  isAfterClear?: boolean;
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
  onReasoning?(progress: ReasoningProgress): void;
  /** Tells the user alone of a problem that stops no turn, such as with saving the conversation. */
  onWarning?(text: string): void;
}
