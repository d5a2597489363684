/**
 * Reads two facts from llama-server's `/props` that its replies do not show. It cuts a reply that
 * runs into the end of the context window, so knack must know the size to compact in time. And if
 * the chat template has no place for tools, it leaves them out of the prompt without an error.
 */
import { asText } from "./protocol.ts";

/** llama.cpp's build number and commit, as in `b6500-a7a98e0`. */
const FINGERPRINT = /^b\d+-\w+$/;

interface Props {
  default_generation_settings?: { n_ctx?: unknown };
  chat_template_caps?: { supports_tools?: unknown };
}

/** The properties of one model, if its server is llama-server. */
export class LlamaProperties {
  #props?: Props;
  /** Set when `/props` has no answer, as behind a gateway that passes the fingerprint on. */
  #isUnavailable = false;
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

  /** Call with the first event of each reply, since a restart can change the properties. */
  async refresh(event: { system_fingerprint?: unknown }, signal: AbortSignal): Promise<void> {
    if (this.#isUnavailable || !FINGERPRINT.test(asText(event.system_fingerprint))) return;
    this.#props = await this.getFromRoot(`/props?model=${encodeURIComponent(this.model)}`, signal);
    this.#isUnavailable = !this.windowTokens && !signal.aborted;
  }

  /** A warning, returned at most once, if the server leaves the tools out of the prompt. */
  toolsWarning(): string | undefined {
    if (this.#hasWarned || this.#props?.chat_template_caps?.supports_tools !== false) return;
    this.#hasWarned = true;
    return "This model's chat template has no tools, so the model cannot see any tool or skill. " +
      "Choose another model, or start llama-server with --chat-template-file.";
  }
}
