/** Rules that are read as widely as they can be: deny rules, `disallowed-tools` and a hook's `if`. */
import type { Action, CommandAction } from "../core/mod.ts";
import { matchesCommand, matchesWildcards } from "./command_pattern.ts";
import { matches, type Matching } from "./matches.ts";
import { type Permission, requiredPermissions } from "./permissions.ts";
import { parseRule, type PermissionRule, splitRules } from "./rule.ts";
import { possibleCommands, possibleFileAccesses } from "./possible.ts";

type Setting = Omit<Matching, "role">;

/** The kinds of rule that name the tool behind each kind of action. */
const RULE_KINDS: Record<Action["kind"], PermissionRule["kind"][]> = {
  "read": ["read"],
  "write": ["write", "edit"],
  "command": ["run"],
  "mcp-call": ["mcp"],
  "mcp-start": ["mcp"],
};

const QUOTED = /\\.|"(?:\\.|[^"\\])*"|'[^']*'/gs;
const OPERATOR = /[|;&<>]+/g;
const BACKGROUND = /(?<![&|<>])&(?![&>])/;

/** The first of the rules that the action may fall under. */
export function findDenyRule(
  rules: readonly PermissionRule[],
  action: Action,
  setting: Setting,
): PermissionRule | undefined {
  let runs: Permission[] | undefined;
  let files: Permission[] | undefined;
  const suspectsFor = ({ kind }: PermissionRule): Permission[] =>
    kind === "run" || kind === "mcp"
      ? runs ??= possibleCommands(action, rules, setting.places)
      : files ??= possibleFileAccesses(action, setting.places);
  const matching: Matching = { tests: new Map(), ...setting, role: "deny" };
  return rules.find((rule) =>
    hasArgument(action, rule) &&
    (suspectsFor(rule).some((need) => matches(rule, need, matching)) ||
      matchesWholeLine(rule, action))
  );
}

/** A hook's `if`, which is one rule. Undefined when knack does not understand it. */
export function parseHookCondition(text: string): PermissionRule | undefined {
  const [rule, another] = splitRules(text).flatMap(parseRule);
  const isOne = splitRules(text).length === 1 && !another;
  return isOne && rule?.kind !== "other" && rule?.deniesOnly !== "unreadable" ? rule : undefined;
}

/** Whether a hook with this `if` is to see a call. In doubt it is, since it may be a guard. */
export function matchesHookCondition(
  rule: PermissionRule,
  actions: readonly Action[],
  { places, skillDir }: Pick<Matching, "places"> & { skillDir?: string },
): boolean {
  return actions.some((action) => {
    if (!RULE_KINDS[action.kind].includes(rule.kind)) return false;
    const isUnclear = action.kind === "command" &&
      requiredPermissions(action, places).some((need) => need.kind === "unclear");
    return isUnclear || !!findDenyRule([rule], action, { places, skill: { dir: skillDir } });
  });
}

/** `Bash(curl * | sh)` speaks of no single command. */
function matchesWholeLine({ kind, pattern }: PermissionRule, action: Action): boolean {
  if (kind !== "run" || !pattern?.match(OPERATOR) || action.kind !== "command") return false;
  const spaced = (text: string): string => text.replace(OPERATOR, " $& ").trim();
  const words = spaced(action.command.replace(/["']/g, "")).split(/\s+/);
  const anywhere = [`${spaced(pattern)} *`, `* ${spaced(pattern)} *`];
  return anywhere.some((it) => matchesCommand(it, words, false));
}

function hasArgument(action: Action, { argument }: PermissionRule): boolean {
  if (!argument) return true;
  const values = argumentsOf(action);
  const value = Object.hasOwn(values, argument.name) ? values[argument.name] : undefined;
  return value !== undefined && matchesWildcards(argument.value, String(value));
}

/** Under the names that knack and Claude Code give them. */
function argumentsOf(action: Action): Record<string, unknown> {
  switch (action.kind) {
    case "read":
    case "write":
    case "mcp-start":
      return {};
    case "mcp-call":
      return action.input;
    case "command":
      return commandArguments(action);
  }
}

function commandArguments(action: CommandAction): Record<string, unknown> {
  const unsandboxed = action.access.sandbox === "waived" || undefined;
  return {
    // Outside the sandbox there is network, asked for or not.
    network: action.access.network || unsandboxed,
    unsandboxed,
    dangerouslyDisableSandbox: unsandboxed,
    run_in_background: BACKGROUND.test(action.command.replace(QUOTED, "x")) || undefined,
  };
}
