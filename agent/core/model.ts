/** The interface to a chat model, and token estimates. */
import { type AssistantMessage, type Message, userMessageText } from "./message.ts";

/** A tool's definition, as it is sent to the model. */
export interface ToolSpec {
  name: string;
  description: string;
  /** A JSON Schema of type object. */
  parameters: Record<string, unknown>;
}

export interface ModelRequest {
  /** The requesting agent's id, such as `main/pdf#1`. A replay matches its replies by it. */
  thread: string;
  instructions: string;
  messages: readonly Message[];
  tools: readonly ToolSpec[];
  /** The reasoning effort, such as `high`. Without it, the server's default applies. */
  effort?: string;
  /**
   * Receives the model's reasoning as it streams. This is a callback because the union
   * {@link ReplyStreamEvent} is released, and cannot gain a member.
   */
  onReasoning?(text: string): void;
}

export interface Usage {
  input: number;
  output: number;
  /** How many of the `input` tokens came from the prompt cache, if the server reports that. */
  cached?: number;
  /** The price in US dollars, if the server reports it. */
  cost?: number;
}

export interface Reply {
  type: "reply";
  message: AssistantMessage;
  usage?: Usage;
  /** The server stopped the reply early, as at its output limit or by a content filter. */
  cut?: boolean;
  /** The model's context window in tokens, if the server reports it. */
  window?: number;
  /**
   * The reply is from a version 1 recording. That release repaired no malformed calls, so the next
   * reply is the model's own retry. Repairing this reply would run the call twice.
   */
  verbatim?: {
    /** Whether a subagent replied before this agent's next reply. */
    startedSubagent: boolean;
  };
}

/** One item of a stream. The whole reply comes last, and a `retry` discards the text before it. */
export type ReplyStreamEvent = { type: "text" | "notice" | "retry"; text: string } | Reply;

/** A chat model. Implementations translate to and from one wire protocol. */
export interface Model {
  reply(request: ModelRequest, signal: AbortSignal): AsyncIterable<ReplyStreamEvent>;
}

/** The request does not fit the model's context window. */
export class ContextOverflowError extends Error {
  /** @param limit The context window in tokens, if the server's error names it. */
  constructor(message: string, readonly limit?: number) {
    super(message);
  }
}

/** Consumes a streamed reply and returns the whole reply. Earlier parts go to `onPart`. */
export async function collectReply(
  parts: AsyncIterable<ReplyStreamEvent>,
  onPart?: (part: Exclude<ReplyStreamEvent, Reply>) => void,
): Promise<Reply> {
  let reply: Reply | undefined;
  for await (const part of parts) {
    if (part.type === "reply") reply = part;
    else onPart?.(part);
  }
  if (!reply) throw new Error("The model ended without a reply.");
  return reply;
}

const IMAGE_TOKENS = 1000;
/** How many ASCII characters make one token, on average. */
export const CHARACTERS_PER_TOKEN = 4;

/** Estimates tokens as one per four ASCII characters, and one per other character. */
export function textTokens(text: string): number {
  const other = text.match(/[\u0080-\uffff]/g)?.length ?? 0;
  return Math.ceil((text.length - other) / CHARACTERS_PER_TOKEN) + other;
}

export function messageTokens(...messages: Message[]): number {
  let total = 0;
  for (const message of messages) {
    total += 8 + textTokens(message.role === "user" ? userMessageText(message) : message.text);
    if (message.role !== "assistant") total += (message.images?.length ?? 0) * IMAGE_TOKENS;
    if (message.role !== "assistant") continue;
    for (const call of message.calls) total += 20 + textTokens(call.name + call.arguments);
  }
  return total;
}

export function toolTokens(tools: readonly ToolSpec[]): number {
  return textTokens(JSON.stringify(tools.map((t) => [t.name, t.description, t.parameters])));
}

export function requestTokens({ instructions, tools, messages }: ModelRequest): number {
  return textTokens(instructions) + toolTokens(tools) + messageTokens(...messages);
}
