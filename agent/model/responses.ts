/** Builds requests for OpenAI's Responses API and parses the replies. */
import type {
  EasyInputMessage,
  Response,
  ResponseInputContent,
  ResponseInputItem,
  ResponseOutputItem,
  ResponseStreamEvent,
} from "openai/resources/responses/responses";
import {
  type AssistantMessage,
  type Message,
  type Reply,
  type ReplyStreamEvent,
  userMessageText,
} from "../core/mod.ts";
import { parseModelError } from "./errors.ts";
import {
  asArguments,
  asObjects,
  asText,
  END_OF_STREAM,
  imageDataUrls,
  incompleteReplyError,
  type WireEvent,
  type WireProtocol,
} from "./protocol.ts";
import type { ServerQuirk } from "./quirks.ts";
import { createThinkingFilter, stripThinking } from "./thinking_tags.ts";
import { parseUsage } from "./usage.ts";

/** The Responses API without server-side state: every request carries the whole conversation. */
export const responsesProtocol: WireProtocol = {
  path: "/responses",
  body: ({ instructions, messages, tools, effort, onReasoning }, model, quirks) => ({
    model,
    instructions,
    input: messages.flatMap((message) => toInputItems(message, model, quirks)),
    // This API defaults to strict mode, which would make every optional argument required.
    tools: tools.length
      ? tools.map(({ name, description, parameters }) => ({
        type: "function",
        name,
        description,
        parameters,
        strict: false,
      }))
      : undefined,
    // A model that does not reason rejects the field, so wait for a sign that this one does.
    reasoning: onReasoning && !quirks.has("no summary") && (effort || hasReasoned(messages, model))
      ? { effort, summary: "auto" }
      : effort
      ? { effort }
      : undefined,
    stream: true,
    store: false,
    include: quirks.has("no reasoning") ? undefined : ["reasoning.encrypted_content"],
  }),
  read: readResponse,
};

function hasReasoned(messages: readonly Message[], model: string): boolean {
  return messages.some((message) =>
    message.role === "assistant" && message.state?.model === `responses:${model}` &&
    asObjects(message.state.data as ResponseOutputItem[]).some(({ type }) => type === "reasoning")
  );
}

function toInputItems(
  message: Message,
  model: string,
  quirks: ReadonlySet<ServerQuirk>,
): ResponseInputItem[] {
  if (message.role === "user") {
    return [{ role: "user", content: withImages(userMessageText(message), message) }];
  }
  if (message.role === "assistant") {
    const sendsState = message.state?.model === `responses:${model}` && !quirks.has("no reasoning");
    return assistantItems(message, sendsState ? message.state?.data as ResponseOutputItem[] : []);
  }
  const output = withImages(message.text, message);
  return [{ type: "function_call_output", call_id: message.id, output }];
}

function withImages(text: string, message: Message): string | ResponseInputContent[] {
  const images = imageDataUrls(message).map((image_url): ResponseInputContent => (
    { type: "input_image", image_url, detail: "auto" }
  ));
  if (images.length === 0) return text;
  return text ? [{ type: "input_text", text }, ...images] : images;
}

/**
 * Replays the model's original `output` items in order. The tool calls come from the message
 * instead, because validation may have repaired them.
 */
function assistantItems(
  { text, calls }: AssistantMessage,
  output: ResponseOutputItem[],
): ResponseInputItem[] {
  const callItems = calls.map(({ id, name, arguments: args }) => (
    { type: "function_call" as const, call_id: id, name, arguments: args }
  ));
  const items = output.flatMap((item): ResponseInputItem[] => {
    if (item.type === "function_call") return callItems.splice(0, 1);
    // With `store: false`, the server rejects a reasoning item that it would have to look up. Send
    // only items that carry their content, either encrypted or, from open models, as plain text.
    if (item.type === "reasoning") {
      return item.encrypted_content || item.content?.length ? [item] : [];
    }
    if (item.type !== "message" || !itemText(item)) return [];
    return [{ ...assistantItem(itemText(item)), ...(item.phase && { phase: item.phase }) }];
  });
  if (text && !output.some(itemText)) items.push(assistantItem(text));
  return [...items, ...callItems];
}

/** OpenAI lets the item omit its `type`, but llama.cpp does not. */
function assistantItem(content: string): EasyInputMessage {
  return { type: "message", role: "assistant", content };
}

function itemText(item: ResponseOutputItem): string {
  if (item.type !== "message") return "";
  return asObjects(item.content)
    .map((part) => asText(part.type === "refusal" ? part.refusal : part.text)).join("");
}

async function* readResponse(
  events: AsyncIterable<WireEvent>,
  model: string,
  onReasoning?: (text: string) => void,
): AsyncGenerator<ReplyStreamEvent> {
  const items: ResponseOutputItem[] = [];
  const filterThinking = createThinkingFilter(onReasoning);
  let streamed = "";
  let response: Response | undefined;
  for await (const raw of events) {
    if (raw === END_OF_STREAM) continue;
    const event = raw as ResponseStreamEvent;
    // A server that does not stream sends the response object itself.
    if ("output" in raw) response = raw as Response;
    switch (event.type) {
      case "response.output_text.delta":
      case "response.refusal.delta": {
        streamed += asText(event.delta);
        const text = filterThinking(asText(event.delta));
        if (text) yield { type: "text", text };
        break;
      }
      case "response.reasoning_summary_text.delta":
      case "response.reasoning_text.delta":
        onReasoning?.(asText(event.delta));
        break;
      case "response.reasoning_summary_part.done":
        onReasoning?.("\n\n");
        break;
      case "response.output_item.done":
        items.push(event.item);
        break;
      case "response.failed":
        throw parseModelError(event.response?.error ?? "The response failed.");
      case "response.completed":
      case "response.incomplete":
        response = event.response;
    }
    if (response) break;
  }
  if (!response) throw incompleteReplyError();

  const output = asObjects(response.output?.length ? response.output : items);
  const text = output.map(itemText).filter(Boolean).join("\n\n") || streamed;
  const rest = (streamed ? "" : filterThinking(text)) + filterThinking();
  if (rest) yield { type: "text", text: rest };
  yield toReply(response, output, stripThinking(text), model);
}

function toReply(
  { usage, status }: Response,
  output: ResponseOutputItem[],
  text: string,
  model: string,
): Reply {
  const calls = output.filter((item) => item.type === "function_call").map((item) => (
    { id: asText(item.call_id), name: asText(item.name), arguments: asArguments(item.arguments) }
  ));
  return {
    type: "reply",
    message: {
      role: "assistant",
      text,
      calls,
      state: { model: `responses:${model}`, data: output },
    },
    usage: parseUsage(usage),
    cut: status === "incomplete",
  };
}
