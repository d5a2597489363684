/** Reads the frontmatter fields that limit the tools of a skill or of an agent definition. */
import { parseSkillRules, type PermissionRule } from "../permission/mod.ts";
import { fieldItems, fieldText } from "./field.ts";
import type { MarkdownDocument } from "./frontmatter.ts";
import type { Skill } from "./skill.ts";

type ToolRestrictions = Pick<Skill, "allowedTools" | "disallowedTools">;
type Fields = MarkdownDocument["fields"];
type ListName = "allowed-tools" | "disallowed-tools";
/** Records a warning at the line of the field `key`. */
type WarnAt = (message: string, key: string) => void;

/** The names in GitHub Copilot's agent files for tools that have to be listed, with knack's. */
const COPILOT_TOOLS: [RegExp, string][] = [
  [
    /^(execute(\/runInTerminal)?|(runCommands\/)?runInTerminal|runCommands|terminalCommand)$/,
    "Bash",
  ],
  [/^((edit\/)?editFiles|edit\/createFile)$/, "Edit"],
];

/** Whether a name is that of one of Claude Code's built-in agents that cannot edit files. */
export function isReadOnlyAgent(name: string): boolean {
  return /^(explore|plan)$/i.test(name);
}

/** A skill's restrictions. An `allowed-tools` with no tool that knack has restricts nothing. */
export function readToolRestrictions({ fields }: MarkdownDocument, warn: WarnAt): ToolRestrictions {
  const items = fieldItems(fields?.get("allowed-tools"));
  const allowed = parseRules(items, "allowed-tools", (it) => warn(it, "allowed-tools"));
  if (fields?.has("allowed-tools") && allowed.length === 0) {
    warn(
      "allowed-tools names no tool that knack has, so it restricts nothing. Use Read, Write, Edit or Bash.",
      "allowed-tools",
    );
  }
  return {
    allowedTools: allowed.length ? allowed : undefined,
    disallowedTools: readDisallowed(fields, isReadOnlyAgent(fieldText(fields?.get("agent"))), warn),
  };
}

/**
 * An agent definition's restrictions. Its `tools` is a complete list, so with `[]`, or with only
 * tools that knack lacks, the agent can just read. A blank value or `*` restricts nothing.
 */
export function readAgentRestrictions(
  { fields }: MarkdownDocument,
  warn: WarnAt,
): ToolRestrictions {
  const key = fields?.has("tools") ? "tools" : "allowed-tools";
  const field = fields?.get(key);
  const items = fieldItems(field)
    .map((item) => COPILOT_TOOLS.find(([names]) => names.test(item))?.[1] ?? item);
  const isLimited = (items.length > 0 || Array.isArray(field?.value)) && !items.includes("*");
  const warnForKey = (problem: string): void => warn(problem.replace("allowed-tools", key), key);
  const isPlanning = fieldText(fields?.get("permission-mode")) === "plan";
  return {
    allowedTools: isLimited ? parseRules(items, "allowed-tools", warnForKey) : undefined,
    disallowedTools: readDisallowed(fields, isPlanning, warn),
  };
}

function readDisallowed(
  fields: Fields,
  isReadOnly: boolean,
  warn: WarnAt,
): PermissionRule[] | undefined {
  const key = "disallowed-tools";
  const items = [...fieldItems(fields?.get(key)), ...isReadOnly ? ["Write", "Edit"] : []];
  const rules = parseRules(items, key, (problem) => warn(problem, key));
  return rules.length ? rules : undefined;
}

function parseRules(
  items: string[],
  listName: ListName,
  warn: (problem: string) => void,
): PermissionRule[] {
  if (items.length === 0) return [];
  // YAML splits `[Bash(a, b)]` at the comma inside the rule, so rejoin the items before parsing.
  const { rules, problems } = parseSkillRules([items.join(", ")], listName);
  for (const problem of problems) warn(problem);
  return rules;
}
