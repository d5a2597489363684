/** The types that describe a skill and where it was found. */
import type { Hook } from "../hooks/mod.ts";
import type { PermissionRule } from "../permission/mod.ts";
import type { RequiredServer } from "./codex.ts";
import type { Diagnostic } from "./frontmatter.ts";
import type { Plugin } from "./plugin.ts";

/**
 * The kind of place that a skill came from. `managed`: a system-wide folder. `flag`: a path given
 * on the command line or to the library. `personal`: the user's home folder. `command`: a file in
 * `.claude/commands`. `mcp`: generated for an MCP server.
 */
export type SkillSource =
  | "managed"
  | "flag"
  | "project"
  | "personal"
  | "plugin"
  | "bundled"
  | "command"
  | "mcp";

/** Where a skill was found: everything that is known about it before its file is read. */
export interface SkillOrigin {
  /** The path of the SKILL.md, or of the command file. */
  path: string;
  source: SkillSource;
  /** Goes before the skill's name: its plugin and category folders, each followed by a colon. */
  prefix?: string;
  /** The name of the skill's folder or command file, before any symlink is resolved. */
  folder?: string;
  /** Whether the skill is one Markdown file with no folder, as in `.claude/commands`. */
  isCommandFile?: boolean;
  /**
   * Whether the file is an agent definition: a prompt and a tool list for the `subagent` tool. It
   * is read like a command file, but is no tool and no slash command.
   */
  isAgent?: boolean;
  plugin?: Plugin;
  /** Whether the skill is refused unless it follows the Agent Skills specification. */
  mustConform?: boolean;
  /** Set if the skill's inline shell commands must not run. A full sentence that says why. */
  shellDisabledReason?: string;
  /** The SKILL.md text of a generated skill, which has no file at `path`. */
  text?: string;
}

/**
 * A skill's parsed metadata. The body is not included: it is read again whenever the skill is used.
 * The skill cache stores this as JSON, so every field must be plain data.
 */
export interface Skill extends SkillOrigin {
  /** The full name, including `prefix`. */
  name: string;
  /** The name of the skill's tool. It differs from `name` if that is invalid or taken. */
  toolName: string;
  hasFrontmatter: boolean;
  description: string;
  /** From `when_to_use`. Empty if absent, or if it is the same as `description`. */
  whenToUse: string;
  /** The folder that contains `path`. */
  dir: string;
  /** What belongs to the skill: `dir`, or only the file itself for a command file. */
  root: string;
  pluginRoot?: string;
  /** The only tools that the skill may use. Undefined means no restriction. */
  allowedTools?: PermissionRule[];
  disallowedTools?: PermissionRule[];
  /** Whether the model may call the skill. */
  modelInvocable: boolean;
  /** Whether the user may call the skill as `/name`. */
  userInvocable: boolean;
  argumentHint: string;
  argumentNames: string[];
  /** Whether the first argument is `$0` or `$1`. Undefined if the body's `$N` are not arguments. */
  firstArgumentIndex?: 0 | 1;
  /** The model that the skill asks for. Empty if it names none. */
  model: string;
  /** The agent definition that the skill asks to run as, and the line of that field. */
  agent?: { name: string; line: number };
  /** The names of the skills that an agent definition asks to start with. */
  skills?: string[];
  /** The reasoning effort of the skill's subagent. Undefined if it names no valid level. */
  effort?: string;
  /** Globs. If there are any, the model is offered the skill only after a matching file is used. */
  paths: string[];
  hooks: Hook[];
  /** The `compatibility` field: free text about the environment that the skill needs. */
  compatibility: string;
  requiredServers: RequiredServer[];
  /** The skill's entry in the search index. Set by discovery, so that it is cached too. */
  searchEntry?: string;
  /** The features that the skill uses and that knack lacks or handles differently. */
  incompatibilities: Diagnostic[];
  /** The problems in the skill's file, then `incompatibilities`, each as `path:line: message`. */
  warnings: string[];
}

/** The most characters of a skill's description that are sent to the model. */
export const MAX_DESCRIPTION_LENGTH = 1024;
