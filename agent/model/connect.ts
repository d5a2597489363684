import { type Model, type ReplyPart, type Request, requestTokens } from "../core/mod.ts";
import { chat } from "./chat.ts";
import { explain, Fault, isPassing } from "./fault.ts";
import { wasCut } from "./ollama.ts";
import type { Extra } from "./protocol.ts";
import { responses } from "./responses.ts";
import type { Server, Transport } from "./transport.ts";

export interface Connection extends Server {
  model: string;
  api: "chat" | "responses";
  /** The server is known to be Ollama. */
  ollama?: boolean;
}

/** Seconds before each further attempt, unless the server names its own. */
const BACKOFF = [0.25, 0.5, 1, 2, 4];
const LONGEST_WAIT = 90;

/** For each optional part: how it appears in a request, and how a server's refusal names it. */
const EXTRAS: [Extra, RegExp, RegExp][] = [
  ["usage", /"stream_options":/, /stream_options|include_usage/],
  ["images", /"image_url":/, /image|\bvision|multi-?modal|content.{0,40}must be a string/i],
  [
    "reasoning",
    /"(reasoning_content|reasoning_details|include)":/,
    /reasoning_(content|details)\W.{0,60}(unsupported|not (permitted|allowed|supported))|encrypted[ _]content/i,
  ],
];

async function open(server: Server): Promise<Transport> {
  return new (await import("./transport.ts")).Transport(server);
}

export async function listModels(server: Server): Promise<string[]> {
  return await (await open(server)).models();
}

/** Ollama lists a model that has no tag as `NAME:latest`. */
export function isListed(name: string, listed: readonly string[]): boolean {
  return listed.includes(name) || listed.includes(`${name}:latest`);
}

/** A model on an OpenAI-compatible server. It retries passing faults and drops what is refused. */
export function connect(connection: Connection): Model {
  const { model } = connection;
  const protocol = connection.api === "responses" ? responses : chat;
  const without = new Set<Extra>();
  let transport: Promise<Transport> | undefined;
  let ollama = connection.ollama;
  let toldOfCut = false;

  async function* once(
    request: Request,
    body: object,
    signal: AbortSignal,
  ): AsyncGenerator<ReplyPart> {
    async function* events(): AsyncGenerator<object | symbol> {
      for await (
        const event of (await (transport ??= open(connection))).events(protocol.path, body, signal)
      ) {
        ollama ||= (event as { system_fingerprint?: string }).system_fingerprint === "fp_ollama";
        yield event;
      }
    }
    for await (const part of protocol.read(events(), model)) {
      const read = part.type === "reply" && part.usage?.input;
      if (read && ollama && !toldOfCut && wasCut(read, requestTokens(request))) {
        toldOfCut = true;
        yield {
          type: "notice",
          text: `Ollama cut the prompt: it read ${read} of about ${
            requestTokens(request)
          } tokens. Restart it with OLLAMA_CONTEXT_LENGTH=32768.`,
        };
      }
      yield part;
    }
  }

  return {
    async *reply(request, signal): AsyncGenerator<ReplyPart> {
      for (let failures = 0;;) {
        const body = protocol.body(request, model, without);
        try {
          return yield* once(request, body, signal);
        } catch (fault) {
          if (!(fault instanceof Fault)) throw fault;
          const refused = fault.status !== 429 && !fault.network &&
            EXTRAS.find(([extra, sent, named]) =>
              !without.has(extra) && named.test(fault.detail) && sent.test(JSON.stringify(body))
            );
          if (refused) {
            without.add(refused[0]);
            if (refused[0] === "images") {
              yield {
                type: "notice",
                text: `${model} does not accept images. Going on without them.`,
              };
            }
            continue;
          }
          const wait = fault.retryAfter ?? BACKOFF[failures];
          if (!isPassing(fault) || failures === BACKOFF.length || wait > LONGEST_WAIT) {
            throw explain(fault, connection);
          }
          failures++;
          const what = [fault.status, fault.message].filter(Boolean).join(" ");
          yield {
            type: "retry",
            text: `Retrying in ${+wait.toFixed(2)} s (${failures} of ${BACKOFF.length}): ${what}`,
          };
          await sleep(wait, signal);
        }
      }
    },
  };
}

function sleep(seconds: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const cancel = (): void => (clearTimeout(timer), reject(signal.reason));
    const timer = setTimeout(
      () => (signal.removeEventListener("abort", cancel), resolve()),
      seconds * 1000,
    );
    signal.addEventListener("abort", cancel, { once: true });
  });
}
