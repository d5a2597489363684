/**
 * The agent loop and the plain data that it works on. Nothing here does I/O: the model, the tools
 * and the permission check are passed in.
 *
 * @module
 */
export * from "./action.ts";
export * from "./agent_loop.ts";
export * from "./builtin_tools.ts";
export * from "./effort.ts";
export * from "./error.ts";
export * from "./event.ts";
export * from "./format.ts";
export * from "./hash.ts";
export * from "./host.ts";
export * from "./message.ts";
export * from "./model.ts";
export * from "./once.ts";
export * from "./thread.ts";
export * from "./time.ts";
export * from "./tool.ts";
