/**
 * Hooks in Claude Code's format: commands that a skill runs around its tool calls, or that a plugin
 * runs before the user's messages. `config.ts` parses them, and `reply.ts` interprets their output.
 * `runner.ts` runs the first kind, and `session/conversation_hooks.ts` the second.
 *
 * @module
 */
export { type Hook, isConversationHook, parseHooks } from "./config.ts";
export { formatHookInput } from "./input.ts";
export { matchesSource, type StartSource } from "./matcher.ts";
export { type HookReply, parseHookReply } from "./reply.ts";
export { type HookContext, HookRunner } from "./runner.ts";
