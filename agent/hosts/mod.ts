/**
 * The configuration of other hosts (Claude Code, Codex, Cursor and VS Code): importing their MCP
 * servers, and listing what knack does not use. Only `knack mcp` and `knack doctor` load this.
 *
 * @module
 */
export { describeTargetSafely, hasLiteralSecret, maskEntry } from "./entry_secrets.ts";
export { HOST_TITLES, type HostId } from "./host.ts";
export { type ImportPlan, planImport, type PlannedServer } from "./import_plan.ts";
export { translateEntry } from "./translate.ts";
export { findUnusedConfiguration } from "./unused.ts";
