/** Rules that are read as widely as they can be: deny rules, `disallowed-tools` and a hook's `if`. */
import { attempt, type Effect, type RunEffect } from "../core/mod.ts";
import { matchesCommand, matchesWildcards } from "./command_pattern.ts";
import { matches, type Matching } from "./matches.ts";
import { isCommand, type Need, needsOf } from "./needs.ts";
import { parseRule, type Rule, splitRules } from "./rule.ts";
import { suspectedFiles, suspectedRuns } from "./suspects.ts";

type Setting = Omit<Matching, "role">;

const QUOTED = /\\.|"(?:\\.|[^"\\])*"|'[^']*'/gs;
const OPERATOR = /[|;&<>]+/g;
const BACKGROUND = /(?<![&|<>])&(?![&>])/;

/** The first of the rules that the effect may fall under. */
export function denyingRule(
  rules: readonly Rule[],
  effect: Effect,
  setting: Setting,
): Rule | undefined {
  let runs: Need[] | undefined;
  let files: Need[] | undefined;
  const suspectsFor = ({ kind }: Rule): Need[] =>
    kind === "run" || kind === "mcp"
      ? runs ??= suspectedRuns(effect, rules, setting.places)
      : files ??= suspectedFiles(effect, setting.places);
  const matching: Matching = { tests: new Map(), ...setting, role: "deny" };
  return rules.find((rule) =>
    hasArgument(effect, rule) &&
    (suspectsFor(rule).some((need) => matches(rule, need, matching)) ||
      matchesWholeLine(rule, effect))
  );
}

/** A hook's `if`, which is one rule. Undefined when knack does not understand it. */
export function parseCondition(text: string): Rule | undefined {
  const [rule, another] = splitRules(text).flatMap(parseRule);
  const isOne = splitRules(text).length === 1 && !another;
  return isOne && rule?.kind !== "other" && rule?.deniesOnly !== "unreadable" ? rule : undefined;
}

/** Whether a hook with this `if` is to see a call. In doubt it is, since it may be a guard. */
export function concerns(
  rule: Rule,
  effects: readonly Effect[],
  { places, skillDir }: Pick<Matching, "places"> & { skillDir?: string },
): boolean {
  return effects.some((effect) => {
    if (effect.kind !== toolKind(rule)) return false;
    const isUnclear = rule.kind === "run" && isCommand(effect) &&
      needsOf(effect, places).some((need) => need.kind === "unclear");
    return isUnclear || !!denyingRule([rule], effect, { places, skill: { dir: skillDir } });
  });
}

function toolKind({ kind }: Rule): string {
  return kind === "edit" ? "write" : kind === "mcp" ? "run" : kind;
}

/** `Bash(curl * | sh)` speaks of no single command. */
function matchesWholeLine({ kind, pattern }: Rule, effect: Effect): boolean {
  if (kind !== "run" || !pattern?.match(OPERATOR) || !isCommand(effect)) return false;
  const spaced = (text: string): string => text.replace(OPERATOR, " $& ").trim();
  const words = spaced(effect.command.replace(/["']/g, "")).split(/\s+/);
  const anywhere = [`${spaced(pattern)} *`, `* ${spaced(pattern)} *`];
  return anywhere.some((it) => matchesCommand(it, words, false));
}

function hasArgument(effect: Effect, { argument }: Rule): boolean {
  if (!argument) return true;
  const value = effect.kind === "run" ? argumentsOf(effect)?.[argument.name] : undefined;
  return value !== undefined && matchesWildcards(argument.value, String(value));
}

/** Under the names that knack and Claude Code give them. */
function argumentsOf(effect: RunEffect): Record<string, unknown> | undefined {
  if (effect.mcp) return attempt(() => ({ __proto__: null, ...JSON.parse(effect.stdin ?? "{}") }));
  const unsandboxed = effect.sandbox === "waived" || undefined;
  return {
    // Outside the sandbox there is network, asked for or not.
    network: effect.network || unsandboxed,
    unsandboxed,
    dangerouslyDisableSandbox: unsandboxed,
    run_in_background: BACKGROUND.test(effect.command.replace(QUOTED, "x")) || undefined,
  };
}
