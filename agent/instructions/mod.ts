/**
 * Project instructions: AGENTS.md, CLAUDE.md and rule files, whose text is given to every agent.
 *
 * @module
 */
export { instructionWarnings, ProjectInstructions } from "./project_instructions.ts";
export { readCursorRules } from "./rule_files.ts";
