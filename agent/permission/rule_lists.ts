/** Parses lists of rules, and reports each entry that will not do what its author meant. */
import { UsageError } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import { parseDenyRule, parseRule, type PermissionRule, splitRules } from "./rule.ts";

type ListName = "allow" | "deny" | "allowed-tools" | "disallowed-tools";

const WELL_FORMED_RULE = /^[\w.*-]+(\(.+\))?$/s;

/**
 * Parses the user's own rules, from flags or the config. Throws a `UsageError` for an entry that is
 * not a rule, since a typo in a deny rule must not go unnoticed.
 *
 * @param lists Texts that can each hold several rules.
 * @param listName Which list this is. With it, rules are also checked for likely mistakes.
 * @param warn Called for each valid rule that does not mean what it seems to.
 */
export function parseUserRules(
  lists: readonly string[],
  listName?: "allow" | "deny",
  warn?: (text: string) => void,
): PermissionRule[] {
  return lists.flatMap(splitRules).flatMap((text) => {
    const rules = parseEntry(text, listName).filter((rule) => rule.kind !== "other");
    if (rules[0]?.kind === "network" && rules[0].denyOnlyReason) {
      throw new UsageError(
        `${text} does not name one host. Write it like Network(example.com), Network(*.example.com), Network(localhost:5432) or, for every host, Network(*).`,
      );
    }
    if (rules.length === 0 || !WELL_FORMED_RULE.test(text)) {
      throw new UsageError(
        `${text} is not a rule. Write one like Read, Edit, Write(docs/**), Bash(git:*), Network(HOST) or mcp__SERVER.`,
      );
    }
    const problem = listName && describeProblem(rules[0], listName);
    if (problem && listName === "allow" && rules[0].denyOnlyReason === "glob") {
      throw new UsageError(`The allow rule ${text} ${problem}`);
    }
    if (problem) warn?.(`The ${listName} rule ${text} ${problem}`);
    return rules;
  });
}

/** Parses a skill's `allowed-tools` or `disallowed-tools`. Bad entries become `problems`. */
export function parseSkillRules(
  items: readonly string[],
  listName: "allowed-tools" | "disallowed-tools",
): { rules: PermissionRule[]; problems: string[] } {
  const entries = [...new Set(items.flatMap(splitRules))]
    .map((text) => ({ text, rules: parseEntry(text, listName) }));
  const problems = entries.flatMap(({ text, rules: [rule] }) => {
    const problem = rule && describeProblem(rule, listName);
    return problem ? [`${listName}: ${text} ${problem}`] : [];
  });
  const unknown = entries.filter(({ rules }) => rules.length === 0).map(({ text }) => text);
  if (unknown.length > 0) {
    const names = unknown.join(", ");
    problems.unshift(`${listName}: knack has no tool ${names}, so that has no effect.`);
  }
  const rules = entries.flatMap((entry) => entry.rules);
  return {
    rules: listName === "allowed-tools"
      ? rules.filter((rule) => rule.denyOnlyReason !== "glob" && rule.kind !== "network")
      : rules.map(narrowForDisallowedTools),
    problems,
  };
}

function parseEntry(text: string, listName?: ListName): PermissionRule[] {
  return isDenyList(listName) ? parseDenyRule(text) : parseRule(text);
}

function isDenyList(listName?: ListName): boolean {
  return listName === "deny" || listName === "disallowed-tools";
}

/**
 * Adapts a rule for `disallowed-tools`. A bare `Grep`, `Glob` or `Write` only removes that tool, so
 * the skill can still read and edit. A bare notebook tool applies only to `*.ipynb`.
 */
export function narrowForDisallowedTools(rule: PermissionRule): PermissionRule {
  if (rule.pattern || rule.kind === "mcp") return rule;
  if (/^notebook/i.test(rule.text)) return { ...rule, pattern: "*.ipynb" };
  const deniesActions = rule.capabilities.some((name) => ["read", "edit", "run"].includes(name));
  return deniesActions ? rule : { ...rule, kind: "other" };
}

/** Describes a likely mistake in a rule, as the rest of a sentence whose subject is the rule. */
function describeProblem(rule: PermissionRule, listName: ListName): string | undefined {
  const denies = isDenyList(listName);
  const { kind, pattern = "", denyOnlyReason, text } = rule;
  if (kind === "network" && listName === "allowed-tools") {
    return "has no effect: only the user can allow a host.";
  }
  if (kind === "network") return denyOnlyReason && "does not name one host, so it denies them all.";
  if (denyOnlyReason === "unsupported") {
    const result = denies ? "denies the whole tool" : "allows nothing";
    return `has a pattern that knack does not support, so it ${result}.`;
  }
  if (denyOnlyReason && !denies) {
    return denyOnlyReason === "glob"
      ? "allows nothing: only a deny rule takes a wildcard for a tool or a server. Name each one."
      : "allows nothing: only a deny rule can test an argument. Write it like Bash(git log *).";
  }
  if (text.split("(").length > text.split(")").length) {
    return "lacks a closing parenthesis, so all of that is read as one rule.";
  }
  if (kind === "other" && pattern) {
    return `is read without its pattern, so it ${denies ? "removes" : "allows"} the whole tool.`;
  }
  if (kind === "run") return describeCommandProblem(pattern, listName);
  return kind === "mcp" ? undefined : describePathProblem(pattern, listName);
}

function describeCommandProblem(
  pattern: string,
  listName: ListName,
): string | undefined {
  const syntax = pattern.replace(/\\.|"[^"]*"|'[^']*'/gs, "x");
  if (/^[^\s:]+:\* /.test(syntax)) {
    return "has :* before its end, where the colon is plain text. Write a space before the *.";
  }
  if (!isDenyList(listName) && /[|;&<>]/.test(syntax)) {
    return "allows nothing: a rule covers one command, without redirects. Write a rule for each.";
  }
  if (listName === "allow" && /^(\S+ )?\* [^*]/.test(syntax)) {
    return "has a * in place of the program or subcommand, so it allows every one.";
  }
}

function describePathProblem(pattern: string, listName: ListName): string | undefined {
  if (pattern.startsWith("!")) return "makes no exception: knack reads ! as part of a name.";
  const topFolder = /^\/[^/*?[{\\]+/.exec(pattern)?.[0];
  if (listName === "allow" && topFolder && !stat(topFolder)) {
    return `starts at the root of the file system. For a path in the project, write .${pattern}.`;
  }
}
