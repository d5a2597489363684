/**
 * The records that make up a conversation. All state that survives a restart is built from them.
 * They are the stored format: renaming a key or a `type` requires a new format version.
 */
import * as z from "zod";
import type { Message } from "../core/mod.ts";

/** The id of the root agent's thread. Its records omit `thread`, as all records did in format 1. */
export const ROOT_THREAD = "main";

function displaySchema() {
  const text = z.string();
  // `skipped` counts the file's lines before `before` and `after`, which are only its changed part.
  const skipped = z.int().min(0).max(2 ** 26);
  return z.object({
    output: text,
    status: text.optional(),
    notes: z.array(text).optional(),
    change: z.object({ path: text, before: text.nullable(), after: text, skipped }).optional(),
  });
}

/** What the user saw of a message, as it is stored. */
export type SavedDisplay = z.infer<ReturnType<typeof displaySchema>>;

function recordSchema() {
  const text = z.string();
  const thread = text.optional();
  const images = z.array(z.object({ mime: text, base64: text })).optional();
  const message: z.ZodType<Message> = z.discriminatedUnion("role", [
    z.object({ role: z.literal("user"), text, note: text.optional(), images }),
    z.object({
      role: z.literal("assistant"),
      text,
      calls: z.array(z.object({ id: text, name: text, arguments: text })),
      state: z.object({ model: text, data: z.unknown() }).optional(),
    }),
    z.object({ role: z.literal("tool"), id: text, text, images }),
  ]);
  const skillFields = { skill: text, dir: text.optional(), text };
  return z.discriminatedUnion("type", [
    z.object({
      type: z.literal("message"),
      thread,
      message,
      // A tool result that knack wrote itself because the call was interrupted.
      cutOff: z.boolean().optional(),
      // The result of a call by the root agent that failed or was refused. Needs format 4.
      failed: z.boolean().optional(),
      // What the user saw of a message of the root agent, in place of its text. Needs format 5.
      display: displaySchema().optional(),
    }),
    // Compaction replaced all of the thread's messages with these.
    z.object({ type: z.literal("compacted"), thread, messages: z.array(message) }),
    // The tool call `id` was approved and is about to run. Not stored for a call that only reads.
    z.object({ type: z.literal("started"), thread, id: text }),
    // The running tool call `id` printed this text.
    z.object({ type: z.literal("output"), thread, id: text, text }),
    // A subagent started a run, on a new thread or an existing one.
    z.object({
      type: z.literal("run"),
      thread: text,
      // The parent's thread.
      caller: text,
      // The parent's tool call. Absent if the user started the skill with /NAME.
      call: text.optional(),
      task: text,
      // Absent for a subagent that was given only a task.
      skill: z.object({ name: text, digest: text }).optional(),
      // The profile that the user assigned to the skill, or to one that called it. Needs format 3.
      profile: text.optional(),
    }),
    // A subagent's run ended, with this answer.
    z.object({ type: z.literal("ended"), thread: text, status: text, text }),
    // The user answered an agent's question.
    z.object({ type: z.literal("answered"), thread, question: text, answer: text }),
    // A skill's text was loaded into one thread.
    z.object({ type: z.literal("loaded"), thread, ...skillFields }),
    // A skill became a kept skill, whose text every agent gets.
    z.object({ type: z.literal("kept"), ...skillFields }),
    // The user removed a kept skill, or one that the root agent had loaded.
    z.object({ type: z.literal("dropped"), skill: text }),
    // These skills were activated, because a file matched their `paths`.
    z.object({ type: z.literal("offered"), skills: z.array(text) }),
    // These skills were suggested to the root agent, with a description or by name only. Format 3.
    z.object({ type: z.literal("suggested"), described: z.array(text), named: z.array(text) }),
    // These agent definitions were suggested to the root agent. Format 4.
    z.object({ type: z.literal("suggested-agents"), names: z.array(text) }),
    // A plugin's SessionStart hook ran, and added this text. If the hook has added any before, an empty
    // text withdraws that. Format 4.
    z.object({ type: z.literal("hook"), plugin: text, command: text, text }),
    // Text to send to the model along with the user's next message.
    z.object({ type: z.literal("note"), text }),
    // The user switched auto mode on or off. Format 3.
    z.object({ type: z.literal("auto"), on: z.boolean() }),
    // The root agent is on this profile from here on. No name means the default settings. Format 3.
    z.object({ type: z.literal("profile"), name: text.optional() }),
    // The token counts of one request. `skill` is "" for the root agent.
    z.object({
      type: z.literal("usage"),
      skill: text,
      input: z.number(),
      output: z.number(),
      // These two need format 3.
      cached: z.number().optional(),
      cost: z.number().optional(),
    }),
    // An audit log entry. It does not affect the conversation's state.
    z.looseObject({ type: z.literal("approval") }),
  ]);
}

/** The schema of a record. It is built on first use, since a new conversation never parses one. */
export const CONVERSATION_RECORD = z.lazy(recordSchema);

/** One change to a conversation, stored as one line of its file. */
export type ConversationRecord = z.infer<typeof CONVERSATION_RECORD>;
