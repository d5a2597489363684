/**
 * HTTP requests to a model server. The `openai` client sends them, but knack parses the raw
 * response body itself, because the client's stream helpers misread many servers.
 */
import OpenAI from "openai";
import { errorMessage, oneLine } from "../core/mod.ts";
import { ModelError, NetworkError, parseModelError } from "./errors.ts";
import { createNetworkFetch, errorMessageChain, type Fetch } from "./network.ts";
import { readPayloads } from "./payloads.ts";
import { asObjects, asText, END_OF_STREAM, type WireEvent } from "./protocol.ts";
import { MAX_TIMEOUT_MS, waitUnlessStalled } from "./stall.ts";

/** How to reach an OpenAI-compatible server. */
export interface ModelServer {
  baseUrl: string;
  apiKey?: string;
  /** Added to every request. They replace the client's own headers of the same name. */
  headers?: Readonly<Record<string, string>>;
  /** Keeps the headers that `openai` takes from the environment away from this server. */
  ignoresEnvironment?: boolean;
  /** The idle timeout of a request. The default allows a local model time to read a long prompt. */
  stallSeconds?: number;
  /** Defaults to a `fetch` that follows this process's proxy and certificate variables. */
  fetch?: Fetch;
}

const DEFAULT_STALL_SECONDS = 180;
const LIST_TIMEOUT_MS = 10_000;
const PROBE_TIMEOUT_MS = 5000;

/** Network errors that mean no connection was made, and that a retry would not fix. */
const CONNECT_FAILURE =
  /connection refused|dns error|certificate|unreachable|invalid port|port \d+ are blocked/i;

interface ListedModel {
  id?: string;
}

class Client extends OpenAI {
  /** Undoes OPENAI_CUSTOM_HEADERS, OPENAI_ORG_ID and OPENAI_PROJECT_ID, which have no option. */
  replaceHeaders(defaultHeaders: Record<string, string | null>): void {
    this._options = { ...this._options, defaultHeaders };
    this.organization = this.project = null;
  }

  /** Sends HTTP errors through the same parser as the errors that arrive inside a stream. */
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): never {
    throw parseModelError(body ?? (text || `HTTP ${status}`), status, headers);
  }
}

/** The HTTP client for one server. It never retries, and reports failures as `ModelError`. */
export class ModelTransport {
  readonly #client: Client;
  readonly #stallSeconds: number;

  constructor(server: ModelServer) {
    const { baseUrl, apiKey, stallSeconds, fetch = createNetworkFetch() } = server;
    const defaultHeaders = { ...!apiKey && { Authorization: null }, ...server.headers };
    this.#stallSeconds = stallSeconds ?? DEFAULT_STALL_SECONDS;
    // Azure's base URL can end in ?api-version=. The query must come after each request's path.
    const [baseURL, query] = baseUrl.split("?");
    this.#client = new Client({
      fetch,
      baseURL: baseURL.replace(/\/+$/, ""),
      defaultQuery: query ? Object.fromEntries(new URLSearchParams(query)) : undefined,
      // The client requires a key. Without one, give it a dummy and remove the header.
      apiKey: apiKey ?? "none",
      defaultHeaders,
      maxRetries: 0,
      // The client's timeout cannot be turned off. The idle timeout is used instead.
      timeout: MAX_TIMEOUT_MS,
      logLevel: "off",
    });
    if (server.ignoresEnvironment) this.#client.replaceHeaders(defaultHeaders);
  }

  /** The ids from `GET /models`. Some servers return a bare array instead of `{ data }`. */
  async listModels(): Promise<string[]> {
    try {
      const response = await this.#client.get("/models", { timeout: LIST_TIMEOUT_MS }).asResponse();
      // Some servers send the list without a JSON content type.
      const listing = await response.json().catch(() => undefined) as ListedModel[] | {
        data: ListedModel[];
      } | undefined;
      const models = Array.isArray(listing) ? listing : listing?.data;
      if (!Array.isArray(models)) {
        throw new ModelError("the response is not a list of models", { status: 404 });
      }
      return asObjects(models).map((model) => asText(model.id));
    } catch (error) {
      throw toModelError(error);
    }
  }

  /**
   * Fetches a server-specific route outside /v1, such as Ollama's `/api/ps`. Never throws: returns
   * `{}` for a 4xx status, and undefined for a 5xx status, a timeout or any other failure.
   */
  async getFromRoot(path: string, signal: AbortSignal): Promise<object | undefined> {
    const url = this.#client.baseURL.replace(/\/v1$/, "") + path;
    const deadline = AbortSignal.any([signal, AbortSignal.timeout(PROBE_TIMEOUT_MS)]);
    try {
      return await this.#client.get<object>(url, { signal: deadline }) ?? {};
    } catch (error) {
      return error instanceof ModelError && error.status! < 500 ? {} : undefined;
    }
  }

  /**
   * Posts a request and yields each streamed JSON event, or the single event of a plain JSON reply.
   *
   * @param shouldKeepWaiting Called at each idle timeout with the number of consecutive timeouts.
   */
  async *streamEvents(
    path: string,
    body: object,
    signal: AbortSignal,
    shouldKeepWaiting: (stalls: number) => Promise<boolean>,
  ): AsyncGenerator<WireEvent> {
    const connection = new AbortController();
    const requestSignal = AbortSignal.any([signal, connection.signal]);
    const wait = <T>(pending: Promise<T>): Promise<T> =>
      waitUnlessStalled(pending, this.#stallSeconds, shouldKeepWaiting);
    try {
      const request = this.#client.post(path, { body, signal: requestSignal });
      const response = await wait(request.asResponse());
      for await (const { data, isError, isWholeBody } of readPayloads(readChunks(response, wait))) {
        if (/^\s*</.test(data)) {
          throw new ModelError("the response is a web page, not a model's reply", { status: 404 });
        }
        if (data.startsWith("[DONE]")) return yield END_OF_STREAM;
        yield parseEvent(data.trim(), isError);
        if (isWholeBody) return yield END_OF_STREAM;
      }
      requestSignal.throwIfAborted();
    } catch (error) {
      requestSignal.throwIfAborted();
      throw toModelError(error);
    } finally {
      // After a stall or an early exit the request is still open, and the server keeps generating.
      connection.abort();
    }
  }
}

/** The chunks of a response's body. `wait` applies the idle timeout to each read. */
async function* readChunks(
  { body }: Response,
  wait: <T>(pending: Promise<T>) => Promise<T>,
): AsyncGenerator<Uint8Array> {
  if (!body) return;
  const reader = body.getReader();
  for (;;) {
    const { done, value } = await wait(reader.read());
    if (done) return;
    yield value;
  }
}

/** Parses one event's JSON. Throws a `ModelError` if the event reports an error or is not JSON. */
function parseEvent(data: string, isError: boolean): object {
  let event: { error?: unknown; type?: unknown; object?: unknown };
  try {
    event = Object(JSON.parse(data));
  } catch {
    throw isError
      ? parseModelError(data)
      : new ModelError(`unreadable reply: ${oneLine(data, 80)}`, { network: "broken" });
  }
  if (isError || event.error || event.type === "error" || event.object === "error") {
    throw parseModelError(event);
  }
  return event;
}

/** Classifies an error from the `openai` client, which wraps the error of `fetch` as its cause. */
function toModelError(error: unknown): ModelError {
  if (error instanceof ModelError) return error;
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause instanceof NetworkError) {
    const network = cause.isTransient ? "broken" : "refused";
    return new ModelError(cause.summary, { network, hint: cause.hint, cause });
  }
  const messages = errorMessageChain(error);
  const connectFailure = CONNECT_FAILURE.exec(messages.join(" "))?.[0].toLowerCase();
  if (connectFailure) return new ModelError(connectFailure, { network: "refused", cause: error });
  const detail = messages.at(-1) ?? errorMessage(error);
  const reason = oneLine(detail.replace(/^.*client error \(\w+\): /, ""), 120);
  return new ModelError(`the connection was lost (${reason})`, {
    network: "broken",
    detail,
    cause: error,
  });
}
