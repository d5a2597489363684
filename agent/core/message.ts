export interface ToolCall {
  id: string;
  name: string;
  /** JSON text. In a conversation it is always a valid object; fresh from a model it may not be. */
  arguments: string;
}

export interface Image {
  mime: string;
  base64: string;
}

export interface UserMessage {
  role: "user";
  /** The user's own words. Empty when knack alone is speaking. */
  text: string;
  /** What knack tells the model beside them. */
  note?: string;
}

export interface AssistantMessage {
  role: "assistant";
  text: string;
  calls: ToolCall[];
  /** Reasoning and signatures, which go back unchanged to the model that made them, and no other. */
  state?: { model: string; data: unknown };
}

export interface ToolMessage {
  role: "tool";
  id: string;
  text: string;
  images?: Image[];
}

export type Message = UserMessage | AssistantMessage | ToolMessage;

/** A user message as the model reads it. */
export function withNote({ text, note }: UserMessage): string {
  return [text, note].filter(Boolean).join("\n\n");
}

export const CANCELLED =
  "Cancelled: the run was interrupted. This call may have run in part, or not at all.";
const NO_ANSWER = "(This turn ended before I answered.)";

/**
 * The messages that close an interrupted turn. Servers refuse a call without a result, and some
 * refuse a user message that does not follow an assistant's.
 */
export function closingMessages(messages: readonly Message[]): Message[] {
  const last = messages.at(-1);
  if (!last || (last.role === "assistant" && last.calls.length === 0)) return [];
  const start = messages.findLastIndex((message) => message.role !== "tool");
  const asker = messages[start];
  const pending = asker?.role === "assistant" ? asker.calls.slice(messages.length - 1 - start) : [];
  return [
    ...pending.map(({ id }): Message => ({ role: "tool", id, text: CANCELLED })),
    { role: "assistant", text: NO_ANSWER, calls: [] },
  ];
}

/** Keeps the start and the end of a text that is longer than `limit` characters. */
export function clip(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const half = Math.floor(limit / 2);
  const gap = `\n[${text.length - 2 * half} characters left out]\n`;
  return (text.slice(0, half) + gap + text.slice(text.length - half)).toWellFormed();
}

/** A text on one line of at most `limit` characters. */
export function oneLine(text: string, limit = Infinity): string {
  const line = text.replace(/\s+/g, " ").trim();
  return line.length <= limit
    ? line
    : `${line.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}
