/** Builds requests for the Chat Completions API. `chat_reply.ts` parses the replies. */
import type {
  ChatCompletionContentPart as Part,
  ChatCompletionMessageParam as WireMessage,
} from "openai/resources/chat/completions";
import { type AssistantMessage, type Message, userMessageText } from "../core/mod.ts";
import { needsCacheMarks, withCacheMarks } from "./cache_marks.ts";
import { type ChatState, readChatReply } from "./chat_reply.ts";
import { imageDataUrls, type WireProtocol } from "./protocol.ts";
import type { ServerQuirk } from "./quirks.ts";

/** What Gemini accepts instead of a thought signature on a tool call from another model. */
const DUMMY_SIGNATURE = { google: { thought_signature: "skip_thought_signature_validator" } };

/** Stands between a tool result and a user message, as Mistral's API and templates demand. */
const AFTER_RESULTS: AssistantMessage = {
  role: "assistant",
  text: "(I have the result.)",
  calls: [],
};

/** The Chat Completions API, which is the default for every server but OpenAI's own. */
export const chatProtocol: WireProtocol = {
  path: "/chat/completions",
  body({ instructions, messages, tools, effort }, model, quirks) {
    const wire: WireMessage[] = [
      { role: "system", content: instructions },
      ...toWireMessages(messages, model, quirks),
    ];
    const usesCacheMarks = needsCacheMarks(model) && !quirks.has("no cache marks");
    return {
      model,
      messages: usesCacheMarks ? withCacheMarks(wire) : wire,
      tools: tools.length
        ? tools.map(({ name, description, parameters }) => ({
          type: "function",
          function: { name, description, parameters },
        }))
        : undefined,
      reasoning_effort: effort,
      stream: true,
      stream_options: quirks.has("no usage") ? undefined : { include_usage: true },
    };
  },
  read: readChatReply,
};

function* toWireMessages(
  messages: readonly Message[],
  model: string,
  quirks: ReadonlySet<ServerQuirk>,
): Generator<WireMessage> {
  const imageUrls: string[] = [];
  for (const [index, message] of messages.entries()) {
    if (message.role === "user") {
      yield toUserMessage(userMessageText(message), imageDataUrls(message));
    } else if (message.role === "assistant") {
      const sendsState = message.state?.model === `chat:${model}` && !quirks.has("no reasoning");
      yield toAssistantMessage(message, sendsState ? message.state?.data as ChatState : {}, quirks);
    } else {
      yield { role: "tool", tool_call_id: message.id, content: message.text };
      // Only user messages can carry images, and tool results must be consecutive. So the results'
      // images are collected into one user message after the last result.
      imageUrls.push(...imageDataUrls(message));
      const next = messages[index + 1]?.role;
      if (next === "tool") continue;
      if (imageUrls.length || next === "user") yield toAssistantMessage(AFTER_RESULTS, {}, quirks);
      if (imageUrls.length) yield toUserMessage("From read_file:", imageUrls.splice(0));
    }
  }
}

function toUserMessage(text: string, imageUrls: string[]): WireMessage {
  if (imageUrls.length === 0) return { role: "user", content: text };
  const images = imageUrls.map((url): Part => ({ type: "image_url", image_url: { url } }));
  return { role: "user", content: text ? [{ type: "text", text }, ...images] : images };
}

function toAssistantMessage(
  { text, calls }: AssistantMessage,
  { callExtras, content, ...reasoning }: ChatState,
  quirks: ReadonlySet<ServerQuirk>,
): WireMessage {
  const dummySignature = quirks.has("needs signatures") && !callExtras
    ? DUMMY_SIGNATURE
    : undefined;
  const tool_calls = calls.map(({ id, name, arguments: args }, index) => ({
    id,
    type: "function" as const,
    function: { name, arguments: args },
    extra_content: callExtras?.[index] ?? dummySignature,
  }));
  // Servers that require reasoning treat an empty string as missing, so send a space.
  if (quirks.has("needs reasoning")) reasoning.reasoning_content ||= " ";
  return {
    role: "assistant",
    content: content ?? (text || null),
    ...(calls.length && { tool_calls }),
    ...reasoning,
  } as WireMessage;
}
