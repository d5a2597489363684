/** HTTP through the `openai` client, down to the raw body: its stream helpers misread many servers. */
import OpenAI from "openai";
import { errorMessage, oneLine } from "../core/mod.ts";
import { ModelError, NetworkError, parseModelError } from "./errors.ts";
import { createNetworkFetch, errorMessageChain, type Fetch } from "./network.ts";
import { readPayloads } from "./payloads.ts";
import { asObjects, asText } from "./protocol.ts";
import { StallTimer } from "./stall_timer.ts";

export interface ModelServer {
  baseUrl: string;
  apiKey?: string;
  /** How long the server may stay silent. The default suits a local model reading a long prompt. */
  stallSeconds?: number;
  /** By default, one that follows this process's variables. */
  fetch?: Fetch;
}

const STALL_SECONDS = 180;
const LIST_SECONDS = 10;
const PROBE_SECONDS = 5;
const NO_LIMIT = 2 ** 31 - 1;

interface Listed {
  id?: string;
}

/** Marks a reply that the server says is whole. */
const END = Symbol("end");

class Client extends OpenAI {
  // The client would set a timer even so. See `after` for what that costs.
  override fetchWithTimeout(...args: Parameters<OpenAI["fetchWithTimeout"]>): Promise<Response> {
    const [url, init, ms] = args;
    if (ms !== NO_LIMIT) return super.fetchWithTimeout(...args);
    return this._options.fetch!(url, { ...init, method: init?.method?.toUpperCase() });
  }

  // An error status and an error inside a stream are then read by the same code.
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): never {
    throw parseModelError(body ?? (text || `HTTP ${status}`), status, headers);
  }
}

export class ModelTransport {
  readonly #client: Client;
  readonly #stallSeconds: number;

  constructor(
    { baseUrl, apiKey, stallSeconds = STALL_SECONDS, fetch = createNetworkFetch() }: ModelServer,
  ) {
    this.#stallSeconds = stallSeconds;
    // Azure's base URL can end in ?api-version=, which has to follow the path.
    const [baseURL, query] = baseUrl.split("?");
    this.#client = new Client({
      fetch,
      baseURL: baseURL.replace(/\/+$/, ""),
      defaultQuery: query ? Object.fromEntries(new URLSearchParams(query)) : undefined,
      apiKey: apiKey ?? "none",
      defaultHeaders: apiKey ? {} : { Authorization: null },
      maxRetries: 0,
      timeout: NO_LIMIT,
      logLevel: "off",
    });
  }

  async listModels(): Promise<string[]> {
    try {
      const options = { timeout: LIST_SECONDS * 1000 };
      const listing = await this.#client.get<Listed[] | { data: Listed[] }>("/models", options);
      const models = Array.isArray(listing) ? listing : listing?.data;
      if (!Array.isArray(models)) throw new ModelError("not a list of models", { status: 404 });
      return asObjects(models).map((model) => asText(model.id));
    } catch (error) {
      throw asFault(error);
    }
  }

  /** Reads one of the server's own routes, beside /v1. An error gives {}, and no answer undefined. */
  async getFromRoot(path: string, signal: AbortSignal): Promise<object | undefined> {
    const url = this.#client.baseURL.replace(/\/v1$/, "") + path;
    const patience = AbortSignal.any([signal, AbortSignal.timeout(PROBE_SECONDS * 1000)]);
    try {
      return await this.#client.get<object>(url, { signal: patience }) ?? {};
    } catch (error) {
      return error instanceof ModelError && error.status! < 500 ? {} : undefined;
    }
  }

  /**
   * Posts a request and yields each streamed JSON event, or the one plain JSON reply.
   *
   * @param isWorthWaiting Asked after each stall, with the number of them in a row.
   */
  async *streamEvents(
    path: string,
    body: object,
    signal: AbortSignal,
    isWorthWaiting: (stalls: number) => Promise<boolean>,
  ): AsyncGenerator<object | typeof END> {
    const request = new AbortController();
    const silence = new StallTimer(this.#stallSeconds * 1000, async (stalls, isOver) => {
      if (await isWorthWaiting(stalls) || isOver()) return;
      const stalled = `no reply for ${stalls * this.#stallSeconds} s`;
      request.abort(new ModelError(stalled, { network: "broken" }));
    });
    try {
      const options = { body, signal: AbortSignal.any([signal, request.signal]) };
      const response = await this.#client.post(path, options).asResponse();
      for await (
        const { data, isError, isWholeBody: isWhole } of response.body
          ? readPayloads(response.body, () => silence.reset())
          : []
      ) {
        if (/^\s*</.test(data)) {
          throw new ModelError("a web page, not a model's reply", { status: 404 });
        }
        if (data.startsWith("[DONE]")) return yield END;
        yield parseEvent(data.trim(), isError);
        if (isWhole) return yield END;
      }
      signal.throwIfAborted();
      request.signal.throwIfAborted();
    } catch (error) {
      signal.throwIfAborted();
      throw request.signal.aborted ? request.signal.reason : asFault(error);
    } finally {
      silence.stop();
    }
  }
}

function parseEvent(data: string, isError = false): object {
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

function asFault(error: unknown): ModelError {
  if (error instanceof ModelError) return error;
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause instanceof NetworkError) {
    const network = cause.isTransient ? "broken" : "refused";
    return new ModelError(cause.summary, { network, hint: cause.hint, cause });
  }
  const causes = errorMessageChain(error);
  const never =
    /connection refused|dns error|certificate|unreachable|invalid port|port \d+ are blocked/i.exec(
      causes.join(" "),
    );
  if (never) return new ModelError(never[0].toLowerCase(), { network: "refused", cause: error });
  const detail = causes.at(-1) ?? errorMessage(error);
  const reason = oneLine(detail.replace(/^.*client error \(\w+\): /, ""), 120);
  return new ModelError(`the connection broke (${reason})`, {
    network: "broken",
    detail,
    cause: error,
  });
}
