/**
 * The Gate, which decides on every read, write and command, and what it decides by: rules, a
 * skill's limits, saved approvals and the user. Start at `#decide` in gate.ts.
 *
 * @module
 */
export {
  ApprovalStore,
  describeSavedApproval,
  filesChangedSinceApproval,
  isSameApproval,
  isTrustApproval,
  type SavedApproval,
} from "./approvals.ts";
export { isToolAvailable, isWithinAllowedTools, type ToolRestrictions } from "./allowed_tools.ts";
export { isUnenforcedDenyRule } from "./claude_rules.ts";
export { matchesHookCondition, parseHookCondition } from "./deny.ts";
export { Gate, type GateOptions } from "./gate.ts";
export { parseSkillRules, parseUserRules } from "./rule_lists.ts";
export type { ApprovalAnswer, ApprovalRequest, Approver } from "./approver.ts";
export type { SkillIdentity } from "./check.ts";
export type { PermissionRule } from "./rule.ts";
