/** A skill's `allowed-tools` and `disallowed-tools`, as the most that it may do. */
import type { Action, Capability } from "../core/mod.ts";
import { matches, type Matching } from "./matches.ts";
import { matchesMcp, type McpUse } from "./mcp_pattern.ts";
import { openedBy, requiredPermissions } from "./permissions.ts";
import type { Anchors } from "./path_pattern.ts";
import type { PermissionRule, RuleRole } from "./rule.ts";

export interface ToolRestrictions {
  /** Its `allowed-tools`. */
  allowedTools?: readonly PermissionRule[];
  /** Its `disallowed-tools`. */
  disallowedTools?: readonly PermissionRule[];
}

/** Whether a skill's limits leave any use for a tool. */
export function isToolAvailable(
  { allowedTools: ceiling, disallowedTools: disallowed = [] }: ToolRestrictions,
  tool: Capability | McpUse,
): boolean {
  const isListed = (rule: PermissionRule): boolean =>
    !rule.deniesOnly && names(rule, tool, "ceiling");
  const isTaken = (rule: PermissionRule): boolean => isWhole(rule) && names(rule, tool, "deny");
  const needsListing = typeof tool !== "string" || ["write", "edit", "run"].includes(tool);
  return (!ceiling || !needsListing || ceiling.some(isListed)) && !disallowed.some(isTaken);
}

function names(rule: PermissionRule, tool: Capability | McpUse, role: RuleRole): boolean {
  if (typeof tool === "string") return rule.uses.includes(tool);
  return rule.kind === "mcp" && matchesMcp(rule.pattern!, tool, role);
}

function isWhole({ kind, pattern, argument }: PermissionRule): boolean {
  return !argument && (!pattern || kind === "mcp" || kind === "other");
}

/** Reading is never limited by a ceiling. */
export function isWithinAllowedTools(
  action: Action,
  skill: ToolRestrictions & Matching["skill"],
  places: Anchors,
): boolean {
  if (!skill.allowedTools) return true;
  const rules = skill.allowedTools.filter((rule) => !rule.deniesOnly);
  if (action.kind === "command" && rules.some((rule) => rule.kind === "run" && !rule.pattern)) {
    return true;
  }
  // A ceiling that says where the skill writes also says what it may have opened.
  const saysWhere = rules.some((rule) => rule.kind === "write" || rule.kind === "edit");
  return [...requiredPermissions(action, places), ...saysWhere ? openedBy(action) : []].every((
    need,
  ) =>
    need.kind === "read" ||
    rules.some((rule) => matches(rule, need, { places, skill, role: "ceiling" }))
  );
}
