/** Applies a skill's `allowed-tools` and `disallowed-tools` as limits on what its agent can do. */
import type { Action, Capability } from "../core/mod.ts";
import { type MatchContext, ruleMatches } from "./matches.ts";
import { matchesMcpPattern, type McpTarget } from "./mcp_pattern.ts";
import type { PathRoots } from "./path_pattern.ts";
import { openedPathPermissions, requiredPermissions } from "./permissions.ts";
import type { PermissionRule, RuleRole } from "./rule.ts";

/** The parsed tool lists from a skill's frontmatter. */
export interface ToolRestrictions {
  /** Absent if the skill has no `allowed-tools`, and so is not limited by it. */
  allowedTools?: readonly PermissionRule[];
  disallowedTools?: readonly PermissionRule[];
}

/** What `allowed-tools` must list. Reading, asking and delegating need no entry. */
const MUST_BE_LISTED: readonly Capability[] = ["write", "edit", "run"];

/**
 * Whether an agent with these restrictions should be offered a built-in tool, an MCP server or an
 * MCP tool: false only if every call of it would be refused.
 */
export function isToolAvailable(
  { allowedTools, disallowedTools = [] }: ToolRestrictions,
  tool: Capability | McpTarget,
): boolean {
  const mustBeListed = typeof tool !== "string" || MUST_BE_LISTED.includes(tool);
  const isListed = !allowedTools ||
    allowedTools.some((rule) => !rule.denyOnlyReason && namesTool(rule, tool, "limit"));
  const isDisallowed = disallowedTools
    .some((rule) => coversWholeTool(rule) && namesTool(rule, tool, "deny"));
  return (isListed || !mustBeListed) && !isDisallowed;
}

/** Whether these restrictions leave `bash` free to run commands that no rule names. */
export function allowsAnyCommand(restrictions: ToolRestrictions): boolean {
  return isToolAvailable(restrictions, "run") &&
    (restrictions.allowedTools?.some(isBareBash) ?? true);
}

function isBareBash({ kind, pattern, denyOnlyReason }: PermissionRule): boolean {
  return kind === "run" && !pattern && !denyOnlyReason;
}

function namesTool(rule: PermissionRule, tool: Capability | McpTarget, role: RuleRole): boolean {
  if (typeof tool === "string") return rule.capabilities.includes(tool);
  return rule.kind === "mcp" && matchesMcpPattern(rule.pattern!, tool, role);
}

/** An MCP rule's pattern is the tool's name, and the pattern of an `other` rule is ignored. */
function coversWholeTool({ kind, pattern, argument }: PermissionRule): boolean {
  return !argument && (!pattern || kind === "mcp" || kind === "other");
}

/** Whether a skill's `allowed-tools`, if it has any, covers an action. It covers every read. */
export function isWithinAllowedTools(
  action: Action,
  skill: ToolRestrictions & MatchContext["skill"],
  places: PathRoots,
): boolean {
  if (!skill.allowedTools) return true;
  const rules = skill.allowedTools.filter((rule) => !rule.denyOnlyReason);
  if (action.kind === "command" && rules.some(isBareBash)) return true;
  // A list that says where the skill may write also limits the paths that its commands may open.
  const limitsWrites = rules.some((rule) => rule.kind === "write" || rule.kind === "edit");
  const permissions = [
    ...requiredPermissions(action, places),
    ...limitsWrites ? openedPathPermissions(action) : [],
  ];
  return permissions.every((permission) =>
    permission.kind === "read" ||
    rules.some((rule) => ruleMatches(rule, permission, { places, skill, role: "limit" }))
  );
}
