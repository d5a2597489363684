/** The refusals that no approval overrides: deny rules, and the tool lists of skills. */
import { type Action, describeAction, type Verdict } from "../core/mod.ts";
import { isToolAvailable, isWithinAllowedTools } from "./allowed_tools.ts";
import type { PermissionCheck, SkillIdentity } from "./check.ts";
import { findDenyRule } from "./deny.ts";
import type { McpTarget } from "./mcp_pattern.ts";
import type { PathMatcher } from "./path_pattern.ts";
import type { PermissionRule } from "./rule.ts";

/** Actions, the skills that the acting agent runs inside, and the folders that rules refer to. */
type AgentActions = Pick<PermissionCheck, "actions" | "chain" | "places">;

/** @param forUser What front ends show, if `reason` suits only the model. */
export function refuse(
  by: "rule" | "allowed-tools" | "user",
  reason: string,
  forUser?: string,
): Verdict {
  return { allowed: false, by, reason, ...forUser && { forUser } };
}

/** @param pathMatchers A cache of the rules' compiled path patterns. */
export function refuseByDenyRule(
  { actions, chain, places }: AgentActions,
  rules: readonly PermissionRule[],
  pathMatchers: Map<string, PathMatcher>,
): Verdict | undefined {
  for (const action of actions) {
    const rule = findDenyRule(rules, action, { places, skill: chain.at(-1), pathMatchers });
    if (!rule) continue;
    const fact = `deny rule ${rule.text} forbids this.`;
    return refuse("rule", `The user's ${fact}`, `Your ${fact}`);
  }
}

export function refuseByDisallowedTools(
  { actions, chain, places }: AgentActions,
): Verdict | undefined {
  for (const skill of chain) {
    for (const action of actions) {
      const rule = findDenyRule(skill.disallowedTools ?? [], action, { places, skill });
      if (rule) return refuseForSkill(action, `in the disallowed-tools of ${skill.name}`, [rule]);
    }
  }
}

export function refuseByAllowedTools(
  { actions, chain, places }: AgentActions,
): Verdict | undefined {
  for (const skill of chain) {
    const outside = actions.find((action) => !isWithinAllowedTools(action, skill, places));
    if (!outside) continue;
    return refuseForSkill(
      outside,
      `outside the allowed-tools of ${skill.name}`,
      skill.allowedTools,
    );
  }
}

function refuseForSkill(
  action: Action,
  where: string,
  rules: readonly PermissionRule[] = [],
): Verdict {
  const listed = rules.map((rule) => rule.text).join(", ");
  return refuse("allowed-tools", `${describeAction(action)} is ${where}: ${listed}.`);
}

/** The rule or list that leaves no use of an MCP server, worded to follow "is blocked". */
export function describeMcpBlock(
  denyRules: readonly PermissionRule[],
  chain: readonly SkillIdentity[],
  target: McpTarget,
): string {
  const findBlocking = (rules: readonly PermissionRule[] = []): PermissionRule | undefined =>
    rules.find((rule) => !isToolAvailable({ disallowedTools: [rule] }, target));
  const denied = findBlocking(denyRules);
  if (denied) return `by a deny rule: ${denied.text}.`;
  const { name, allowedTools = [], disallowedTools } = chain
    .find((skill) => !isToolAvailable(skill, target))!;
  const disallowed = findBlocking(disallowedTools);
  if (disallowed) return `because ${name} disallows ${disallowed.text}.`;
  const listed = [...new Set(allowedTools.map(({ text }) => text))].join(", ");
  return `because ${name} may use ${listed ? `only ${listed}` : "no tools"}. ` +
    `Add mcp__${target.server} to its list of tools.`;
}
