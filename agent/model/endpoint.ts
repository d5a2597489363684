/** Chooses the server, the model and the API from the user's settings. */
import { UsageError } from "../core/mod.ts";
import { listModels, type ModelEndpoint } from "./connect.ts";
import { explainModelError, type ModelError, wrongKeyHint } from "./errors.ts";
import { createNetworkFetch } from "./network.ts";
import { findOllamaModel, ollamaUrl } from "./ollama.ts";

const RECOMMENDED_OLLAMA_MODEL = "gemma4:e4b";
const OLLAMA_PORT = "11434";
const OPENAI_URL = "https://api.openai.com/v1";
const DEFAULT_OPENAI_MODEL = "gpt-6.2-sol";

/** The name that stands for the model settings outside any profile. */
export const DEFAULT_PROFILE = "default";

/** The model settings from flags, the environment and the config. Any of them may be missing. */
export type ModelSettings = Partial<Omit<ModelEndpoint, "ollama">> & { ollamaHost?: string };

/** No server is configured and Ollama has no usable model. The message says how to connect one. */
export class NoModelError extends UsageError {
  /** `offersSetup` is false for the library, which does not read what `knack setup` writes. */
  constructor(readonly reason: string, offersSetup = true) {
    super([
      `${reason} To connect one,${offersSetup ? " run knack setup, or" : ""}`,
      `  start Ollama and run: ollama pull ${RECOMMENDED_OLLAMA_MODEL}`,
      "  or set OPENAI_API_KEY; other servers take OPENAI_BASE_URL and OPENAI_MODEL.",
    ].join("\n"));
  }
}

/**
 * Fills in the settings that are missing. With neither a base URL nor a key, the server is Ollama;
 * with only a key, it is OpenAI. A server is contacted only when it has to list its models.
 */
export async function chooseEndpoint(
  { ollamaHost, ...settings }: ModelSettings,
): Promise<ModelEndpoint> {
  if (!settings.baseUrl && !settings.apiKey) return await ollamaEndpoint(settings, ollamaHost);

  const baseUrl = (settings.baseUrl ?? OPENAI_URL).replace(/\/+$/, "");
  const url = URL.parse(baseUrl);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new UsageError(
      "The base URL must look like http://localhost:8080/v1, with no password in it.",
    );
  }
  const isOpenAi = /(^|\.)api\.openai\.com$/.test(url.hostname);
  const endpoint: ModelEndpoint = {
    ...settings,
    baseUrl,
    model: settings.model ?? DEFAULT_OPENAI_MODEL,
    api: settings.api ?? (isOpenAi ? "responses" : "chat"),
    ollama: url.port === OLLAMA_PORT,
  };
  if (settings.model || isOpenAi) return endpoint;
  return { ...endpoint, model: await findOnlyModel(endpoint) };
}

async function ollamaEndpoint(settings: ModelSettings, host?: string): Promise<ModelEndpoint> {
  const url = ollamaUrl(host);
  const model = settings.model ??
    await findOllamaModel(url, RECOMMENDED_OLLAMA_MODEL, settings.fetch ?? createNetworkFetch())
      .catch((error) => {
        throw error instanceof UsageError ? error : new NoModelError(error.message);
      });
  return { ...settings, baseUrl: `${url}/v1`, model, api: settings.api ?? "chat", ollama: true };
}

/** The server's one model, not counting embedding models. Throws if it has none or several. */
async function findOnlyModel(endpoint: ModelEndpoint): Promise<string> {
  const hint = endpoint.profile
    ? `Set model in the profile ${endpoint.profile}.`
    : "Choose one with --model or OPENAI_MODEL.";
  const listed = await listModels(endpoint).catch((error: ModelError) => {
    if (error.hint || error.network === "refused" || wrongKeyHint(error, endpoint)) {
      throw new UsageError(explainModelError(error, endpoint).message);
    }
    throw new UsageError(
      `No model is set, and the server did not list any: ${error.message}\n${hint}`,
    );
  });
  const models = listed.filter((name) => !/embed/i.test(name));
  if (models.length === 1) return models[0];
  const examples = models.length
    ? `: ${models.slice(0, 5).join(", ")}${models.length > 5 ? ", …" : ""}`
    : "";
  throw new UsageError(`${endpoint.baseUrl} offers ${models.length} models${examples}. ${hint}`);
}
