import type { Model, Reply, ReplyPart, Request } from "../core/mod.ts";
import { chat } from "./chat.ts";
import { explain, Fault, wantsResponses } from "./fault.ts";
import { ImageTrial, type Sight } from "./images.ts";
import type { Protocol } from "./protocol.ts";
import { type Quirk, quirkBehind } from "./quirks.ts";
import { responses } from "./responses.ts";
import { Retries } from "./retry.ts";
import type { Server, Transport } from "./transport.ts";
import { WindowWatch } from "./window.ts";

export interface Connection extends Server {
  model: string;
  api: "chat" | "responses";
  /** The server is known to be Ollama. */
  ollama?: boolean;
}

/** How many stalls in a row are waited out while Ollama answers other requests. */
const OLLAMA_STALLS = 10;
const OLLAMA_IS_BUSY =
  "Ollama is silent, as it is while it loads a model, reads a prompt or writes a call. Still waiting.";

async function open(server: Server): Promise<Transport> {
  return new (await import("./transport.ts")).Transport(server);
}

export async function listModels(server: Server): Promise<string[]> {
  return await (await open(server)).models();
}

/** Ollama lists a model that has no tag as `NAME:latest`, and Gemini each as `models/NAME`. */
export function isListed(name: string, listed: readonly string[]): boolean {
  return [name, `${name}:latest`, `models/${name}`].some((form) => listed.includes(form));
}

/** A model on an OpenAI-compatible server. It retries passing faults and adapts to what is refused. */
export function connect(connection: Connection): Model {
  const model = new ServedModel(connection);
  return { reply: (request, signal) => model.reply(request, signal) };
}

/** Holds what has been learnt about the server. */
class ServedModel implements Model {
  readonly #quirks = new Set<Quirk>();
  readonly #sight: Sight = { taken: new WeakSet(), refused: new WeakMap() };
  readonly #window: WindowWatch;
  #protocol: Protocol;
  #opened?: Promise<Transport>;

  constructor(private readonly connection: Connection) {
    this.#protocol = connection.api === "responses" ? responses : chat;
    this.#window = new WindowWatch(
      connection,
      async (path, signal) => await (await this.#transport()).atRoot(path, signal),
    );
  }

  async *reply(whole: Request, signal: AbortSignal): AsyncGenerator<ReplyPart> {
    const { model } = this.connection;
    const images = new ImageTrial(whole, this.#sight);
    const retries = new Retries();
    let protocol = this.#protocol;
    for (;;) {
      const { request } = images;
      const body = protocol.body(request, model, this.#quirks);
      let shown = false;
      try {
        for await (const part of this.#attempt(protocol, request, body, signal)) {
          if (part.type === "reply" && protocol === responses) this.#protocol = responses;
          const dropped = (part.type === "text" || part.type === "reply") && images.settle(model);
          if (dropped) yield { type: "notice", text: dropped };
          shown ||= part.type === "text";
          yield part;
        }
        return;
      } catch (fault) {
        if (!(fault instanceof Fault)) throw fault;
        // A server that has begun to answer has accepted the request.
        if (!shown && protocol === chat && wantsResponses(fault)) {
          protocol = responses;
          const text =
            `${model} needs the Responses API. Switching to it; --api responses starts there.`;
          yield { type: "notice", text };
        } else if (shown || !this.#adapt(fault, JSON.stringify(body), images)) {
          if (!(yield* retries.wait(fault, signal))) throw explain(fault, this.connection);
        }
      }
    }
  }

  #adapt(fault: Fault, body: string, images: ImageTrial): boolean {
    const quirk = quirkBehind(fault, body, this.#quirks);
    if (quirk) this.#quirks.add(quirk);
    return !!quirk || images.guess(fault, body.length);
  }

  async *#attempt(
    protocol: Protocol,
    request: Request,
    body: object,
    signal: AbortSignal,
  ): AsyncGenerator<ReplyPart> {
    await this.#window.beforeSending(request, signal);
    const silence = Promise.withResolvers<ReplyPart>();
    // Hanging up would make Ollama start again from nothing.
    const isWorthWaiting = async (stalls: number): Promise<boolean> => {
      const isBusy = stalls < OLLAMA_STALLS && await this.#window.isLiveOllama(signal);
      if (isBusy) silence.resolve({ type: "notice", text: OLLAMA_IS_BUSY });
      return isBusy;
    };
    const events = (await this.#transport()).events(protocol.path, body, signal, isWorthWaiting);
    const parts = protocol.read(this.#watched(events, request, signal), this.connection.model);
    for await (const part of interjecting(silence.promise, parts)) {
      if (part.type === "reply") yield* this.#judged(part, request);
      else yield part;
    }
  }

  async *#watched(
    events: AsyncIterable<object | symbol>,
    request: Request,
    signal: AbortSignal,
  ): AsyncGenerator<object | symbol> {
    let isFirst = true;
    for await (const event of events) {
      if (isFirst && typeof event === "object") {
        await this.#window.atFirstEvent(request, event, signal);
      }
      isFirst = false;
      yield event;
    }
  }

  *#judged(reply: Reply, request: Request): Generator<ReplyPart> {
    const count = reply.usage?.input;
    const overflow = count ? this.#window.overflowShownBy(request, count) : undefined;
    if (overflow) {
      yield { type: "retry", text: "The server dropped part of the conversation. Asking again." };
      throw overflow;
    }
    const doubt = count && this.#window.doubtAbout(request, count);
    if (doubt) yield { type: "notice", text: doubt };
    const window = this.#window.tokens;
    yield window ? { ...reply, window } : reply;
  }

  #transport(): Promise<Transport> {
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
