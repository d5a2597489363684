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
  images?: Image[];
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

/** The texts that are not empty, with a blank line between them. */
export function paragraphs(...texts: (string | false | undefined)[]): string {
  return texts.filter(Boolean).join("\n\n");
}

/** A user message as the model reads it. */
export function withNote({ text, note }: UserMessage): string {
  return paragraphs(text, note);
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
