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
import type { HttpTarget } from "./launch_config.ts";
import { MAX_RESPONSE_BYTES, RESPONSE_TOO_LARGE } from "./stdio.ts";

/** The error for a stream that ends without a response. It follows "The MCP server NAME". */
export const STREAM_ENDED_EARLY = "closed the stream before responding";

/**
 * Creates the SDK transport for a remote server, with a size limit on each response.
 *
 * @param onResponseTooLarge Called when a response body exceeds {@link MAX_RESPONSE_BYTES}.
 */
export function createHttpTransport(
  { url, sse, headers }: HttpTarget,
  baseFetch: FetchLike,
  authProvider: AuthProvider | undefined,
  onResponseTooLarge: () => void,
): Transport {
  const fetch = limitResponseSize(baseFetch, onResponseTooLarge);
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

function limitResponseSize(baseFetch: FetchLike, onResponseTooLarge: () => void): FetchLike {
  return async (url, init) => {
    const response = await baseFetch(url, init);
    if (!response.body) return response;
    let receivedBytes = 0;
    const limiter = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, stream): void {
        receivedBytes += chunk.length;
        if (receivedBytes <= MAX_RESPONSE_BYTES) return stream.enqueue(chunk);
        onResponseTooLarge();
        stream.error(new Error(RESPONSE_TOO_LARGE));
      },
    });
    return new Response(response.body.pipeThrough(limiter), response);
  };
}
