import { joinParagraphs } from "./format.ts";
import type { Message, ToolCall } from "./message.ts";
import type { ModelRequest } from "./model.ts";

/** Text that an agent keeps whatever compaction does to its messages. */
export interface PinnedText {
  text: string;
  /**
   * It is sent with the first message from this index on that is not the assistant's, so that the
   * request before that stays as it was. Without an index, it follows the instructions.
   */
  at?: number;
}

/** One agent's memory. It is told of each step at once, since the process can end at any moment. */
export interface Thread {
  readonly messages: readonly Message[];
  pinnedTexts(): readonly PinnedText[];
  /** Results may come in any order, and are kept in that of their calls. */
  add(message: Message, cutOff?: boolean): void;
  replace(messages: Message[]): void;
  /** A call has been allowed, and is about to change something. */
  markStarted(id: string): void;
  appendOutput(id: string, text: string): void;
  /** What to say in place of a call's missing result or, without an id, of a missing answer. */
  describeInterruption(id?: string): string;
}

/** The calls of the last reply that have no result yet. */
export function unansweredCalls(messages: readonly Message[]): ToolCall[] {
  const at = messages.findLastIndex((message) => message.role !== "tool");
  const asker = messages[at];
  if (asker?.role !== "assistant") return [];
  const answered = new Set(messages.slice(at + 1).map((it) => it.role === "tool" && it.id));
  return asker.calls.filter(({ id }) => !answered.has(id));
}

export function withPinnedTexts(request: ModelRequest, pins: readonly PinnedText[]): ModelRequest {
  const messages = [...request.messages];
  let { instructions } = request;
  for (const { text, at = Infinity } of pins) {
    const index = messages.findIndex(({ role }, it) => it >= at && role !== "assistant");
    const message = messages[index];
    if (!message) instructions = joinParagraphs(instructions, text);
    else if (message.role === "user") {
      messages[index] = { ...message, note: joinParagraphs(message.note, text) };
    } else messages[index] = { ...message, text: joinParagraphs(message.text, text) };
  }
  return { ...request, instructions, messages };
}
