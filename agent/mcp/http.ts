/** A server at an address. */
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

export const STREAM_ENDED_EARLY = "broke off its answer";

/** @param onFlood Called when one response has grown past all reason. */
export function createHttpTransport(
  { url, sse, headers }: HttpTarget,
  plainFetch: FetchLike,
  authProvider: AuthProvider | undefined,
  onFlood: () => void,
): Transport {
  const options = { authProvider, requestInit: { headers }, fetch: bounded(plainFetch, onFlood) };
  return sse ? new SSEClientTransport(url, options) : new StreamableHttp(url, options);
}

/** The SDK lets a request wait for its timeout when the stream that should answer it has ended. */
class StreamableHttp extends StreamableHTTPClientTransport {
  override send(
    ...[message, options]: Parameters<StreamableHTTPClientTransport["send"]>
  ): Promise<void> {
    if (!isJSONRPCRequest(message)) return super.send(message, options);
    const error = { code: ProtocolErrorCode.InternalError, message: STREAM_ENDED_EARLY };
    // A request that has had its answer ignores this second one.
    const onRequestStreamEnd = (): void =>
      this.onmessage?.({ jsonrpc: "2.0", id: message.id, error });
    return super.send(message, { onRequestStreamEnd, ...options });
  }
}

function bounded(plainFetch: FetchLike, onFlood: () => void): FetchLike {
  return async (url, init) => {
    const response = await plainFetch(url, init);
    if (!response.body) return response;
    let received = 0;
    const limit = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, stream): void {
        if ((received += chunk.length) <= MAX_RESPONSE_BYTES) return stream.enqueue(chunk);
        onFlood();
        stream.error(new Error(RESPONSE_TOO_LARGE));
      },
    });
    return new Response(response.body.pipeThrough(limit), response);
  };
}
