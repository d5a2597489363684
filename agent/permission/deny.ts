/** Matches the most broadly read rules: deny rules, `disallowed-tools` and a hook's `if`. */
import { type Action, type CommandAction, hostPatternCovers } from "../core/mod.ts";
import { runsInBackground } from "../shell/mod.ts";
import { matchesCommandPattern, matchesWildcards } from "./command_pattern.ts";
import { type MatchContext, ruleMatches } from "./matches.ts";
import { type Permission, requiredPermissions } from "./permissions.ts";
import { possibleCommands, possibleFileAccesses } from "./possible.ts";
import { parseRule, type PermissionRule, splitRules } from "./rule.ts";

/** For each kind of action, the kinds of rule that name the tool behind it. */
const RULE_KINDS_BY_ACTION: Record<Action["kind"], PermissionRule["kind"][]> = {
  "read": ["read"],
  "write": ["write", "edit"],
  "command": ["run", "network"],
  "mcp-call": ["mcp"],
  "mcp-start": ["mcp"],
};

const SHELL_OPERATOR = /[|;&<>]+/g;

/** The first rule that matches anything the action might do, such as a wrapped command. */
export function findDenyRule(
  rules: readonly PermissionRule[],
  action: Action,
  context: Omit<MatchContext, "role">,
): PermissionRule | undefined {
  // Both lists are costly for a long line, so each is built only if a rule needs it.
  let commands: Permission[] | undefined;
  let files: Permission[] | undefined;
  const candidatesFor = ({ kind }: PermissionRule): Permission[] =>
    kind === "run" || kind === "mcp"
      ? commands ??= possibleCommands(action, rules, context.places)
      : files ??= possibleFileAccesses(action, context.places);
  const denyContext: MatchContext = { pathMatchers: new Map(), ...context, role: "deny" };
  return rules.find((rule) =>
    rule.kind === "network" ? asksForHost(action, rule.pattern!) : matchesArgument(rule, action) &&
      (candidatesFor(rule).some((permission) => ruleMatches(rule, permission, denyContext)) ||
        matchesWholeLine(rule, action))
  );
}

/** Whether a command asks for hosts that a pattern wholly covers. The proxy handles an overlap. */
function asksForHost(action: Action, pattern: string): boolean {
  if (action.kind !== "command") return false;
  const { hosts = [], network, sandbox } = action.access;
  const asked = network || sandbox === "waived" ? [...hosts, "*"] : hosts;
  return asked.some((host) => hostPatternCovers(pattern, host));
}

/** Parses a hook's `if`. Undefined unless it is exactly one rule that knack can evaluate. */
export function parseHookCondition(text: string): PermissionRule | undefined {
  const entries = splitRules(text);
  const rules = entries.flatMap(parseRule);
  if (entries.length !== 1 || rules.length !== 1) return undefined;
  const [rule] = rules;
  return rule.kind === "other" || rule.denyOnlyReason === "unsupported" ? undefined : rule;
}

/**
 * Whether a hook with this `if` should run for a tool call. A command that cannot be analysed
 * matches every `Bash` condition, since the hook may be there to block something.
 */
export function matchesHookCondition(
  rule: PermissionRule,
  actions: readonly Action[],
  { places, skillDir }: Pick<MatchContext, "places"> & { skillDir?: string },
): boolean {
  return actions.some((action) => {
    if (!RULE_KINDS_BY_ACTION[action.kind].includes(rule.kind)) return false;
    return requiredPermissions(action, places).some(({ kind }) => kind === "opaque") ||
      !!findDenyRule([rule], action, { places, skill: { dir: skillDir } });
  });
}

/** Matches a pattern that spans commands, such as `curl * | sh`, against the line's text. */
function matchesWholeLine({ kind, pattern }: PermissionRule, action: Action): boolean {
  if (kind !== "run" || !pattern?.match(SHELL_OPERATOR) || action.kind !== "command") return false;
  const spaceOperators = (text: string): string => text.replace(SHELL_OPERATOR, " $& ").trim();
  const words = spaceOperators(action.command.replace(/["']/g, "")).split(/\s+/);
  const atStartOrLater = [`${spaceOperators(pattern)} *`, `* ${spaceOperators(pattern)} *`];
  return atStartOrLater.some((candidate) => matchesCommandPattern(candidate, words, false));
}

/** Whether an action has the argument, if any, that a rule such as `Bash(network:true)` tests. */
function matchesArgument({ argument }: PermissionRule, action: Action): boolean {
  if (!argument) return true;
  const values = testableArguments(action);
  const value = Object.hasOwn(values, argument.name) ? values[argument.name] : undefined;
  return value !== undefined && matchesWildcards(argument.value, String(value));
}

/** The arguments of an action that a rule can test, by name. */
function testableArguments(action: Action): Record<string, unknown> {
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

/** A command's flags, under knack's names and Claude Code's. A flag that is off is undefined. */
function commandArguments({ command, access }: CommandAction): Record<string, unknown> {
  const unsandboxed = access.sandbox === "waived" || undefined;
  return {
    // A command that leaves the sandbox has network access, whether it asked for it or not.
    network: access.network || !!access.hosts?.length || unsandboxed,
    unsandboxed,
    dangerouslyDisableSandbox: unsandboxed,
    run_in_background: runsInBackground(command) || undefined,
  };
}
