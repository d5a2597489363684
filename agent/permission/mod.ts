/**
 * The Gate, which decides on every read, write and command, and what it decides by: rules, a
 * skill's limits, saved approvals and the user. Start at `#decide` in gate.ts.
 *
 * @module
 */
export {
  Approvals,
  changedSince,
  describeGrant,
  type Grant,
  isSameGrant,
  isTrust,
} from "./approvals.ts";
export { isUnder, type Limits, offers } from "./ceiling.ts";
export { isUnheld } from "./claude_rules.ts";
export { concerns, parseCondition } from "./deny.ts";
export { Gate, type GateOptions } from "./gate.ts";
export { parseRules, readRules } from "./lists.ts";
export type { Answer, ApprovalRequest, Person } from "./person.ts";
export type { Actor } from "./request.ts";
export type { Rule } from "./rule.ts";
