import type { Image, Message, ModelRequest, ReplyPart } from "../core/mod.ts";
import { ModelError } from "./errors.ts";
import type { ServerQuirk } from "./quirks.ts";

/** One wire format. */
export interface WireProtocol {
  path: string;
  body(request: ModelRequest, model: string, quirks: ReadonlySet<ServerQuirk>): object;
  /** Events are parsed JSON, and then a symbol if the server marked the end. */
  read(events: AsyncIterable<object | symbol>, model: string): AsyncIterable<ReplyPart>;
}

export function messageImages(message: Message): Image[] {
  return ("images" in message && message.images) || [];
}

export function imageDataUrls(message: Message): string[] {
  return messageImages(message).map(({ mime, base64 }) => `data:${mime};base64,${base64}`);
}

export function incompleteReplyError(): ModelError {
  return new ModelError("the reply stopped before its end", { network: "broken" });
}

// A reply's types say what should arrive. These three read what did.

export function asText(value: unknown): string {
  return typeof value === "string" ? value : "";
}

export function asObjects<T>(value: readonly T[] | undefined): T[] {
  return Array.isArray(value) ? value.filter((item) => item && typeof item === "object") : [];
}

/** A call's arguments as JSON text. Some servers send them parsed. */
export function asArguments(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value ?? undefined) ?? "";
}
