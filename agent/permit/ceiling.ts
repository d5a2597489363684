/** A skill's `allowed-tools`, as the most that it may do. */
import type { Effect } from "../core/mod.ts";
import type { Places } from "../disk/mod.ts";
import { matches, needsOf } from "./needs.ts";
import { parseRule, type Rule, splitRules } from "./rule.ts";

/** The rules in a list, in any spelling. Undefined when it names no tool that knack knows. */
export function parseCeiling(items: readonly string[]): Rule[] | undefined {
  const rules = items.flatMap(splitRules).flatMap((text) => parseRule(text) ?? []);
  return rules.length ? rules : undefined;
}

/** Whether a ceiling leaves any use for a tool of this kind. */
export function offers(
  ceiling: readonly Rule[] | undefined,
  kind: "write" | "edit" | "run",
): boolean {
  return !ceiling || ceiling.some((rule) => rule.kind === kind);
}

/** Reading is never limited by a ceiling. */
export function isUnder(
  effect: Effect,
  { ceiling, dir }: { ceiling?: readonly Rule[]; dir?: string },
  places: Pick<Places, "project" | "home">,
): boolean {
  if (
    !ceiling ||
    (effect.kind === "run" && ceiling.some((rule) => rule.kind === "run" && !rule.pattern))
  ) return true;
  return needsOf(effect, places).every((need) =>
    need.kind === "read" ||
    ceiling.some((rule) => matches(rule, need, { places, skillDir: dir, role: "skill" }))
  );
}
