/**
 * Rewrites earlier tool calls for a server that accepts them only as its own model makes them. They
 * may have come from another model, before the user switched.
 */
import { type AssistantMessage, checksum64, type Message, type ModelRequest } from "../core/mod.ts";
import type { ServerQuirk } from "./quirks.ts";

const SHORT_ID = /^[a-zA-Z0-9]{9}$/;

/** The request with its tool calls in the form that the server's quirks demand. */
export function adaptCalls(request: ModelRequest, quirks: ReadonlySet<ServerQuirk>): ModelRequest {
  let { messages } = request;
  if (quirks.has("no parallel calls")) messages = [...withOneCallEach(messages)];
  if (quirks.has("needs short ids")) messages = messages.map(withShortIds);
  return { ...request, messages };
}

/** Splits a reply with several calls into one assistant message before each result. */
function* withOneCallEach(messages: readonly Message[]): Generator<Message> {
  let pending: AssistantMessage | undefined;
  for (const message of messages) {
    if (message.role === "assistant" && message.calls.length > 1) {
      pending = message;
      continue;
    }
    if (message.role !== "tool") pending = undefined;
    else if (pending) {
      const calls = pending.calls.filter(({ id }) => id === message.id);
      yield { role: "assistant", text: pending.text, calls };
      pending = { ...pending, text: "" };
    }
    yield message;
  }
}

function withShortIds(message: Message): Message {
  if (message.role === "user") return message;
  if (message.role === "tool") return { ...message, id: shortId(message.id) };
  return { ...message, calls: message.calls.map((call) => ({ ...call, id: shortId(call.id) })) };
}

/** The same id always gives the same result, so that the server's prompt cache still matches. */
function shortId(id: string): string {
  return SHORT_ID.test(id) ? id : checksum64(id).padStart(9, "0").slice(-9);
}
