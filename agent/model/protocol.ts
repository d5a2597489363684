import type { Image, Message, ReplyPart, Request } from "../core/mod.ts";
import { Fault } from "./fault.ts";
import type { Quirk } from "./quirks.ts";

/** One wire format. */
export interface Protocol {
  path: string;
  body(request: Request, model: string, quirks: ReadonlySet<Quirk>): object;
  /** Events are parsed JSON, and then a symbol if the server marked the end. */
  read(events: AsyncIterable<object | symbol>, model: string): AsyncIterable<ReplyPart>;
}

export function imagesOf(message: Message): Image[] {
  return ("images" in message && message.images) || [];
}

export function imageUrls(message: Message): string[] {
  return imagesOf(message).map(({ mime, base64 }) => `data:${mime};base64,${base64}`);
}

export function endedEarly(): Fault {
  return new Fault("the reply stopped before its end", { network: "broken" });
}

// A reply's types say what should arrive. These three read what did.

export function asText(value: unknown): string {
  return typeof value === "string" ? value : "";
}

export function asList<T>(value: readonly T[] | undefined): T[] {
  return Array.isArray(value) ? value.filter((item) => item && typeof item === "object") : [];
}

/** A call's arguments as JSON text. Some servers send them parsed. */
export function asArguments(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value ?? undefined) ?? "";
}
