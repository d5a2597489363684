/**
 * The table of knack's built-in tools, in which permission rules, hooks and front ends look them
 * up. It is data in `core/`, since rules and hooks are parsed before any tool is constructed.
 */

/** What a skill's `allowed-tools` must include for its agent to get a tool. */
export type Capability =
  | "read"
  | "grep"
  | "glob"
  | "write"
  | "edit"
  | "run"
  | "ask"
  | "skill"
  | "agent";

export interface BuiltinTool {
  name: string;
  capability: Capability;
  /** How a front end classifies its calls. */
  category: "read" | "edit" | "search" | "execute" | "other";
  /** The arguments that make up the title of a call, in order. */
  titleArguments: string[];
  /** Claude Code's names for the tool, accepted in rules and matchers. Hooks get the first. */
  aliases: string[];
  /** More names that only permission rules accept. */
  ruleAliases?: string[];
  /** Claude Code's name for each argument that it names differently. */
  argumentAliases?: Record<string, string>;
  /** A user's skill or tool may take this name. The built-in tool then gets the prefix `knack_`. */
  yieldsName?: boolean;
}

export const BUILTIN_TOOLS: readonly BuiltinTool[] = [
  {
    name: "read_file",
    capability: "read",
    category: "read",
    titleArguments: ["path"],
    aliases: ["Read"],
    ruleAliases: ["NotebookRead"],
    argumentAliases: { path: "file_path" },
  },
  {
    name: "write_file",
    capability: "write",
    category: "edit",
    titleArguments: ["path"],
    aliases: ["Write"],
    argumentAliases: { path: "file_path" },
  },
  {
    name: "edit_file",
    capability: "edit",
    category: "edit",
    titleArguments: ["path"],
    aliases: ["Edit", "MultiEdit"],
    ruleAliases: ["NotebookEdit"],
    argumentAliases: {
      path: "file_path",
      old: "old_string",
      new: "new_string",
      all: "replace_all",
    },
  },
  {
    name: "glob",
    capability: "glob",
    category: "search",
    titleArguments: ["pattern"],
    aliases: ["Glob"],
    ruleAliases: ["LS"],
  },
  {
    name: "grep",
    capability: "grep",
    category: "search",
    titleArguments: ["pattern", "path"],
    aliases: ["Grep"],
  },
  {
    name: "bash",
    capability: "run",
    category: "execute",
    titleArguments: ["command"],
    aliases: ["Bash"],
    ruleAliases: ["Shell"],
  },
  {
    name: "run_script",
    capability: "run",
    category: "execute",
    titleArguments: ["script", "args"],
    aliases: ["Bash"],
  },
  {
    name: "ask_user",
    capability: "ask",
    category: "other",
    titleArguments: ["question"],
    aliases: ["AskUserQuestion"],
  },
  {
    name: "find_skill",
    capability: "skill",
    category: "search",
    titleArguments: ["query"],
    aliases: [],
  },
  {
    name: "use_skill",
    capability: "skill",
    category: "other",
    titleArguments: ["name", "task"],
    aliases: ["Skill"],
    argumentAliases: { name: "skill", task: "args" },
  },
  {
    name: "load_skill",
    capability: "skill",
    category: "other",
    titleArguments: ["name"],
    aliases: ["Skill"],
    argumentAliases: { name: "skill" },
    yieldsName: true,
  },
  {
    name: "subagent",
    capability: "agent",
    category: "other",
    titleArguments: ["agent", "task"],
    aliases: ["Agent", "Task"],
    argumentAliases: { task: "prompt", agent: "subagent_type" },
    yieldsName: true,
  },
];

/** Undefined for a skill's tool, an MCP tool or a library user's tool. */
export function findBuiltinTool(name: string): BuiltinTool | undefined {
  return BUILTIN_TOOLS.find((tool) => tool.name === name);
}
