/**
 * The Gate, which decides on every read, write and command, and what it decides by: rules, a
 * skill's ceiling, saved approvals and the user.
 *
 * @module
 */
export * from "./approvals.ts";
export * from "./ceiling.ts";
export * from "./gate.ts";
export { parseRules, type Rule } from "./rule.ts";
