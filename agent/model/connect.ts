import type { Model, ModelRequest, Reply, ReplyPart } from "../core/mod.ts";
import { chatProtocol } from "./chat.ts";
import { explainModelError, ModelError, needsResponsesApi } from "./errors.ts";
import { ImageFallback, type VisionSupport } from "./image_fallback.ts";
import type { WireProtocol } from "./protocol.ts";
import { detectQuirk, type ServerQuirk } from "./quirks.ts";
import { responsesProtocol } from "./responses.ts";
import { RetryPolicy } from "./retry.ts";
import type { ModelServer, ModelTransport } from "./transport.ts";
import { TruncationGuard } from "./truncation_guard.ts";

export interface ModelEndpoint extends ModelServer {
  model: string;
  api: "chat" | "responses";
  /** The server is known to be Ollama. */
  ollama?: boolean;
}

/** How many stalls in a row are waited out while Ollama answers other requests. */
const OLLAMA_STALLS = 10;
const OLLAMA_IS_BUSY =
  "Ollama is silent, as it is while it loads a model, reads a prompt or writes a call. Still waiting.";

async function open(server: ModelServer): Promise<ModelTransport> {
  return new (await import("./transport.ts")).ModelTransport(server);
}

export async function listModels(server: ModelServer): Promise<string[]> {
  return await (await open(server)).listModels();
}

/** Ollama lists a model that has no tag as `NAME:latest`, and Gemini each as `models/NAME`. */
export function isModelListed(name: string, listed: readonly string[]): boolean {
  return [name, `${name}:latest`, `models/${name}`].some((form) => listed.includes(form));
}

/** A model on an OpenAI-compatible server. It retries passing faults and adapts to what is refused. */
export function connectModel(connection: ModelEndpoint): Model {
  const model = new RemoteModel(connection);
  return { reply: (request, signal) => model.reply(request, signal) };
}

/** Holds what has been learnt about the server. */
class RemoteModel implements Model {
  readonly #quirks = new Set<ServerQuirk>();
  readonly #sight: VisionSupport = { accepted: new WeakSet(), rejected: new WeakMap() };
  readonly #window: TruncationGuard;
  #protocol: WireProtocol;
  #opened?: Promise<ModelTransport>;

  constructor(private readonly connection: ModelEndpoint) {
    this.#protocol = connection.api === "responses" ? responsesProtocol : chatProtocol;
    this.#window = new TruncationGuard(
      connection,
      async (path, signal) => await (await this.#transport()).getFromRoot(path, signal),
    );
  }

  async *reply(whole: ModelRequest, signal: AbortSignal): AsyncGenerator<ReplyPart> {
    const { model } = this.connection;
    const images = new ImageFallback(whole, this.#sight);
    const retries = new RetryPolicy();
    let protocol = this.#protocol;
    for (;;) {
      const { request } = images;
      const body = protocol.body(request, model, this.#quirks);
      let shown = false;
      try {
        for await (const part of this.#attempt(protocol, request, body, signal)) {
          if (part.type === "reply" && protocol === responsesProtocol) {
            this.#protocol = responsesProtocol;
          }
          const dropped = (part.type === "text" || part.type === "reply") && images.confirm(model);
          if (dropped) yield { type: "notice", text: dropped };
          shown ||= part.type === "text";
          yield part;
        }
        return;
      } catch (fault) {
        if (!(fault instanceof ModelError)) throw fault;
        // A server that has begun to answer has accepted the request.
        if (!shown && protocol === chatProtocol && needsResponsesApi(fault)) {
          protocol = responsesProtocol;
          const text =
            `${model} needs the Responses API. Switching to it; --api responses starts there.`;
          yield { type: "notice", text };
        } else if (shown || !this.#adapt(fault, JSON.stringify(body), images)) {
          if (!(yield* retries.wait(fault, signal))) {
            throw explainModelError(fault, this.connection);
          }
        }
      }
    }
  }

  #adapt(fault: ModelError, body: string, images: ImageFallback): boolean {
    const quirk = detectQuirk(fault, body, this.#quirks);
    if (quirk) this.#quirks.add(quirk);
    return !!quirk || images.dropSuspects(fault, body.length);
  }

  async *#attempt(
    protocol: WireProtocol,
    request: ModelRequest,
    body: object,
    signal: AbortSignal,
  ): AsyncGenerator<ReplyPart> {
    await this.#window.checkBeforeSending(request, signal);
    const silence = Promise.withResolvers<ReplyPart>();
    // Hanging up would make Ollama start again from nothing.
    const isWorthWaiting = async (stalls: number): Promise<boolean> => {
      const isBusy = stalls < OLLAMA_STALLS && await this.#window.isResponsiveOllama(signal);
      if (isBusy) silence.resolve({ type: "notice", text: OLLAMA_IS_BUSY });
      return isBusy;
    };
    const events = (await this.#transport()).streamEvents(
      protocol.path,
      body,
      signal,
      isWorthWaiting,
    );
    const parts = protocol.read(this.#watched(events, request, signal), this.connection.model);
    for await (const part of interjecting(silence.promise, parts)) {
      if (part.type === "reply") yield* this.#judged(part, request);
      else yield part;
    }
  }

  async *#watched(
    events: AsyncIterable<object | symbol>,
    request: ModelRequest,
    signal: AbortSignal,
  ): AsyncGenerator<object | symbol> {
    let isFirst = true;
    for await (const event of events) {
      if (isFirst && typeof event === "object") {
        await this.#window.checkAtFirstEvent(request, event, signal);
      }
      isFirst = false;
      yield event;
    }
  }

  *#judged(reply: Reply, request: ModelRequest): Generator<ReplyPart> {
    const count = reply.usage?.input;
    const overflow = count ? this.#window.detectOverflow(request, count) : undefined;
    if (overflow) {
      yield { type: "retry", text: "The server dropped part of the conversation. Asking again." };
      throw overflow;
    }
    const doubt = count && this.#window.truncationWarning(request, count);
    if (doubt) yield { type: "notice", text: doubt };
    const window = this.#window.windowTokens;
    yield window ? { ...reply, window } : reply;
  }

  #transport(): Promise<ModelTransport> {
    return this.#opened ??= open(this.connection);
  }
}

/** The items, with one more among them at the moment when it is ready. */
async function* interjecting<T>(extra: Promise<T>, items: AsyncIterable<T>): AsyncGenerator<T> {
  const iterator = items[Symbol.asyncIterator]();
  let awaited = [extra.then((value) => ({ extra: value }))];
  let next = iterator.next();
  try {
    for (;;) {
      const first = await Promise.race([next, ...awaited]);
      if ("extra" in first) {
        awaited = [];
        yield first.extra;
      } else if (first.done) return;
      else {
        yield first.value;
        next = iterator.next();
      }
    }
  } finally {
    await iterator.return?.();
  }
}
