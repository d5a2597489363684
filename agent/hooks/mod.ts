/**
 * Hooks in Claude Code's format: commands that a skill runs around its tool calls. `config.ts`
 * parses them, `runner.ts` runs them, and `reply.ts` interprets their output.
 *
 * @module
 */
export { type Hook, parseHooks } from "./config.ts";
export { type HookContext, HookRunner } from "./runner.ts";
