/**
 * The agent loop and the plain data that it works on. Nothing here does I/O: the model, the tools
 * and the permission check are passed in.
 *
 * @module
 */
export * from "./action.ts";
export * from "./agent_loop.ts";
export * from "./builtin_tools.ts";
export { SKILL_TOOL_KIND } from "./call_aliases.ts";
export { findCallsInText } from "./calls_in_text.ts";
export * from "./display.ts";
export * from "./effort.ts";
export * from "./error.ts";
export * from "./event.ts";
export * from "./format.ts";
export { stripHarmonyChannels } from "./harmony.ts";
export * from "./hash.ts";
export * from "./host.ts";
export { type CallInput, isMapping, parseJsonObject, parseLiteral } from "./json.ts";
export * from "./message.ts";
export * from "./model.ts";
export { conflictingArgumentsError, parseFlagArgument } from "./normalize_arguments.ts";
export * from "./once.ts";
export { USE_EDIT_FILE } from "./resolve_tool.ts";
export * from "./spelling.ts";
export * from "./thread.ts";
export * from "./time.ts";
export * from "./tool.ts";
