/**
 * What a conversation leaves behind: its saved file, its summary once it outgrows the model's
 * window, and what an interrupted agent is told.
 *
 * @module
 */
export * from "./compact.ts";
export * from "./conversation.ts";
export * from "./record.ts";
export * from "./conversation_file.ts";
export * from "./interruption.ts";
export * from "./saved_conversations.ts";
export * from "./thread_state.ts";
