/** The Responses API, used without server-side state. */
import type {
  Response,
  ResponseCreateParamsStreaming,
  ResponseInputItem,
  ResponseOutputItem,
  ResponseStreamEvent,
} from "openai/resources/responses/responses";
import { type AssistantMessage, type Message, type ReplyPart, withNote } from "../core/mod.ts";
import { faultFrom } from "./fault.ts";
import { endedEarly, type Extra, type Protocol, resultFor } from "./protocol.ts";
import { withoutThinking } from "./think.ts";

export const responses: Protocol = {
  path: "/responses",
  body: ({ instructions, messages, tools }, model, without): ResponseCreateParamsStreaming => ({
    model,
    instructions,
    input: messages.flatMap((message) => toItems(message, model, without)),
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
    include: without.has("reasoning") ? undefined : ["reasoning.encrypted_content"],
  }),
  read: readResponse,
};

function toItems(
  message: Message,
  model: string,
  without: ReadonlySet<Extra>,
): ResponseInputItem[] {
  if (message.role === "user") return [{ role: "user", content: withNote(message) }];
  if (message.role === "assistant") {
    const own = message.state?.model === `responses:${model}` && !without.has("reasoning");
    return assistantItems(message, own ? message.state?.data as ResponseOutputItem[] : []);
  }
  const { text, urls } = resultFor(message, without);
  const images = urls.map((image_url) => ({ type: "input_image" as const, image_url }));
  const output = urls.length ? [{ type: "input_text" as const, text }, ...images] : text;
  return [{ type: "function_call_output", call_id: message.id, output }];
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
    // With nothing stored on the server, reasoning without its encrypted content is an error.
    if (item.type === "reasoning") return item.encrypted_content ? [item] : [];
    if (item.type !== "message" || !textOf(item)) return [];
    return [{ role: "assistant", content: textOf(item), ...(item.phase && { phase: item.phase }) }];
  });
  if (text && !output.some(textOf)) items.push({ role: "assistant", content: text });
  return [...items, ...callItems];
}

function textOf(item: ResponseOutputItem): string {
  if (item.type !== "message") return "";
  return (item.content ?? []).map((part) => part.type === "refusal" ? part.refusal : part.text)
    .join("");
}

async function* readResponse(
  events: AsyncIterable<object | symbol>,
  model: string,
): AsyncGenerator<ReplyPart> {
  const items: ResponseOutputItem[] = [];
  let streamed = "";
  let response: Response | undefined;
  for await (const raw of events) {
    if (typeof raw === "symbol") continue;
    const event = raw as ResponseStreamEvent;
    if ("output" in raw) response = raw as Response;
    switch (event.type) {
      case "response.output_text.delta":
      case "response.refusal.delta":
        streamed += event.delta;
        yield { type: "text", text: event.delta };
        break;
      case "response.output_item.done":
        items.push(event.item);
        break;
      case "response.failed":
        throw faultFrom(event.response?.error ?? "The response failed.");
      case "response.completed":
      case "response.incomplete":
        response = event.response;
    }
    if (response) break;
  }
  if (!response) throw endedEarly();

  const output = response.output?.length ? response.output : items;
  const text = output.map(textOf).filter(Boolean).join("\n\n") || streamed;
  if (!streamed && text) yield { type: "text", text };
  const calls = output.filter((item) => item.type === "function_call")
    .map((item) => ({ id: item.call_id, name: item.name, arguments: item.arguments ?? "" }));
  yield {
    type: "reply",
    message: {
      role: "assistant",
      text: withoutThinking(text),
      calls,
      state: { model: `responses:${model}`, data: output },
    },
    usage: response.usage
      ? { input: response.usage.input_tokens, output: response.usage.output_tokens }
      : undefined,
    cut: response.status === "incomplete",
  };
}
