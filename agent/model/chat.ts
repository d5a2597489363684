/** Chat Completions: the request. */
import type { ChatCompletionMessageParam as WireMessage } from "openai/resources/chat/completions";
import { type AssistantMessage, type Message, withNote } from "../core/mod.ts";
import { type ChatState, readChat } from "./chat_reply.ts";
import { type Extra, type Protocol, resultFor } from "./protocol.ts";

export const chat: Protocol = {
  path: "/chat/completions",
  body: ({ instructions, messages, tools }, model, without) => ({
    model,
    messages: [{ role: "system", content: instructions }, ...toWire(messages, model, without)],
    tools: tools.length
      ? tools.map(({ name, description, parameters }) => ({
        type: "function",
        function: { name, description, parameters },
      }))
      : undefined,
    stream: true,
    stream_options: without.has("usage") ? undefined : { include_usage: true },
  }),
  read: readChat,
};

function* toWire(
  messages: readonly Message[],
  model: string,
  without: ReadonlySet<Extra>,
): Generator<WireMessage> {
  const urls: string[] = [];
  for (const [index, message] of messages.entries()) {
    if (message.role === "user") yield { role: "user", content: withNote(message) };
    else if (message.role === "assistant") {
      const own = message.state?.model === `chat:${model}` && !without.has("reasoning");
      yield assistantToWire(message, own ? message.state?.data as ChatState : {});
    } else {
      const result = resultFor(message, without);
      yield { role: "tool", tool_call_id: message.id, content: result.text };
      // Only a user message can hold an image, and nothing may come between a reply's results.
      urls.push(...result.urls);
      if (urls.length === 0 || messages[index + 1]?.role === "tool") continue;
      const images = urls.splice(0).map((url) => ({
        type: "image_url" as const,
        image_url: { url },
      }));
      yield { role: "user", content: [{ type: "text", text: "From read_file:" }, ...images] };
    }
  }
}

function assistantToWire({ text, calls }: AssistantMessage, state: ChatState): WireMessage {
  const { callExtras, ...fields } = state;
  const tool_calls = calls.map(({ id, name, arguments: args }, index) => ({
    id,
    type: "function" as const,
    function: { name, arguments: args },
    extra_content: callExtras?.[index] ?? undefined,
  }));
  return {
    role: "assistant",
    content: text || null,
    ...(calls.length && { tool_calls }),
    ...fields,
  };
}
