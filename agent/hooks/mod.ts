/**
 * Hooks in Claude Code's format: parsing them, and running them around tool calls.
 *
 * @module
 */
export * from "./config.ts";
export * from "./runner.ts";
