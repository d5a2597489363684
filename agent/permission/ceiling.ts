/** A skill's `allowed-tools` and `disallowed-tools`, as the most that it may do. */
import type { Action, Capability } from "../core/mod.ts";
import { matches, type Matching } from "./matches.ts";
import { matchesMcp, type McpUse } from "./mcp_pattern.ts";
import { needsOf, openedBy } from "./needs.ts";
import type { Anchors } from "./path_pattern.ts";
import type { Role, Rule } from "./rule.ts";

export interface Limits {
  /** Its `allowed-tools`. */
  ceiling?: readonly Rule[];
  /** Its `disallowed-tools`. */
  disallowed?: readonly Rule[];
}

/** Whether a skill's limits leave any use for a tool. */
export function offers({ ceiling, disallowed = [] }: Limits, tool: Capability | McpUse): boolean {
  const isListed = (rule: Rule): boolean => !rule.deniesOnly && names(rule, tool, "ceiling");
  const isTaken = (rule: Rule): boolean => isWhole(rule) && names(rule, tool, "deny");
  const needsListing = typeof tool !== "string" || ["write", "edit", "run"].includes(tool);
  return (!ceiling || !needsListing || ceiling.some(isListed)) && !disallowed.some(isTaken);
}

function names(rule: Rule, tool: Capability | McpUse, role: Role): boolean {
  if (typeof tool === "string") return rule.uses.includes(tool);
  return rule.kind === "mcp" && matchesMcp(rule.pattern!, tool, role);
}

function isWhole({ kind, pattern, argument }: Rule): boolean {
  return !argument && (!pattern || kind === "mcp" || kind === "other");
}

/** Reading is never limited by a ceiling. */
export function isUnder(
  action: Action,
  skill: Limits & Matching["skill"],
  places: Anchors,
): boolean {
  if (!skill.ceiling) return true;
  const rules = skill.ceiling.filter((rule) => !rule.deniesOnly);
  if (action.kind === "command" && rules.some((rule) => rule.kind === "run" && !rule.pattern)) {
    return true;
  }
  // A ceiling that says where the skill writes also says what it may have opened.
  const saysWhere = rules.some((rule) => rule.kind === "write" || rule.kind === "edit");
  return [...needsOf(action, places), ...saysWhere ? openedBy(action) : []].every((need) =>
    need.kind === "read" ||
    rules.some((rule) => matches(rule, need, { places, skill, role: "ceiling" }))
  );
}
