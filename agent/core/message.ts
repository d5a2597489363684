import { joinParagraphs } from "./format.ts";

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

/** A user message as the model reads it. */
export function userMessageText({ text, note }: UserMessage): string {
  return joinParagraphs(text, note);
}
