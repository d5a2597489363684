/**
 * A project's instruction files, such as AGENTS.md and rule files.
 *
 * @module
 */
export * from "./project_instructions.ts";
export * from "./rule_files.ts";
