/** The transports for remote MCP servers: streamable HTTP, and the older HTTP with SSE. */
import {
  type AuthProvider,
  type FetchLike,
  isJSONRPCRequest,
  ProtocolErrorCode,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { attempt } from "../core/mod.ts";
import type { HttpTarget } from "./launch_config.ts";
import type { MessageRepairer } from "./repair.ts";
import { MAX_RESPONSE_BYTES, RESPONSE_TOO_LARGE } from "./stdio.ts";

/** The error for a stream that ends without a response. It follows "The MCP server NAME". */
export const STREAM_ENDED_EARLY = "closed the stream before responding";

/**
 * Creates the SDK transport for a remote server, with a size limit on each message.
 *
 * @param onResponseTooLarge Called when a message exceeds {@link MAX_RESPONSE_BYTES}.
 */
export function createHttpTransport(
  { url, sse, headers }: HttpTarget,
  baseFetch: FetchLike,
  authProvider: AuthProvider | undefined,
  repairer: MessageRepairer,
  onResponseTooLarge: () => void,
): Transport {
  const fetch = filterResponses(baseFetch, repairer, onResponseTooLarge);
  const options = { authProvider, requestInit: { headers }, fetch };
  return sse ? new SSEClientTransport(url, options) : new FailFastHttpTransport(url, options);
}

/** Fails a request as soon as its response stream ends, where the SDK would await the timeout. */
class FailFastHttpTransport extends StreamableHTTPClientTransport {
  override send(
    ...[message, options]: Parameters<StreamableHTTPClientTransport["send"]>
  ): Promise<void> {
    if (!isJSONRPCRequest(message)) return super.send(message, options);
    const error = { code: ProtocolErrorCode.InternalError, message: STREAM_ENDED_EARLY };
    // If the real response has already arrived, the SDK ignores this second one.
    const onRequestStreamEnd = (): void =>
      this.onmessage?.({ jsonrpc: "2.0", id: message.id, error });
    return super.send(message, { onRequestStreamEnd, ...options });
  }
}

/** Applies the size limit to each message of a response, and repairs the message. */
function filterResponses(
  baseFetch: FetchLike,
  repairer: MessageRepairer,
  onResponseTooLarge: () => void,
): FetchLike {
  function repairJson(text: string): string {
    const message = attempt(() => JSON.parse(text));
    return message ? JSON.stringify(repairer.repair(message)) : text;
  }

  function repairEvent(event: string): string {
    const lines = event.split("\n");
    const isData = (line: string): boolean => line.startsWith("data:");
    const data = lines.filter(isData).map((line) => line.slice("data:".length)).join("\n");
    const repaired = repairJson(data);
    if (repaired === data) return `${event}\n\n`;
    return `${[...lines.filter((it) => !isData(it)), `data: ${repaired}`].join("\n")}\n\n`;
  }

  return async (url, init) => {
    if (typeof init?.body === "string") {
      repairer.noteSent(attempt(() => JSON.parse(init.body as string)));
    }
    const response = await baseFetch(url, init);
    if (!response.body) return response;
    const isEventStream = /^text\/event-stream\b/i.test(response.headers.get("content-type") ?? "");
    const repairBody = response.ok ? repairJson : (text: string) => text;
    const filter = mapMessages(
      isEventStream,
      isEventStream ? repairEvent : repairBody,
      onResponseTooLarge,
    );
    const body = response.body.pipeThrough(new TextDecoderStream()).pipeThrough(filter);
    return new Response(body.pipeThrough(new TextEncoderStream()), response);
  };
}

/**
 * Passes each message of a body through `map`. In an event stream, which can last as long as the
 * connection, a message is one event. Otherwise it is the whole body.
 */
function mapMessages(
  isEventStream: boolean,
  map: (message: string) => string,
  onTooLarge: () => void,
): TransformStream<string, string> {
  let partial = "";
  let lastCharacter = "";

  /** Splits at blank lines. A line ends with CR, LF or both, and a chunk can end anywhere. */
  function splitEvents(chunk: string): string[] {
    const text = lastCharacter === "\r" ? chunk.replace(/^\n/, "") : chunk;
    const isAtLineStart = lastCharacter === "\r" || lastCharacter === "\n";
    lastCharacter = chunk.at(-1) ?? lastCharacter;
    const normalized = text.replace(/\r\n?/g, "\n");
    const startsWithBlankLine = isAtLineStart && normalized.startsWith("\n");
    return (startsWithBlankLine ? `\n${normalized}` : normalized).split("\n\n");
  }

  return new TransformStream({
    transform(chunk, stream): void {
      const parts = isEventStream ? splitEvents(chunk) : [chunk];
      parts[0] = partial + parts[0];
      if (parts.some(({ length }) => length > MAX_RESPONSE_BYTES)) {
        onTooLarge();
        return stream.error(new Error(RESPONSE_TOO_LARGE));
      }
      partial = parts.pop()!;
      for (const event of parts) stream.enqueue(map(event.replace(/\n$/, "")));
    },
    flush(stream): void {
      if (!isEventStream) stream.enqueue(map(partial));
    },
  });
}
