/**
 * Reads two facts from llama-server's `/props` that its replies do not show. It cuts a reply that
 * runs into the end of the context window, so knack must know the size to compact in time. And if
 * the chat template has no place for tools, it leaves them out of the prompt without an error.
 */
import type { Usage } from "../core/mod.ts";

interface Props {
  default_generation_settings?: { n_ctx?: unknown };
  chat_template_caps?: { supports_tools?: unknown };
}

/** The properties of one model, if its server is llama-server. */
export class LlamaProperties {
  #isLlama = false;
  #props?: Props;
  #hasWarned = false;

  /** @param getFromRoot Fetches a route outside /v1. Undefined if the server does not respond. */
  constructor(
    private readonly model: string,
    private readonly getFromRoot: (path: string, signal: AbortSignal) => Promise<Props | undefined>,
  ) {}

  /** The size of the context window. Undefined until the server has reported it. */
  get windowTokens(): number | undefined {
    const size = this.#props?.default_generation_settings?.n_ctx;
    return typeof size === "number" && size > 0 ? size : undefined;
  }

  /** Recognises llama-server by the timings that end its replies, in both APIs. */
  observe(event: { timings?: { predicted_n?: unknown } }): void {
    this.#isLlama ||= typeof event.timings?.predicted_n === "number";
  }

  /** Call after each reply, since a restart can change the properties. */
  async refresh(signal: AbortSignal): Promise<void> {
    // A gateway may pass the timings on, but has no such route. It is asked only once.
    const isGateway = this.#props && !this.windowTokens;
    if (!this.#isLlama || isGateway) return;
    const path = `/props?model=${encodeURIComponent(this.model)}`;
    this.#props = await this.getFromRoot(path, signal) ?? this.#props;
  }

  /**
   * Whether a reply ran into the end of the window, or the request's limit on output tokens. Over
   * the Responses API, llama-server reports such a reply as completed. A cut at the server's own
   * `--predict` limit cannot be detected there.
   */
  reachedLimit({ input, output }: Usage, body: { max_output_tokens?: number }): boolean {
    return this.#isLlama &&
      (input + output >= (this.windowTokens ?? Infinity) || output === body.max_output_tokens);
  }

  /** A warning, returned at most once, if the server leaves the tools out of the prompt. */
  toolsWarning(): string | undefined {
    if (this.#hasWarned || this.#props?.chat_template_caps?.supports_tools !== false) return;
    this.#hasWarned = true;
    return "This model's chat template has no tools, so the model cannot see any tool or skill. " +
      "Choose another model, or start llama-server with --chat-template-file.";
  }
}
