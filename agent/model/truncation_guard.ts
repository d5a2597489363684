/**
 * Detects silent prompt truncation. Most servers reject a request that exceeds the context window,
 * but Ollama and LM Studio drop part of it without an error. So knack asks them for the window's
 * size and raises the overflow error itself.
 */
import { ContextOverflowError, type ModelRequest, requestTokens } from "../core/mod.ts";
import { asObjects, asText } from "./protocol.ts";

interface LoadedModel {
  name?: string;
  model?: string;
  id?: string;
  context_length?: unknown;
  loaded_context_length?: unknown;
}

interface LoadedModelList {
  models?: LoadedModel[];
  data?: LoadedModel[];
}

const OLLAMA = {
  name: "Ollama",
  path: "/api/ps",
  hint: (tokens: number): string => `Restart it with OLLAMA_CONTEXT_LENGTH=${tokens}.`,
};
const LM_STUDIO = {
  name: "LM Studio",
  path: "/api/v0/models",
  hint: (tokens: number): string => `Load the model with --context-length ${tokens}.`,
};

/** No context window is smaller than this, so a smaller request is sent without a check. */
const MIN_WINDOW_TOKENS = 2048;
const RECOMMENDED_WINDOW_TOKENS = 32_768;

/** Checks one model's requests for truncation, if the server is Ollama or LM Studio. */
export class TruncationGuard {
  /** The size of the context window. Undefined until the server reports the model as loaded. */
  windowTokens?: number;
  #server?: typeof OLLAMA;
  #hasWarned = false;
  /** Each thread's last request and the server's token count for it, keyed by thread. */
  readonly #previousRequests = new Map<
    string,
    { messages: ModelRequest["messages"]; promptTokens: number }
  >();

  /** @param getFromRoot Fetches a route outside /v1. Undefined if the server does not respond. */
  constructor(
    private readonly endpoint: { model: string; baseUrl: string; ollama?: boolean },
    private readonly getFromRoot: (
      path: string,
      signal: AbortSignal,
    ) => Promise<LoadedModelList | undefined>,
  ) {
    if (endpoint.ollama) this.#server = OLLAMA;
    else if (URL.parse(endpoint.baseUrl)?.port === "1234") this.#server = LM_STUDIO;
  }

  /** Throws a `ContextOverflowError` if the request's estimate exceeds the model's window. */
  async checkBeforeSending(request: ModelRequest, signal: AbortSignal): Promise<void> {
    if (!this.#server || requestTokens(request) <= (this.windowTokens ?? MIN_WINDOW_TOKENS)) return;
    await this.#refreshAndCheck(request, signal);
  }

  /**
   * Checks the window again when the reply starts, since only then is the model certain to be
   * loaded. The event's `system_fingerprint` also identifies Ollama or LM Studio on an unusual
   * port.
   */
  async checkAtFirstEvent(
    request: ModelRequest,
    event: object,
    signal: AbortSignal,
  ): Promise<void> {
    const { system_fingerprint: fingerprint } = event as { system_fingerprint?: string };
    if (fingerprint === "fp_ollama") this.#server = OLLAMA;
    else if (fingerprint === this.endpoint.model) this.#server ??= LM_STUDIO;
    await this.#refreshAndCheck(request, signal);
  }

  /**
   * Catches truncation that the estimate missed. Returns an error if the server counted fewer
   * prompt tokens than for the thread's previous request, although the request has only grown.
   */
  detectOverflow(request: ModelRequest, promptTokens: number): ContextOverflowError | undefined {
    if (!this.windowTokens || !this.#hasCountDropped(request, promptTokens)) return undefined;
    return requestTokens(request) > this.windowTokens / 3 ? this.#overflowError() : undefined;
  }

  /**
   * A warning, returned at most once, if the server's token count suggests truncation without
   * proving it. This covers old servers that do not report their context window.
   */
  truncationWarning(request: ModelRequest, promptTokens: number): string | undefined {
    if (!this.#server || this.#hasWarned) return undefined;
    const estimate = requestTokens(request);
    if (estimate < (this.windowTokens ?? 0) / 2 || !looksTruncated(promptTokens, estimate)) {
      return undefined;
    }
    this.#hasWarned = true;
    const { name, hint } = this.#server;
    const advice = hint(this.#suggestedWindow());
    return `${name} truncated the prompt: it read ${promptTokens} of about ${estimate} tokens. ${advice}`;
  }

  /** Whether the server is Ollama and answers a status request. Works before any reply. */
  async isResponsiveOllama(signal: AbortSignal): Promise<boolean> {
    const listing = await this.getFromRoot(OLLAMA.path, signal);
    if (Array.isArray(listing?.models)) this.#server = OLLAMA;
    return !!listing && this.#server === OLLAMA;
  }

  async #refreshAndCheck(request: ModelRequest, signal: AbortSignal): Promise<void> {
    if (!this.#server) return;
    const listing = await this.getFromRoot(this.#server.path, signal);
    const entry = asObjects(listing?.models ?? listing?.data).find(({ name, model, id }) =>
      normalizeModelName(asText(name ?? model ?? id)) === normalizeModelName(this.endpoint.model)
    );
    const tokens = Number(entry?.loaded_context_length ?? entry?.context_length);
    // Forget the size if the model is unloaded, because it may be reloaded with a different window.
    if (listing) this.windowTokens = tokens > 0 ? tokens : undefined;
    if (this.windowTokens && requestTokens(request) > this.windowTokens) {
      throw this.#overflowError();
    }
  }

  /** Saves the count, and returns whether it fell although only calls and results were added. */
  #hasCountDropped({ thread, messages }: ModelRequest, promptTokens: number): boolean {
    const previous = this.#previousRequests.get(thread);
    this.#previousRequests.set(thread, { messages, promptTokens });
    if (!previous?.messages.every((message, index) => message === messages[index])) return false;
    // After a user message, a chat template may omit earlier reasoning, which lowers the count.
    const added = messages.slice(previous.messages.length);
    return added.length > 0 && added.every(({ role }) => role !== "user") &&
      promptTokens < previous.promptTokens;
  }

  #suggestedWindow(): number {
    return Math.max(RECOMMENDED_WINDOW_TOKENS, 2 * (this.windowTokens ?? 0));
  }

  #overflowError(): ContextOverflowError {
    const { name, hint } = this.#server!;
    const summary =
      `${name} loaded ${this.endpoint.model} with a context window of ${this.windowTokens} tokens, and would truncate this request.`;
    return new ContextOverflowError(
      `${summary}\n${hint(this.#suggestedWindow())}`,
      this.windowTokens,
    );
  }
}

/** Ollama ignores case, and lists a name without its default registry and with its default tag. */
function normalizeModelName(name: string): string {
  return name.toLowerCase().replace(/^(registry\.ollama\.ai\/)?(library\/)?|:latest$/g, "");
}

/**
 * Whether the server's count is far below the estimate, or is somewhat below it and at a typical
 * window size (a multiple of 1,024, or up to two tokens less).
 */
function looksTruncated(promptTokens: number, estimate: number): boolean {
  const isAtWindowSize = promptTokens > 2000 && (-promptTokens & 1023) <= 2;
  return estimate > MIN_WINDOW_TOKENS && promptTokens >= 512 &&
    promptTokens < estimate * (isAtWindowSize ? 0.95 : 0.6);
}
