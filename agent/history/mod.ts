/**
 * Conversation history: the state that is built from records, the file that stores the records,
 * compaction for the context window, and the description of interrupted work for the model.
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
export { toSavedDisplay } from "./saved_display.ts";
