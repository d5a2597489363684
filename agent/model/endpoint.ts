import { UsageError } from "../core/mod.ts";
import { listModels, type ModelEndpoint } from "./connect.ts";
import { explainModelError } from "./errors.ts";
import { createNetworkFetch } from "./network.ts";
import { findOllamaModel, ollamaUrl } from "./ollama.ts";

const RECOMMENDED_MODEL = "gemma4:e4b";
const OPENAI_URL = "https://api.openai.com/v1";
const OPENAI_MODEL = "gpt-6.2-sol";

/** What the user has said about the model, by flag, environment or config. */
export type ModelSettings = Partial<Omit<ModelEndpoint, "ollama">> & { ollamaHost?: string };

/** Nothing is set up. The message says in three lines how to connect a model. */
export class NoModelError extends UsageError {
  constructor(why: string) {
    super([
      `${why} To connect one, run knack setup, or`,
      `  start Ollama and run: ollama pull ${RECOMMENDED_MODEL}`,
      "  or set OPENAI_API_KEY; other servers take OPENAI_BASE_URL and OPENAI_MODEL.",
    ].join("\n"));
  }
}

/** Fills in whatever the settings leave open. A server is contacted only to choose a model. */
export async function chooseEndpoint(settings: ModelSettings): Promise<ModelEndpoint> {
  const { ollamaHost, ...given } = settings;
  if (!given.baseUrl && !given.apiKey) {
    const host = ollamaUrl(ollamaHost);
    const model = given.model ??
      await findOllamaModel(host, RECOMMENDED_MODEL, given.fetch ?? createNetworkFetch()).catch(
        (error) => {
          throw error instanceof UsageError ? error : new NoModelError(error.message);
        },
      );
    return { ...given, baseUrl: `${host}/v1`, model, api: given.api ?? "chat", ollama: true };
  }

  const baseUrl = (given.baseUrl ?? OPENAI_URL).replace(/\/+$/, "");
  const url = URL.parse(baseUrl);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new UsageError(
      "The base URL must look like http://localhost:8080/v1, with no password in it.",
    );
  }
  const isOpenAi = /(^|\.)api\.openai\.com$/.test(url.hostname);
  const connection: ModelEndpoint = {
    ...given,
    baseUrl,
    model: given.model ?? OPENAI_MODEL,
    api: given.api ?? (isOpenAi ? "responses" : "chat"),
    ollama: url.port === "11434",
  };
  if (given.model || isOpenAi) return connection;

  const advice = "Name one with --model or OPENAI_MODEL.";
  const listed = await listModels(connection).catch((error) => {
    if (error.cure || error.network === "refused" || error.status === 401) {
      throw new UsageError(explainModelError(error, connection).message);
    }
    throw new UsageError(
      `No model is named, and the server did not list any: ${error.message}\n${advice}`,
    );
  });
  const models = listed.filter((name) => !/embed/i.test(name));
  if (models.length === 1) return { ...connection, model: models[0] };
  const some = models.length
    ? `: ${models.slice(0, 5).join(", ")}${models.length > 5 ? ", …" : ""}`
    : "";
  throw new UsageError(`${baseUrl} offers ${models.length} models${some}. ${advice}`);
}
