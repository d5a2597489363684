/** The records that a conversation consists of. All that survives a restart is one of these. */
import * as z from "zod";
import type { Message } from "../core/mod.ts";

/** The root agent's thread. Its records name none, as in format 1, which had no other. */
export const ROOT_THREAD = "main";

function entrySchema() {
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
  const lent = { skill: text, dir: text.optional(), text };
  return z.discriminatedUnion("type", [
    // With `cutOff`, the message stands in for a result that never came.
    z.object({ type: z.literal("message"), thread, message, cutOff: z.boolean().optional() }),
    z.object({ type: z.literal("compacted"), thread, messages: z.array(message) }),
    z.object({ type: z.literal("started"), thread, id: text }),
    z.object({ type: z.literal("output"), thread, id: text, text }),
    // A sub-agent starts work, on a new thread or an old one. An errand has no skill.
    z.object({
      type: z.literal("run"),
      thread: text,
      caller: text,
      call: text.optional(),
      task: text,
      skill: z.object({ name: text, digest: text }).optional(),
    }),
    z.object({ type: z.literal("ended"), thread: text, status: text, text }),
    z.object({ type: z.literal("answered"), thread, question: text, answer: text }),
    z.object({ type: z.literal("loaded"), thread, ...lent }),
    z.object({ type: z.literal("kept"), ...lent }),
    z.object({ type: z.literal("dropped"), skill: text }),
    // A file matched these skills' `paths`.
    z.object({ type: z.literal("offered"), skills: z.array(text) }),
    // For the model, with the user's next message.
    z.object({ type: z.literal("note"), text }),
    z.object({ type: z.literal("usage"), skill: text, input: z.number(), output: z.number() }),
    // Kept for people to read.
    z.looseObject({ type: z.literal("approval") }),
  ]);
}

export const CONVERSATION_RECORD = z.lazy(entrySchema);

export type ConversationRecord = z.infer<typeof CONVERSATION_RECORD>;
