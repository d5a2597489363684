/** Reads lists of rules, and says of each entry that will not do what its author meant. */
import { UsageError } from "../core/mod.ts";
import { stat } from "../fs/mod.ts";
import { parseRule, type PermissionRule, splitRules } from "./rule.ts";

type List = "allow" | "deny" | "allowed-tools" | "disallowed-tools";

const WELL_FORMED = /^[\w.*-]+(\(.+\))?$/s;

/**
 * Parses the user's own rules. A slip in one must not pass unnoticed, so it is an error.
 *
 * @param warn Hears of rules that are valid, but mean something else than they seem to in this list.
 */
export function parseUserRules(
  lists: readonly string[],
  list?: "allow" | "deny",
  warn?: (text: string) => void,
): PermissionRule[] {
  return lists.flatMap(splitRules).flatMap((text) => {
    const rules = parseRule(text).filter((rule) => rule.kind !== "other");
    if (rules.length === 0 || !WELL_FORMED.test(text)) {
      throw new UsageError(
        `${text} is not a rule. Write one like Read, Edit, Write(docs/**), Bash(git:*) or mcp__SERVER.`,
      );
    }
    const doubt = list && doubtAbout(rules[0], list);
    if (doubt && list === "allow" && rules[0].deniesOnly === "glob") {
      throw new UsageError(`The allow rule ${text} ${doubt}`);
    }
    if (doubt) warn?.(`The ${list} rule ${text} ${doubt}`);
    return rules;
  });
}

/** A skill's list, in any spelling. Each problem is a sentence that names its entry. */
export function parseSkillRules(
  items: readonly string[],
  list: "allowed-tools" | "disallowed-tools",
): { rules: PermissionRule[]; problems: string[] } {
  const entries = [...new Set(items.flatMap(splitRules))].map((text) => ({
    text,
    rules: parseRule(text),
  }));
  const unknown = entries.filter(({ rules }) => rules.length === 0).map(({ text }) => text);
  const problems = entries.flatMap(({ text, rules: [rule] }) => {
    const doubt = rule && doubtAbout(rule, list);
    return doubt ? [`${list}: ${text} ${doubt}`] : [];
  });
  if (unknown.length > 0) {
    problems.unshift(`${list}: knack has no tool ${unknown.join(", ")}, so that has no effect.`);
  }
  const rules = entries.flatMap((entry) => entry.rules);
  return {
    rules: list === "allowed-tools"
      ? rules.filter((rule) => rule.deniesOnly !== "glob")
      : rules.map(asDisallowed),
    problems,
  };
}

/** A skill that gives up `Grep` still reads, and one that gives up `Write` still edits. */
export function asDisallowed(rule: PermissionRule): PermissionRule {
  if (rule.pattern || rule.kind === "mcp") return rule;
  if (/^notebook/i.test(rule.text)) return { ...rule, pattern: "*.ipynb" };
  const isWholeKind = rule.uses.some((use) => use === "read" || use === "edit" || use === "run");
  return isWholeKind ? rule : { ...rule, kind: "other" };
}

/** The end of a sentence that begins with the rule. */
function doubtAbout(rule: PermissionRule, list: List): string | undefined {
  const denies = list === "deny" || list === "disallowed-tools";
  const { kind, pattern = "", deniesOnly, text } = rule;
  if (deniesOnly === "unreadable") {
    const result = denies ? "denies the whole tool" : "allows nothing";
    return `has a pattern that knack cannot follow, so it ${result}.`;
  }
  if (deniesOnly && !denies) {
    return deniesOnly === "glob"
      ? "allows nothing: only a deny rule takes a wildcard for a tool or a server. Name each one."
      : "allows nothing: only a deny rule can test an argument. Write it like Bash(git log *).";
  }
  if (text.split("(").length > text.split(")").length) {
    return "lacks a closing parenthesis, so all of that is read as one rule.";
  }
  if (kind === "other" && pattern) {
    return `is read without its pattern, so it ${denies ? "takes away" : "leaves"} the whole tool.`;
  }
  if (kind === "run") return doubtAboutCommand(pattern, list, denies);
  return kind === "mcp" ? undefined : doubtAboutPath(pattern, list);
}

function doubtAboutCommand(pattern: string, list: List, denies: boolean): string | undefined {
  const unquoted = pattern.replace(/\\.|"[^"]*"|'[^']*'/gs, "x");
  if (/^[^\s:]+:\* /.test(unquoted)) {
    return "has :* before its end, where the colon is plain text. Write a space before the *.";
  }
  if (!denies && /[|;&<>]/.test(unquoted)) {
    return "allows nothing: a rule covers one command, without redirects. Write a rule for each.";
  }
  if (list === "allow" && /^(\S+ )?\* [^*]/.test(unquoted)) {
    return "has a * in place of the program or subcommand, so it allows every one.";
  }
}

function doubtAboutPath(pattern: string, list: List): string | undefined {
  if (pattern.startsWith("!")) return "makes no exception: knack reads ! as part of a name.";
  const topFolder = /^\/[^/*?[{\\]+/.exec(pattern)?.[0];
  if (list === "allow" && topFolder && !stat(topFolder)) {
    return `starts at the root of the file system. For the project's, write .${pattern}.`;
  }
}
