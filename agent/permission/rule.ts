/** Parses permission rules in Claude Code's syntax, such as `Bash(git:*)` and `Write(docs/**)`. */
import { attempt, BUILTIN_TOOLS, type Capability, normalizeHostPattern } from "../core/mod.ts";
import { matchesWildcards } from "./command_pattern.ts";
import { isPatternTooComplex } from "./path_pattern.ts";

/**
 * What a rule is being used for, which sets how broadly it matches. A skill's `allowed-tools` has
 * two roles: `limit` when it restricts the skill, and `trust` when it lets the skill skip prompts.
 */
export type RuleRole = "allow" | "trust" | "limit" | "deny";

/** One parsed rule. The same form serves allow rules, deny rules and a skill's tool lists. */
export interface PermissionRule {
  /** The rule as it was written, for messages. */
  text: string;
  /** `edit` is a write to an existing file. `other` is a known tool that needs no permission. */
  kind: "read" | "write" | "edit" | "run" | "mcp" | "network" | "other";
  /** The capabilities of the built-in tools that the rule's name covers. Empty for MCP and hosts. */
  capabilities: readonly Capability[];
  /** The command, path or host pattern, or the name after `mcp__`. Absent for a whole tool. */
  pattern?: string;
  /** The MCP server that the rule names, as spelt in a tool's name. Absent for a wildcard. */
  server?: string;
  /** Limits the rule to calls with this argument: `Bash(network:true)`. `value` may contain `*`. */
  argument?: { name: string; value: string };
  /**
   * Set if the rule can deny but never allow. `glob`: its tool or server name has a wildcard.
   * `argument`: it tests an argument. `unsupported`: knack cannot evaluate its pattern, so it
   * denies the whole tool.
   */
  denyOnlyReason?: "glob" | "argument" | "unsupported";
}

const RULE_KIND_BY_CAPABILITY: Record<Capability, PermissionRule["kind"]> = {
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

/** A specifier of the form `NAME:VALUE`. */
const ARGUMENT_SPECIFIER = /^([\w-]+)\s*:\s*(.+)$/s;
/** The arguments that a plain pattern matches: `Bash(command:rm *)` denies as `Bash(rm *)` does. */
const PRIMARY_ARGUMENT = /^(command|file_path|notebook_path|path)$/;
/** The arguments of a command that can be derived from its action, and so can be tested. */
const TESTABLE_ARGUMENT = /^(network|unsandboxed|dangerouslyDisableSandbox|run_in_background)$/;
/** Tool arguments that no action records. A rule that tests one is unsupported. */
const UNTESTABLE_ARGUMENT =
  /^(timeout|description|offset|limit|pages|content|(old|new)_string|replace_all|pattern|output_mode)$/;

/** Splits a list of rules at whitespace, commas and YAML or JSON syntax outside parentheses. */
export function splitRules(list: string): string[] {
  const entries = [""];
  let depth = 0;
  for (const char of list.replace(/\b(bash|read|write|edit) \(/gi, "$1(")) {
    if (char === ")" && depth > 0) depth--;
    else if (char === "(") depth++;
    if (depth === 0 && /[\s,;"'`[\]]/.test(char)) entries.push("");
    else entries[entries.length - 1] += char;
  }
  return entries.filter((entry) => entry && entry !== "-");
}

/** Parses one entry into no rule for a tool that knack lacks, or perhaps several for a glob. */
export function parseRule(text: string): PermissionRule[] {
  const [, name = "", inner = ""] = /^([\w.*-]+)(?:[(:](.*?)\)?)?$/s.exec(text) ?? [];
  // `Bash(*)`, `Bash(:*)` and `Bash(*:*)` all mean the whole tool.
  const specifier = /^(:?\*|\*:\*)$/.test(inner.trim()) ? "" : inner.trim();
  if (name.startsWith("mcp__")) return parseMcpRule(text, name, specifier);
  if (normalizeName(name) === "network") return [networkRule(text, inner)];
  if (name.includes("*")) return parseGlobRule(text, name, specifier);

  const rule = wholeToolRule(text, name);
  if (!rule) return [];
  if (normalizeName(name) === "runscript") {
    return [{ ...rule, pattern: `\${CLAUDE_SKILL_DIR}/${specifier || "*"}` }];
  }
  return [withSpecifier(rule, specifier)];
}

/** Parses an entry of a deny list, where Claude Code's `WebFetch(domain:HOST)` denies that host. */
export function parseDenyRule(text: string): PermissionRule[] {
  const host = /^WebFetch\(\s*domain\s*:(.*)\)$/is.exec(text)?.[1];
  return host === undefined ? parseRule(text) : [networkRule(text, host)];
}

/** The distinct host patterns of the `Network` rules in a list. */
export function hostsInRules(rules: readonly PermissionRule[], role: "allow" | "deny"): string[] {
  const hosts = rules
    .filter(({ kind, denyOnlyReason }) =>
      kind === "network" && (role === "deny" || !denyOnlyReason)
    )
    .map(({ pattern }) => pattern!);
  return [...new Set(hosts)];
}

/** A URL is not supported, since the rule would cover more than the path that it seems to name. */
function networkRule(text: string, host: string): PermissionRule {
  const pattern = host.includes("/") ? undefined : attempt(() => normalizeHostPattern(host));
  const rule: PermissionRule = { text, kind: "network", capabilities: [] };
  return pattern ? { ...rule, pattern } : { ...rule, pattern: "*", denyOnlyReason: "unsupported" };
}

/** The rule for a whole built-in tool, by any of its names. Undefined for an unknown name. */
function wholeToolRule(text: string, name: string): PermissionRule | undefined {
  const normalized = normalizeName(name);
  const capability = BUILTIN_TOOLS.find((tool) =>
    [tool.name, ...tool.aliases, ...tool.ruleAliases ?? []].map(normalizeName).includes(normalized)
  )?.capability;
  if (!capability) return undefined;
  const capabilities: Capability[] = [capability];
  // As in Claude Code, `Read` also covers searching, and `Edit` also covers creating files.
  if (capability === "read") capabilities.push("grep", "glob");
  if (normalized === "edit") capabilities.push("write");
  return { text, kind: RULE_KIND_BY_CAPABILITY[capability], capabilities };
}

function normalizeName(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, "");
}

/** Narrows a whole-tool rule by the text in its parentheses: a pattern, or an argument test. */
function withSpecifier(rule: PermissionRule, specifier: string): PermissionRule {
  if (!specifier) return rule;
  if (rule.kind === "other") return { ...rule, pattern: specifier };
  const [, name = "", value] = ARGUMENT_SPECIFIER.exec(specifier) ?? [];
  if (rule.kind === "run" && TESTABLE_ARGUMENT.test(name)) {
    return { ...rule, argument: { name, value }, denyOnlyReason: "argument" };
  }
  // `Bash(timeout:*)` means the program `timeout`, and not the argument of that name.
  const namesArgument = rule.kind !== "run" || value !== "*";
  if (namesArgument && PRIMARY_ARGUMENT.test(name)) {
    return { ...withPattern(rule, value), denyOnlyReason: "argument" };
  }
  if (namesArgument && UNTESTABLE_ARGUMENT.test(name)) {
    return { ...rule, denyOnlyReason: "unsupported" };
  }
  return withPattern(rule, specifier);
}

function withPattern(rule: PermissionRule, pattern: string): PermissionRule {
  return rule.kind !== "run" && isPatternTooComplex(pattern)
    ? { ...rule, denyOnlyReason: "unsupported" }
    : { ...rule, pattern };
}

function parseMcpRule(text: string, name: string, specifier: string): PermissionRule[] {
  const pattern = name.slice("mcp__".length).replaceAll(".", "_");
  const [server] = pattern.split("__");
  if (!server || pattern === `${server}__`) return [];
  const rule: PermissionRule = server.includes("*")
    ? { text, kind: "mcp", capabilities: [], pattern, denyOnlyReason: "glob" }
    : { text, kind: "mcp", capabilities: [], pattern, server };
  if (!specifier) return [rule];
  const [, argument, value] = ARGUMENT_SPECIFIER.exec(specifier) ?? [];
  return argument
    ? [{ ...rule, argument: { name: argument, value }, denyOnlyReason: "argument" }]
    : [{ ...rule, denyOnlyReason: "unsupported" }];
}

/** Expands a tool name with a wildcard, such as `B*`, into a deny-only rule for each match. */
function parseGlobRule(text: string, glob: string, specifier: string): PermissionRule[] {
  const builtinRules = [...new Set(BUILTIN_TOOLS.flatMap((tool) => tool.aliases))]
    .filter((name) => matchesWildcards(glob, name))
    .map((name) => withSpecifier(wholeToolRule(text, name)!, specifier));
  // A glob such as `*` or `m*_delete` can match MCP tools too: `*` can cover the rest of `mcp__`.
  const prefix = glob.slice(0, glob.indexOf("*"));
  const mcpRules: PermissionRule[] = "mcp__".startsWith(prefix) && !specifier
    ? [{ text, kind: "mcp", capabilities: [], pattern: glob.slice(prefix.length) }]
    : [];
  return [...builtinRules, ...mcpRules].map((rule) => ({ ...rule, denyOnlyReason: "glob" }));
}
