/**
 * The Gate, which allows, refuses or asks about every action, and what it decides by: rules, a
 * skill's `allowed-tools`, saved approvals and the user. Start at `#decide` in gate.ts.
 *
 * @module
 */
export type { AccessGrant, ConversationGrants } from "./access_grants.ts";
export { isToolAvailable, isWithinAllowedTools, type ToolRestrictions } from "./allowed_tools.ts";
export {
  ApprovalStore,
  describeSavedApproval,
  filesChangedSinceApproval,
  isApprovalForServer,
  isSameApproval,
  isTrustApproval,
  type SavedApproval,
} from "./approvals.ts";
export type { ApprovalAnswer, ApprovalRequest, Approver } from "./approver.ts";
export type { SkillIdentity } from "./check.ts";
export { isUnenforcedDenyRule } from "./claude_rules.ts";
export { matchesHookCondition, parseHookCondition } from "./deny.ts";
export { Gate, type GateOptions } from "./gate.ts";
export { hostsInRules, type PermissionRule } from "./rule.ts";
export { parseSkillRules, parseUserRules } from "./rule_lists.ts";
