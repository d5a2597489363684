/** HTTP through the `openai` client, down to the raw body: its stream helpers misread many servers. */
import OpenAI from "openai";
import { messageOf, oneLine } from "../core/mod.ts";
import { Fault, faultFrom } from "./fault.ts";
import { payloads } from "./payloads.ts";

export interface Server {
  baseUrl: string;
  apiKey?: string;
  /** How long the server may stay silent. The default suits a local model reading a long prompt. */
  stallSeconds?: number;
}

const STALL_SECONDS = 180;
const LIST_SECONDS = 10;

/** Marks a reply that the server says is whole. */
const END = Symbol("end");

class Client extends OpenAI {
  // An error status and an error inside a stream are then read by the same code.
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): never {
    throw faultFrom(body ?? (text || `HTTP ${status}`), status, headers);
  }
}

export class Transport {
  readonly #client: Client;
  readonly #stallSeconds: number;

  constructor({ baseUrl, apiKey, stallSeconds = STALL_SECONDS }: Server) {
    this.#stallSeconds = stallSeconds;
    this.#client = new Client({
      baseURL: baseUrl,
      apiKey: apiKey ?? "none",
      defaultHeaders: apiKey ? {} : { Authorization: null },
      maxRetries: 0,
      timeout: 2 ** 31 - 1,
      logLevel: "off",
    });
  }

  async models(): Promise<string[]> {
    try {
      const { data } = await this.#client.get<{ data: { id: string }[] }>("/models", {
        timeout: LIST_SECONDS * 1000,
      });
      return data.map((model) => model.id);
    } catch (error) {
      throw asFault(error);
    }
  }

  /** Posts a request and yields each streamed JSON event, or the one plain JSON reply. */
  async *events(
    path: string,
    body: object,
    signal: AbortSignal,
  ): AsyncGenerator<object | typeof END> {
    const request = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const wind = (): void => {
      clearTimeout(timer);
      const stalled = `no reply for ${this.#stallSeconds} s`;
      timer = setTimeout(
        () => request.abort(new Fault(stalled, { network: "broken" })),
        this.#stallSeconds * 1000,
      );
    };
    try {
      wind();
      const options = { body, signal: AbortSignal.any([signal, request.signal]) };
      const response = await this.#client.post(path, options).asResponse();
      for await (
        const { data, isError, isWhole } of response.body ? payloads(response.body, wind) : []
      ) {
        if (/^\s*</.test(data)) throw new Fault("a web page, not a model's reply", { status: 404 });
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
      clearTimeout(timer);
    }
  }
}

function parseEvent(data: string, isError = false): object {
  let event: { error?: unknown; type?: unknown; object?: unknown };
  try {
    event = JSON.parse(data) ?? {};
  } catch {
    throw isError
      ? faultFrom(data)
      : new Fault(`unreadable reply: ${oneLine(data, 80)}`, { network: "broken" });
  }
  if (isError || event.error || event.type === "error" || event.object === "error") {
    throw faultFrom(event);
  }
  return event;
}

function asFault(error: unknown): Fault {
  if (error instanceof Fault) return error;
  const causes: string[] = [];
  for (let cause = error; cause instanceof Error; cause = cause.cause) causes.push(cause.message);
  const never =
    /connection refused|dns error|certificate|unreachable|invalid port|port \d+ are blocked/i.exec(
      causes.join(" "),
    );
  return never
    ? new Fault(never[0].toLowerCase(), { network: "refused", cause: error })
    : new Fault(`the connection broke (${oneLine(causes.at(-1) ?? messageOf(error), 120)})`, {
      network: "broken",
      cause: error,
    });
}
