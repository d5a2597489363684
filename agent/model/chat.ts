/** Chat Completions: the request. */
import type {
  ChatCompletionContentPart as Part,
  ChatCompletionMessageParam as WireMessage,
} from "openai/resources/chat/completions";
import { type AssistantMessage, type Message, userMessageText } from "../core/mod.ts";
import { needsCacheMarks, withCacheMarks } from "./cache_marks.ts";
import { type ChatState, readChatReply } from "./chat_reply.ts";
import { imageDataUrls, type WireProtocol } from "./protocol.ts";
import type { ServerQuirk } from "./quirks.ts";

/** What Gemini takes in place of a signature, on a call that it did not make. */
const UNSIGNED = { google: { thought_signature: "skip_thought_signature_validator" } };

export const chatProtocol: WireProtocol = {
  path: "/chat/completions",
  body({ instructions, messages, tools }, model, quirks) {
    const wire: WireMessage[] = [
      { role: "system", content: instructions },
      ...toWire(messages, model, quirks),
    ];
    const isMarked = needsCacheMarks(model) && !quirks.has("no cache marks");
    return {
      model,
      messages: isMarked ? withCacheMarks(wire) : wire,
      tools: tools.length
        ? tools.map(({ name, description, parameters }) => ({
          type: "function",
          function: { name, description, parameters },
        }))
        : undefined,
      stream: true,
      stream_options: quirks.has("no usage") ? undefined : { include_usage: true },
    };
  },
  read: readChatReply,
};

function* toWire(
  messages: readonly Message[],
  model: string,
  quirks: ReadonlySet<ServerQuirk>,
): Generator<WireMessage> {
  const urls: string[] = [];
  for (const [index, message] of messages.entries()) {
    if (message.role === "user") yield fromUser(userMessageText(message), imageDataUrls(message));
    else if (message.role === "assistant") {
      const own = message.state?.model === `chat:${model}` && !quirks.has("no reasoning");
      yield fromAssistant(message, own ? message.state?.data as ChatState : {}, quirks);
    } else {
      yield { role: "tool", tool_call_id: message.id, content: message.text };
      // Only a user message can hold an image, and nothing may come between a reply's results.
      urls.push(...imageDataUrls(message));
      if (urls.length === 0 || messages[index + 1]?.role === "tool") continue;
      yield fromUser("From read_file:", urls.splice(0));
    }
  }
}

function fromUser(text: string, urls: string[]): WireMessage {
  if (urls.length === 0) return { role: "user", content: text };
  const images = urls.map((url): Part => ({ type: "image_url", image_url: { url } }));
  return { role: "user", content: text ? [{ type: "text", text }, ...images] : images };
}

function fromAssistant(
  { text, calls }: AssistantMessage,
  { callExtras, content, ...reasoning }: ChatState,
  quirks: ReadonlySet<ServerQuirk>,
): WireMessage {
  const standIn = quirks.has("needs signatures") && !callExtras ? UNSIGNED : undefined;
  const tool_calls = calls.map(({ id, name, arguments: args }, index) => ({
    id,
    type: "function" as const,
    function: { name, arguments: args },
    extra_content: callExtras?.[index] ?? standIn,
  }));
  // An empty text counts as none.
  if (quirks.has("needs reasoning")) reasoning.reasoning_content ||= " ";
  return {
    role: "assistant",
    content: content ?? (text || null),
    ...(calls.length && { tool_calls }),
    ...reasoning,
  } as WireMessage;
}
