import type { ResultDisplay } from "./display.ts";
import { joinParagraphs } from "./format.ts";
import type { Message, ToolCall } from "./message.ts";
import type { ModelRequest } from "./model.ts";

/** Text that is added to every request and survives compaction, such as a loaded skill. */
export interface PinnedText {
  text: string;
  /**
   * The text is appended to the first user or tool message at or after this index, so that the
   * earlier messages still hit the prompt cache. Without an index, it is appended to the
   * instructions.
   */
  at?: number;
}

/** What is known of a message besides what the model gets. */
export interface MessageDetails {
  /** The message stands for a tool result that never came. */
  cutOff?: boolean;
  failed?: boolean;
  /** What the user saw, if that is not the message's text. */
  display?: ResultDisplay;
}

/** One agent's message history. Each step is reported at once, since knack can be killed. */
export interface Thread {
  readonly messages: readonly Message[];
  pinnedTexts(): readonly PinnedText[];
  /**
   * Appends a message. Tool results may arrive in any order, and are stored in the order of their
   * calls.
   */
  add(message: Message, details?: MessageDetails): void;
  replace(messages: Message[]): void;
  /** Records that an approved call is about to run. It is skipped for a call that only reads. */
  markStarted(id: string): void;
  appendOutput(id: string, text: string): void;
  /** The placeholder text for a call's missing result or, without an id, for a missing answer. */
  describeInterruption(id?: string): string;
}

/** The calls of the last reply that have no result yet. */
export function unansweredCalls(messages: readonly Message[]): ToolCall[] {
  const at = messages.findLastIndex((message) => message.role !== "tool");
  const reply = messages[at];
  if (reply?.role !== "assistant") return [];
  const answered = new Set(messages.slice(at + 1).map((it) => it.role === "tool" && it.id));
  return reply.calls.filter(({ id }) => !answered.has(id));
}

/** A copy of the request with each pinned text inserted at its position. */
export function withPinnedTexts(
  request: ModelRequest,
  pinnedTexts: readonly PinnedText[],
): ModelRequest {
  const messages = [...request.messages];
  let { instructions } = request;
  for (const { text, at = Infinity } of pinnedTexts) {
    const index = messages.findIndex(({ role }, it) => it >= at && role !== "assistant");
    const message = messages[index];
    if (!message) instructions = joinParagraphs(instructions, text);
    else if (message.role === "user") {
      messages[index] = { ...message, note: joinParagraphs(message.note, text) };
    } else messages[index] = { ...message, text: joinParagraphs(message.text, text) };
  }
  return { ...request, instructions, messages };
}
