import { joinParagraphs } from "./format.ts";

export interface ToolCall {
  id: string;
  name: string;
  /** JSON text. It may be malformed in a model's reply, but is a valid object in a thread. */
  arguments: string;
}

export interface Image {
  mime: string;
  base64: string;
}

export interface UserMessage {
  role: "user";
  /** What the user typed. Empty if the message only carries a `note`. */
  text: string;
  /** Context that knack adds for the model, such as attached files. Front ends do not show it. */
  note?: string;
  images?: Image[];
}

export interface AssistantMessage {
  role: "assistant";
  text: string;
  calls: ToolCall[];
  /** Opaque reasoning data and signatures, sent back unchanged and only to the same model. */
  state?: { model: string; data: unknown };
}

export interface ToolMessage {
  role: "tool";
  id: string;
  text: string;
  images?: Image[];
}

export type Message = UserMessage | AssistantMessage | ToolMessage;

/** The text that is sent for a user message: what the user typed, followed by the note. */
export function userMessageText({ text, note }: UserMessage): string {
  return joinParagraphs(text, note);
}
