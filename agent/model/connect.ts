/** The `Model` that talks to a server: it sends a request, and recovers from failures. */
import type { Model, ModelRequest, Reply, ReplyStreamEvent } from "../core/mod.ts";
import { adaptCalls } from "./adapt_calls.ts";
import { chatProtocol } from "./chat.ts";
import { EffortFallback, type EffortSupport } from "./effort_fallback.ts";
import { explainModelError, isSharedWindowFull, ModelError, needsResponsesApi } from "./errors.ts";
import { withExtraFields } from "./extra_fields.ts";
import { ImageFallback, type VisionSupport } from "./image_fallback.ts";
import { LlamaProperties } from "./llama_properties.ts";
import type { WireEvent, WireProtocol } from "./protocol.ts";
import { detectQuirk, type ServerQuirk } from "./quirks.ts";
import { RequestQueue } from "./request_queue.ts";
import { responsesProtocol } from "./responses.ts";
import { RetryPolicy } from "./retry.ts";
import type { ModelServer, ModelTransport } from "./transport.ts";
import { TruncationGuard } from "./truncation_guard.ts";

/** A server, a model on it, and the API to use. */
export interface ModelEndpoint extends ModelServer {
  model: string;
  api: "chat" | "responses";
  /** Fields to add to every request body. */
  request?: Readonly<Record<string, unknown>>;
  /** The profile in the config that these settings come from, for error messages. */
  profile?: string;
  /** Where the user has set the key, for error messages. The default is OPENAI_API_KEY. */
  keySource?: string;
  /** True if the server is known to be Ollama before any request is made. */
  ollama?: boolean;
}

/** The number of consecutive stalls after which even a responsive Ollama is given up on. */
const MAX_OLLAMA_STALLS = 10;
const OLLAMA_BUSY_NOTICE =
  "Ollama is not sending output. It may be loading the model, reading the prompt or generating a tool call. Still waiting.";
const SERIAL_NOTICE =
  "The server's context is too small for several requests at once. Sending one at a time.";

/** Imports the transport on first use, so that commands without a request never load `openai`. */
async function openTransport(server: ModelServer): Promise<ModelTransport> {
  return new (await import("./transport.ts")).ModelTransport(server);
}

/** The ids of the models that a server offers. Throws a `ModelError` if it does not list them. */
export async function listModels(server: ModelServer): Promise<string[]> {
  return await (await openTransport(server)).listModels();
}

/** Whether a model is listed, also as Ollama's `NAME:latest` or Gemini's `models/NAME`. */
export function isModelListed(name: string, listed: readonly string[]): boolean {
  return [name, `${name}:latest`, `models/${name}`].some((form) => listed.includes(form));
}

/**
 * Returns a model on an OpenAI-compatible server, without contacting the server yet. The model
 * retries transient errors, and resends a rejected request without the fields or images that caused
 * it.
 */
export function connectModel(endpoint: ModelEndpoint): Model {
  const model = new RemoteModel(endpoint);
  return { reply: (request, signal) => model.reply(request, signal) };
}

/** Remembers across requests the server's API, quirks, image support and context window. */
class RemoteModel implements Model {
  readonly #quirks = new Set<ServerQuirk>();
  readonly #vision: VisionSupport = { accepted: new WeakSet(), rejected: new WeakMap() };
  readonly #effortSupport: EffortSupport = new Map();
  readonly #truncation: TruncationGuard;
  readonly #llama: LlamaProperties;
  readonly #queue = new RequestQueue();
  #hasAnswered = false;
  #protocol: WireProtocol;
  #transport?: Promise<ModelTransport>;

  constructor(private readonly endpoint: ModelEndpoint) {
    this.#protocol = endpoint.api === "responses" ? responsesProtocol : chatProtocol;
    const getFromRoot = async (path: string, signal: AbortSignal): Promise<object | undefined> =>
      await (await this.#getTransport()).getFromRoot(path, signal);
    this.#truncation = new TruncationGuard(endpoint, getFromRoot);
    this.#llama = new LlamaProperties(endpoint.model, getFromRoot);
  }

  async *reply(original: ModelRequest, signal: AbortSignal): AsyncGenerator<ReplyStreamEvent> {
    const { model } = this.endpoint;
    const images = new ImageFallback(original, this.#vision);
    const efforts = new EffortFallback(original.effort, this.#effortSupport);
    const retries = new RetryPolicy(this.#hasAnswered);
    let protocol = this.#protocol;
    for (;;) {
      const request = { ...images.request, effort: efforts.effort };
      const body = withExtraFields(
        protocol.body(adaptCalls(request, this.#quirks), model, this.#quirks),
        this.endpoint.request,
      );
      let hasStreamedText = false;
      try {
        const parts = this.#queue.run(() => this.#send(protocol, request, body, signal), signal);
        for await (const part of parts) {
          // A switch to the Responses API becomes permanent only once it has produced a reply.
          if (part.type === "reply" && protocol === responsesProtocol) this.#protocol = protocol;
          if (part.type === "text" || part.type === "reply") {
            for (const text of [images.confirm(model), efforts.confirm(model)]) {
              if (text) yield { type: "notice", text };
            }
          }
          hasStreamedText ||= part.type === "text";
          yield part;
        }
        this.#hasAnswered = true;
        return;
      } catch (error) {
        if (!(error instanceof ModelError)) throw error;
        if (isSharedWindowFull(error) && !this.#queue.isSerial) {
          this.#queue.isSerial = true;
          yield { type: "notice", text: SERIAL_NOTICE };
        }
        // Once text has streamed, the server has accepted the request, so changing it cannot help.
        if (!hasStreamedText && protocol === chatProtocol && needsResponsesApi(error)) {
          protocol = responsesProtocol;
          const text =
            `${model} needs the Responses API. Switching to it. Pass --api responses to use it from the start.`;
          yield { type: "notice", text };
        } else if (hasStreamedText || !this.#adjustRequest(error, body, images, efforts)) {
          if (!(yield* retries.wait(error, signal))) throw explainModelError(error, this.endpoint);
        }
      }
    }
  }

  /** Drops the effort or images, or records a quirk. False if none of these fits the error. */
  #adjustRequest(
    error: ModelError,
    body: object,
    images: ImageFallback,
    efforts: EffortFallback,
  ): boolean {
    const sent = JSON.stringify(body);
    const quirk = detectQuirk(error, sent, this.#quirks);
    // A summary is only for display, so give it up before the effort.
    if (quirk !== "no summary" && efforts.dropIfSuspect(error)) return true;
    if (quirk) this.#quirks.add(quirk);
    return !!quirk || images.dropSuspects(error, sent.length);
  }

  /** Makes one attempt at a request, with the truncation checks before, during and after it. */
  async *#send(
    protocol: WireProtocol,
    request: ModelRequest,
    body: object,
    signal: AbortSignal,
  ): AsyncGenerator<ReplyStreamEvent> {
    await this.#truncation.checkBeforeSending(request, signal);
    const busyNotice = Promise.withResolvers<ReplyStreamEvent>();
    // Disconnecting would make Ollama discard its work, so keep waiting while it is responsive.
    const shouldKeepWaiting = async (stalls: number): Promise<boolean> => {
      const isBusy = stalls < MAX_OLLAMA_STALLS &&
        await this.#truncation.isResponsiveOllama(signal);
      if (isBusy) busyNotice.resolve({ type: "notice", text: OLLAMA_BUSY_NOTICE });
      return isBusy;
    };
    const transport = await this.#getTransport();
    const events = transport.streamEvents(protocol.path, body, signal, shouldKeepWaiting);
    const checkedEvents = this.#inspectEvents(events, request, signal);
    const parts = protocol.read(checkedEvents, this.endpoint.model, (text) => {
      if (text) request.onReasoning?.(text);
    });
    for await (const part of mergeWhenReady(busyNotice.promise, parts)) {
      if (part.type !== "reply") {
        yield part;
        continue;
      }
      await this.#llama.refresh(signal);
      const isCut = protocol === responsesProtocol && part.usage &&
        this.#llama.reachedLimit(part.usage, body);
      yield* this.#checkReply(isCut ? { ...part, cut: true } : part, request);
    }
  }

  /** Yields the events. Watches for llama-server, and checks the window at the first event. */
  async *#inspectEvents(
    events: AsyncIterable<WireEvent>,
    request: ModelRequest,
    signal: AbortSignal,
  ): AsyncGenerator<WireEvent> {
    let isFirst = true;
    for await (const event of events) {
      if (typeof event === "object") {
        if (isFirst) await this.#truncation.checkAtFirstEvent(request, event, signal);
        this.#llama.observe(event);
      }
      isFirst = false;
      yield event;
    }
  }

  /** Yields the reply with the known context window. Throws if the prompt was truncated. */
  *#checkReply(reply: Reply, request: ModelRequest): Generator<ReplyStreamEvent> {
    const promptTokens = reply.usage?.input;
    const overflow = promptTokens && this.#truncation.detectOverflow(request, promptTokens);
    if (overflow) {
      yield { type: "retry", text: "The server truncated the conversation. Retrying." };
      throw overflow;
    }
    const warning = promptTokens && this.#truncation.truncationWarning(request, promptTokens);
    for (const text of [warning, this.#llama.toolsWarning()]) {
      if (text) yield { type: "notice", text };
    }
    const window = this.#truncation.windowTokens ?? this.#llama.windowTokens;
    yield window ? { ...reply, window } : reply;
  }

  #getTransport(): Promise<ModelTransport> {
    return this.#transport ??= openTransport(this.endpoint);
  }
}

/** Yields all of `items`, and `extra` as soon as it resolves, if that is before `items` ends. */
async function* mergeWhenReady<T>(extra: Promise<T>, items: AsyncIterable<T>): AsyncGenerator<T> {
  const iterator = items[Symbol.asyncIterator]();
  let pendingExtra = [extra.then((value) => ({ extra: value }))];
  let next = iterator.next();
  try {
    for (;;) {
      const winner = await Promise.race([next, ...pendingExtra]);
      if ("extra" in winner) {
        pendingExtra = [];
        yield winner.extra;
      } else if (winner.done) return;
      else {
        yield winner.value;
        next = iterator.next();
      }
    }
  } finally {
    await iterator.return?.();
  }
}
