/** Finds the tool that a model means by a name. */
import { findBuiltinTool } from "./builtin_tools.ts";
import { CALL_ALIASES, foldCallName, SKILL_TOOL_KIND } from "./call_aliases.ts";
import type { CallInput } from "./json.ts";
import type { Tool } from "./tool.ts";

/** The tools that one agent can call. */
export interface CallableTools {
  tools(): readonly Tool[];
  /** Finds a tool that answers to a call although requests do not list it. */
  findUnlistedTool?(name: string): Tool | undefined;
}

export const USE_EDIT_FILE =
  "There is no apply_patch here. Change a file with edit_file (path, old, new), or create one with write_file (path, content).";

export function findToolByName(agent: CallableTools, name: string): Tool | undefined {
  return agent.tools().find((tool) => tool.name === name) ?? agent.findUnlistedTool?.(name);
}

/** A name without a namespace such as `functions.`, and without tokens that leaked into it. */
export function bareToolName(name: string): string {
  return name.split("<|")[0].trim().replace(/^(functions|tools|default_api)[.:/]|:\d+$/g, "");
}

/** The tool that has a name, or else the agent's built-in tool that has it as an alias. */
export function findToolOrAlias(agent: CallableTools, name: string): Tool | undefined {
  return findToolByName(agent, name) ?? agent.tools().find((tool) => aliases(tool).includes(name));
}

/** Like {@link findToolOrAlias}, but then ignores case, `_` and `-` if that fits only one tool. */
export function resolveTool(agent: CallableTools, name: string): Tool | undefined {
  const tools = agent.tools();
  const isSimilar = (other: string): boolean => foldCallName(other) === foldCallName(name);
  const exact = findToolOrAlias(agent, name);
  if (exact) return exact;
  const similar = tools.filter((tool) => isSimilar(tool.name));
  if (similar.length > 1) return undefined;
  return similar[0] ?? tools.find((tool) => aliases(tool).some(isSimilar));
}

function aliases({ builtin }: Tool): string[] {
  // Hooks know run_script as Bash, but a call of Bash has a command line.
  if (!builtin || builtin.kind === "run_script") return [];
  return [
    ...findBuiltinTool(builtin.kind)?.aliases ?? [],
    ...CALL_ALIASES[builtin.kind]?.names ?? [],
  ];
}

/**
 * Claude Code's `Skill` is three tools here. Without a task the skill is loaded, as in Claude Code.
 * With one it is called, through its own tool if it has one.
 */
export function resolveSkillAlias(
  agent: CallableTools,
  input: CallInput,
): { tool: Tool; input: CallInput } | undefined {
  const nameKey = ["skill", "name", "command"].find((key) => key in input) ?? "name";
  const { [nameKey]: name, ...others } = input;
  const rest = Object.fromEntries(
    Object.entries(others).filter(([, value]) => (value ?? "") !== ""),
  );
  const builtin = (kind: string): Tool | undefined =>
    [...agent.tools(), agent.findUnlistedTool?.(kind)].find((tool) => tool?.builtin?.kind === kind);
  const hasTask = Object.keys(rest).length > 0;
  const own = findToolByName(agent, String(name).replaceAll(":", "_"));
  if (hasTask && own?.builtin?.kind === SKILL_TOOL_KIND) return { tool: own, input: rest };
  const tool = (hasTask ? builtin("use_skill") : undefined) ?? builtin("load_skill");
  return tool && { tool, input: { name, ...rest } };
}

/** The error for a call of a tool that the agent does not have. */
export function describeMissingTool(agent: CallableTools, name: string): string {
  const names = agent.tools().map((tool) => tool.name);
  if (foldCallName(name) === "applypatch" && names.includes("edit_file")) return USE_EDIT_FILE;
  return `There is no tool ${name}. Tools: ${names.join(", ")}`;
}
