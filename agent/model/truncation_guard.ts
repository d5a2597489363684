/**
 * Most servers refuse a request that is too long. Ollama and LM Studio drop part of it and say
 * nothing, so knack asks them for the window and does the refusing itself.
 */
import { ContextOverflowError, type ModelRequest, requestTokens } from "../core/mod.ts";
import { asObjects, asText } from "./protocol.ts";

interface Loaded {
  name?: string;
  model?: string;
  id?: string;
  context_length?: unknown;
  loaded_context_length?: unknown;
}

interface Listing {
  models?: Loaded[];
  data?: Loaded[];
}

const OLLAMA = {
  name: "Ollama",
  path: "/api/ps",
  cure: (tokens: number): string => `Restart it with OLLAMA_CONTEXT_LENGTH=${tokens}.`,
};
const LM_STUDIO = {
  name: "LM Studio",
  path: "/api/v0/models",
  cure: (tokens: number): string => `Load the model with --context-length ${tokens}.`,
};

/** No window is smaller, so a request below this need not wait for the answer. */
const SMALLEST_WINDOW = 2048;
const GOOD_WINDOW = 32_768;

export class TruncationGuard {
  /** Undefined until such a server has loaded the model. */
  windowTokens?: number;
  #server?: typeof OLLAMA;
  #toldOfCut = false;
  /** By thread, its last request's messages and the server's count of it. */
  readonly #counted = new Map<string, { messages: ModelRequest["messages"]; count: number }>();

  /** @param get Reads a path at the server's root. Undefined stands for no answer at all. */
  constructor(
    private readonly connection: { model: string; baseUrl: string; ollama?: boolean },
    private readonly get: (path: string, signal: AbortSignal) => Promise<Listing | undefined>,
  ) {
    if (connection.ollama) this.#server = OLLAMA;
    else if (URL.parse(connection.baseUrl)?.port === "1234") this.#server = LM_STUDIO;
  }

  /** Throws a ContextError for a request that would be cut. */
  async checkBeforeSending(request: ModelRequest, signal: AbortSignal): Promise<void> {
    if (!this.#server || requestTokens(request) <= (this.windowTokens ?? SMALLEST_WINDOW)) return;
    await this.#check(request, signal);
  }

  /** The same once the reply begins, which is the first moment at which the model is surely loaded. */
  async checkAtFirstEvent(
    request: ModelRequest,
    event: object,
    signal: AbortSignal,
  ): Promise<void> {
    const { system_fingerprint: fingerprint } = event as { system_fingerprint?: string };
    if (fingerprint === "fp_ollama") this.#server = OLLAMA;
    else if (fingerprint === this.connection.model) this.#server ??= LM_STUDIO;
    await this.#check(request, signal);
  }

  /** The estimate can be too low. Then a count that falls while the request grows proves a cut. */
  detectOverflow(request: ModelRequest, count: number): ContextOverflowError | undefined {
    if (!this.windowTokens || !this.#shrank(request, count)) return undefined;
    return requestTokens(request) > this.windowTokens / 3 ? this.#tooLong() : undefined;
  }

  /** A notice, given once, if the count only suggests a cut. An old server tells no window. */
  truncationWarning(request: ModelRequest, count: number): string | undefined {
    if (!this.#server || this.#toldOfCut) return undefined;
    const estimate = requestTokens(request);
    if (estimate < (this.windowTokens ?? 0) / 2 || !looksCut(count, estimate)) return undefined;
    this.#toldOfCut = true;
    const { name, cure } = this.#server;
    const advice = cure(this.#enough());
    return `${name} cut the prompt: it read ${count} of about ${estimate} tokens. ${advice}`;
  }

  /** Whether this is an Ollama that still answers. It may have been silent from the start. */
  async isResponsiveOllama(signal: AbortSignal): Promise<boolean> {
    const listing = await this.get(OLLAMA.path, signal);
    if (Array.isArray(listing?.models)) this.#server = OLLAMA;
    return !!listing && this.#server === OLLAMA;
  }

  async #check(request: ModelRequest, signal: AbortSignal): Promise<void> {
    if (!this.#server) return;
    const listing = await this.get(this.#server.path, signal);
    const own = asObjects(listing?.models ?? listing?.data).find(({ name, model, id }) =>
      plainName(asText(name ?? model ?? id)) === plainName(this.connection.model)
    );
    const tokens = Number(own?.loaded_context_length ?? own?.context_length);
    // A model that is not loaded now may come back with another window.
    if (listing) this.windowTokens = tokens > 0 ? tokens : undefined;
    if (this.windowTokens && requestTokens(request) > this.windowTokens) throw this.#tooLong();
  }

  /** Whether a request that only grew by calls and results was counted as no longer than before. */
  #shrank({ thread, messages }: ModelRequest, count: number): boolean {
    const before = this.#counted.get(thread);
    this.#counted.set(thread, { messages, count });
    if (!before?.messages.every((message, index) => message === messages[index])) return false;
    // After a user's message, a template may rightly leave earlier reasoning out.
    const added = messages.slice(before.messages.length);
    return added.length > 0 && added.every(({ role }) => role !== "user") && count < before.count;
  }

  #enough(): number {
    return Math.max(GOOD_WINDOW, 2 * (this.windowTokens ?? 0));
  }

  #tooLong(): ContextOverflowError {
    const { name, cure } = this.#server!;
    const what =
      `${name} gives ${this.connection.model} a window of ${this.windowTokens} tokens, and would drop part of this request.`;
    return new ContextOverflowError(`${what}\n${cure(this.#enough())}`, this.windowTokens);
  }
}

/** Ollama ignores letter case, and lists a name without its default registry and with its default tag. */
function plainName(name: string): string {
  return name.toLowerCase().replace(/^(registry\.ollama\.ai\/)?(library\/)?|:latest$/g, "");
}

/** The sign is a count far below the estimate, or one at a usual window size that the estimate exceeds. */
function looksCut(count: number, estimate: number): boolean {
  const atWindow = count > 2000 && (-count & 1023) <= 2;
  return estimate > SMALLEST_WINDOW && count >= 512 && count < estimate * (atWindow ? 0.95 : 0.6);
}
