/** Permission rules in the ecosystem's spelling, such as `Bash(git:*)` and `Write(docs/**)`. */
import { BUILTIN_TOOLS, type Capability } from "../core/mod.ts";
import { matchesWildcards } from "./command_pattern.ts";
import { isTooComplex } from "./path_pattern.ts";

/** To what end a rule is read. `allowed-tools` is a `ceiling` when it limits, and `trust` when it grants. */
export type RuleRole = "allow" | "trust" | "ceiling" | "deny";

export interface PermissionRule {
  /** As written. */
  text: string;
  /** `edit` is a write to a file that exists. `other` is a known tool that needs no permission. */
  kind: "read" | "write" | "edit" | "run" | "mcp" | "other";
  /** The tools of knack's that its name stands for. */
  uses: readonly Capability[];
  /** Without one, the rule is for the whole tool. For MCP it is the name after `mcp__`. */
  pattern?: string;
  /** The MCP server that it names, spelt as in a tool's name. */
  server?: string;
  /** The rule is for calls with this argument. `value` may hold wildcards. */
  argument?: { name: string; value: string };
  /**
   * Why it can deny but never allow: its name is a glob, it tests an argument, or knack cannot
   * follow its pattern and takes it for the whole tool.
   */
  deniesOnly?: "glob" | "argument" | "unreadable";
}

/** The kind of rule that a tool's name makes, by the tool's capability. */
const RULE_KIND: Record<Capability, PermissionRule["kind"]> = {
  read: "read",
  grep: "read",
  glob: "read",
  write: "write",
  edit: "edit",
  run: "run",
  ask: "other",
  skill: "other",
  agent: "other",
};

/** The argument that a tool's own patterns speak of, as in `Bash(command:rm *)`. */
const MAIN_ARGUMENT = /^(command|file_path|notebook_path|path)$/;
/** Arguments of a command that its action shows. */
const SEEN_ARGUMENT = /^(network|unsandboxed|dangerouslyDisableSandbox|run_in_background)$/;
const UNSEEN_ARGUMENT =
  /^(timeout|description|offset|limit|pages|content|(old|new)_string|replace_all|pattern|output_mode)$/;
const ARGUMENT = /^([\w-]+)\s*:\s*(.+)$/s;

/** Splits a list at the commas and spaces that are outside parentheses. */
export function splitRules(list: string): string[] {
  const items = [""];
  let depth = 0;
  for (const char of list.replace(/\b(bash|read|write|edit) \(/gi, "$1(")) {
    if (char === ")" && depth > 0) depth--;
    else if (char === "(") depth++;
    if (depth === 0 && /[\s,;"'`[\]]/.test(char)) items.push("");
    else items[items.length - 1] += char;
  }
  return items.filter((item) => item && item !== "-");
}

/** The rules that one entry amounts to: none for a tool that knack lacks, several for a glob. */
export function parseRule(text: string): PermissionRule[] {
  const [, name = "", inner = ""] = /^([\w.*-]+)(?:[(:](.*?)\)?)?$/s.exec(text) ?? [];
  const specifier = /^(:?\*|\*:\*)$/.test(inner.trim()) ? "" : inner.trim();
  if (name.startsWith("mcp__")) return mcpRule(text, name, specifier);
  if (name.includes("*")) return globRules(text, name, specifier);

  const rule = toolRule(text, name);
  if (!rule) return [];
  if (plain(name) === "runscript") {
    return [{ ...rule, pattern: `\${CLAUDE_SKILL_DIR}/${specifier || "*"}` }];
  }
  return [specifier ? specified(rule, specifier) : rule];
}

/** The rule for a whole built-in tool, by any of its names. Undefined for an unknown name. */
function toolRule(text: string, name: string): PermissionRule | undefined {
  const capability = BUILTIN_TOOLS.find((tool) =>
    [tool.name, ...tool.aliases, ...tool.ruleAliases ?? []].map(plain).includes(plain(name))
  )?.capability;
  if (!capability) return undefined;
  const uses: Capability[] = [capability];
  // As in Claude Code, `Read` also covers searching, and `Edit` also covers creating files.
  if (capability === "read") uses.push("grep", "glob");
  if (plain(name) === "edit") uses.push("write");
  return { text, kind: RULE_KIND[capability], uses };
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, "");
}

function specified(rule: PermissionRule, specifier: string): PermissionRule {
  if (rule.kind === "other") return { ...rule, pattern: specifier };
  const [, name = "", value] = ARGUMENT.exec(specifier) ?? [];
  if (rule.kind === "run" && SEEN_ARGUMENT.test(name)) {
    return { ...rule, argument: { name, value }, deniesOnly: "argument" };
  }
  // `Bash(timeout:*)` is the command of that name.
  const isArgument = rule.kind !== "run" || value !== "*";
  if (isArgument && MAIN_ARGUMENT.test(name)) {
    return { ...specifiedPlainly(rule, value), deniesOnly: "argument" };
  }
  if (isArgument && UNSEEN_ARGUMENT.test(name)) return { ...rule, deniesOnly: "unreadable" };
  return specifiedPlainly(rule, specifier);
}

function specifiedPlainly(rule: PermissionRule, pattern: string): PermissionRule {
  return rule.kind !== "run" && isTooComplex(pattern)
    ? { ...rule, deniesOnly: "unreadable" }
    : { ...rule, pattern };
}

function mcpRule(text: string, name: string, specifier: string): PermissionRule[] {
  const pattern = name.slice("mcp__".length).replaceAll(".", "_");
  const [server] = pattern.split("__");
  if (!server || pattern === `${server}__`) return [];
  const rule: PermissionRule = server.includes("*")
    ? { text, kind: "mcp", uses: [], pattern, deniesOnly: "glob" }
    : { text, kind: "mcp", uses: [], pattern, server };
  if (!specifier) return [rule];
  const [, argument, value] = ARGUMENT.exec(specifier) ?? [];
  return argument
    ? [{ ...rule, argument: { name: argument, value }, deniesOnly: "argument" }]
    : [{ ...rule, deniesOnly: "unreadable" }];
}

function globRules(text: string, glob: string, specifier: string): PermissionRule[] {
  const builtin = [...new Set(BUILTIN_TOOLS.flatMap((tool) => tool.aliases))]
    .filter((name) => matchesWildcards(glob, name))
    .map((name) => toolRule(text, name)!)
    .map((rule) => specifier ? specified(rule, specifier) : rule);
  // A glob that begins with a wildcard can end in any server's tool.
  const start = glob.slice(0, glob.indexOf("*"));
  const mcp: PermissionRule[] = "mcp__".startsWith(start) && !specifier
    ? [{ text, kind: "mcp", uses: [], pattern: glob.slice(start.length) }]
    : [];
  return [...builtin, ...mcp].map((rule) => ({ ...rule, deniesOnly: "glob" }));
}
