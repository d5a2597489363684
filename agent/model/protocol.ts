/** The interface that Chat Completions and Responses both implement, and the helpers they share. */
import type { Image, Message, ModelRequest, ReplyStreamEvent } from "../core/mod.ts";
import { ModelError } from "./errors.ts";
import type { ServerQuirk } from "./quirks.ts";

/** The event after a complete response: a stream's `[DONE]`, or the end of a plain JSON body. */
export const END_OF_STREAM = Symbol("end of stream");

/** A parsed JSON event from a model server, or the marker that the response is complete. */
export type WireEvent = object | typeof END_OF_STREAM;

/** Translates between knack's requests and replies and one HTTP API. */
export interface WireProtocol {
  /** The route to post to, relative to the base URL. */
  path: string;
  /** Builds the JSON body of a request, adjusted for the server's known quirks. */
  body(request: ModelRequest, model: string, quirks: ReadonlySet<ServerQuirk>): object;
  /** Yields text as it streams, then the complete reply. Throws if the events end too early. */
  read(
    events: AsyncIterable<WireEvent>,
    model: string,
    onReasoning?: (text: string) => void,
  ): AsyncIterable<ReplyStreamEvent>;
}

/** The images attached to a user message or tool result. An assistant message has none. */
export function messageImages(message: Message): Image[] {
  return ("images" in message && message.images) || [];
}

/** A message's images as `data:` URLs, which is how both APIs take them. */
export function imageDataUrls(message: Message): string[] {
  return messageImages(message).map(({ mime, base64 }) => `data:${mime};base64,${base64}`);
}

/** The retryable error for a stream that closed before the reply was complete. */
export function incompleteReplyError(): ModelError {
  return new ModelError("the stream ended before the reply was complete", { network: "broken" });
}

/** Reads a field that should be a string. Servers send wrong types, and those become "". */
export function asText(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** Reads a field that should be an array of objects. Skips other items; a non-array gives `[]`. */
export function asObjects<T>(value: readonly T[] | undefined): T[] {
  return Array.isArray(value) ? value.filter((item) => item && typeof item === "object") : [];
}

/** Reads a tool call's arguments as JSON text. Some servers send an object instead of a string. */
export function asArguments(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value ?? undefined) ?? "";
}
