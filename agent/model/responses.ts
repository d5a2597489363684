/** The Responses API, used without server-side state. */
import type {
  Response,
  ResponseCreateParamsStreaming,
  ResponseInputContent,
  ResponseInputItem,
  ResponseOutputItem,
  ResponseStreamEvent,
} from "openai/resources/responses/responses";
import {
  type AssistantMessage,
  type Message,
  type ReplyPart,
  userMessageText,
} from "../core/mod.ts";
import { parseModelError } from "./errors.ts";
import {
  asArguments,
  asObjects,
  asText,
  imageDataUrls,
  incompleteReplyError,
  type WireProtocol,
} from "./protocol.ts";
import type { ServerQuirk } from "./quirks.ts";
import { createThinkingFilter, stripThinking } from "./thinking_tags.ts";

export const responsesProtocol: WireProtocol = {
  path: "/responses",
  body: ({ instructions, messages, tools }, model, quirks): ResponseCreateParamsStreaming => ({
    model,
    instructions,
    input: messages.flatMap((message) => toItems(message, model, quirks)),
    // Strict is the default here, and it would make every optional argument required.
    tools: tools.length
      ? tools.map(({ name, description, parameters }) => ({
        type: "function",
        name,
        description,
        parameters,
        strict: false,
      }))
      : undefined,
    stream: true,
    store: false,
    include: quirks.has("no reasoning") ? undefined : ["reasoning.encrypted_content"],
  }),
  read: readResponse,
};

function toItems(
  message: Message,
  model: string,
  quirks: ReadonlySet<ServerQuirk>,
): ResponseInputItem[] {
  if (message.role === "user") {
    return [{ role: "user", content: withImages(userMessageText(message), message) }];
  }
  if (message.role === "assistant") {
    const own = message.state?.model === `responses:${model}` && !quirks.has("no reasoning");
    return assistantItems(message, own ? message.state?.data as ResponseOutputItem[] : []);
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

/** The model's own output in its order, but with the calls as they were checked and kept. */
function assistantItems(
  { text, calls }: AssistantMessage,
  output: ResponseOutputItem[],
): ResponseInputItem[] {
  const callItems = calls.map(({ id, name, arguments: args }) => (
    { type: "function_call" as const, call_id: id, name, arguments: args }
  ));
  const items = output.flatMap((item): ResponseInputItem[] => {
    if (item.type === "function_call") return callItems.splice(0, 1);
    // With nothing stored on the server, reasoning is an error unless it is all there: encrypted, or
    // as the plain text that open models give.
    if (item.type === "reasoning") {
      return item.encrypted_content || item.content?.length ? [item] : [];
    }
    if (item.type !== "message" || !textOf(item)) return [];
    return [{ role: "assistant", content: textOf(item), ...(item.phase && { phase: item.phase }) }];
  });
  if (text && !output.some(textOf)) items.push({ role: "assistant", content: text });
  return [...items, ...callItems];
}

function textOf(item: ResponseOutputItem): string {
  if (item.type !== "message") return "";
  return asObjects(item.content)
    .map((part) => asText(part.type === "refusal" ? part.refusal : part.text)).join("");
}

async function* readResponse(
  events: AsyncIterable<object | symbol>,
  model: string,
): AsyncGenerator<ReplyPart> {
  const items: ResponseOutputItem[] = [];
  const visible = createThinkingFilter();
  let streamed = "";
  let response: Response | undefined;
  for await (const raw of events) {
    if (typeof raw === "symbol") continue;
    const event = raw as ResponseStreamEvent;
    if ("output" in raw) response = raw as Response;
    switch (event.type) {
      case "response.output_text.delta":
      case "response.refusal.delta": {
        streamed += asText(event.delta);
        const text = visible(asText(event.delta));
        if (text) yield { type: "text", text };
        break;
      }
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
  const text = output.map(textOf).filter(Boolean).join("\n\n") || streamed;
  const rest = (streamed ? "" : visible(text)) + visible();
  if (rest) yield { type: "text", text: rest };
  const calls = output.filter((item) => item.type === "function_call").map((item) => (
    { id: asText(item.call_id), name: asText(item.name), arguments: asArguments(item.arguments) }
  ));
  const { input_tokens: read, output_tokens: written } = response.usage ?? {};
  yield {
    type: "reply",
    message: {
      role: "assistant",
      text: stripThinking(text),
      calls,
      state: { model: `responses:${model}`, data: output },
    },
    usage: typeof read === "number"
      ? { input: read, output: typeof written === "number" ? written : 0 }
      : undefined,
    cut: response.status === "incomplete",
  };
}
