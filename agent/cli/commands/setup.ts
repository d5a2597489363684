/** `knack setup`: asks for a server, a key and a model, tests them, and saves them. */
import { errorMessage, type ModelRequest, UsageError } from "../../core/mod.ts";
import { editJson, ensurePrivateDir } from "../../fs/mod.ts";
import {
  chooseEndpoint,
  connectModel,
  listModels,
  type ModelEndpoint,
  ollamaUrl,
} from "../../model/mod.ts";
import { type MenuItem, type StyledSpan, wrapSpans } from "../../terminal/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import { EventView } from "../event_view.ts";
import { expandHeaders } from "../model_settings.ts";

const OTHER_SERVER = "another";
/** The environment variables that take precedence over the saved config. */
const OVERRIDING_VARIABLES = ["OPENAI_BASE_URL", "OPENAI_API_KEY", "OPENAI_MODEL"];

/** The test request includes a tool, since a model that rejects tools cannot run skills. */
const TEST_REQUEST: ModelRequest = {
  thread: "setup",
  instructions: "Answer in one word.",
  messages: [{ role: "user", text: "Say OK." }],
  tools: [{
    name: "wait",
    description: "Not needed here.",
    parameters: { type: "object", properties: {} },
  }],
};

type ModelChoice = Omit<ModelEndpoint, "api"> & { apiKeyEnv?: string };

/** Exits with 0 once a model has answered and is saved, and with 1 if nothing was saved. */
export async function setupCommand(context: CliContext): Promise<number> {
  // Reading the config throws if it is invalid. Do that before asking, so it is never overwritten.
  context.config;
  if (context.flags.profile) {
    throw new UsageError("knack setup does not edit profiles. Add them to the config file.");
  }
  for (;;) {
    try {
      const choice = await askForModelChoice(context);
      if (!choice) break;
      await sendTestRequest(choice, context);
      await saveChoice(choice, context);
      return 0;
    } catch (error) {
      if (error instanceof DOMException && error.name === "AbortError") throw error;
      context.err.print(["red", errorMessage(error)]);
      if (!context.input.isTerminal || !await context.askYesNo("Try again?")) break;
    }
  }
  context.ui.print("Nothing was saved.");
  return 1;
}

/**
 * Asks for whatever the flags do not give. Undefined if the user dismisses a prompt. No server is
 * contacted until the user has picked it.
 */
async function askForModelChoice(context: CliContext): Promise<ModelChoice | undefined> {
  const { flags, input } = context;
  const address = flags["base-url"] ?? await askServer(context);
  if (!address) return undefined;
  const { baseUrl } = await chooseEndpoint({ baseUrl: address, model: "any" });
  printWrapped(context, ["dim", `Server: ${baseUrl}`]);
  const { config, env } = context;
  const isSameServer = baseUrl === (config.baseUrl || env.OPENAI_BASE_URL)?.replace(/\/+$/, "");
  if (config.headers && !isSameServer) {
    throw new Error(
      "The config has headers for another server. Remove them, or move them into a profile.",
    );
  }
  const variable = isSameServer ? config.apiKeyEnv : undefined;
  const key = await input.askSecret(`API key (Enter for ${variable ?? "none"}): `);
  if (key === undefined) return undefined;
  const apiKeyEnv = key.trim() ? undefined : variable;
  const server = {
    baseUrl,
    apiKey: (apiKeyEnv ? env[apiKeyEnv] : key)?.trim() || undefined,
    apiKeyEnv,
    keySource: apiKeyEnv ?? "the key that you entered",
    headers: expandHeaders(config, env, "The config"),
    request: config.request,
  };
  const model = flags.model ?? await askModel(server, context);
  return model ? { ...server, model } : undefined;
}

async function askServer({ input, env, config }: CliContext): Promise<string | undefined> {
  const known = [
    ["Ollama", `${ollamaUrl(env.OLLAMA_HOST)}/v1`],
    ["LM Studio", "http://localhost:1234/v1"],
    ["llama.cpp", "http://localhost:8080/v1"],
    ["OpenAI", "https://api.openai.com/v1"],
    ["OpenRouter", "https://openrouter.ai/api/v1"],
  ];
  const current = env.OPENAI_BASE_URL || config.baseUrl;
  const servers = current ? [["The one in use", current], ...known] : known;
  const picked = await input.pick("Which server?", [
    ...servers.map(([label, url]): MenuItem => ({ value: url, label, hint: url })),
    { value: OTHER_SERVER, label: "Another", hint: "any other OpenAI-compatible URL" },
  ]);
  if (picked !== OTHER_SERVER) return picked;
  return (await input.ask("Base URL, as in http://host:8000/v1: "))?.trim();
}

async function askModel(
  server: Omit<ModelChoice, "model">,
  context: CliContext,
): Promise<string | undefined> {
  // Some working servers cannot list their models, so a failure here is usually only a warning.
  const listed = await listModels(server).catch(async (error) => {
    // For a wrong address or key, `chooseEndpoint` fails the same way, but with a hint.
    if (error.network === "refused" || error.status === 401) await chooseEndpoint(server);
    printWrapped(context, ["yellow", `The server listed no models: ${errorMessage(error)}`]);
    return [];
  });
  const models = listed.filter((name) => !/embed/i.test(name));
  if (models.length === 1) return models[0];
  if (models.length === 0) return (await context.input.ask("Model name: "))?.trim();
  return await context.input.pick("Which model?", models.map((value) => ({ value })));
}

async function sendTestRequest(choice: ModelChoice, context: CliContext): Promise<void> {
  const { ui, interrupts, flags } = context;
  const model = connectModel(
    await chooseEndpoint({ ...choice, api: flags.api as "chat" | undefined }),
  );
  printWrapped(context, ["dim", `Trying ${choice.model}.`]);
  async function consumeReply(signal: AbortSignal): Promise<void> {
    for await (const part of model.reply(TEST_REQUEST, signal)) {
      if (part.type === "retry" || part.type === "notice") {
        printWrapped(context, ["yellow", part.text]);
      }
    }
  }
  await interrupts.runCancellable((signal) =>
    new EventView({ screen: ui, showsAnswers: false }).withStatusLine(consumeReply(signal))
  );
}

async function saveChoice(
  { baseUrl, apiKey, apiKeyEnv, model }: ModelChoice,
  context: CliContext,
): Promise<void> {
  const { places, env, flags } = context;
  const path = configPath(places);
  // Overwrite the key and `api` even with undefined: the saved ones belong to the previous server.
  const settings = {
    baseUrl,
    model,
    apiKey: apiKeyEnv ? undefined : apiKey,
    apiKeyEnv,
    api: flags.api,
  };
  ensurePrivateDir(places.config);
  await editJson(path, (config) => ({ ...config, ...settings }), 0o600);
  context.reloadConfig();
  printWrapped(context, `${model} answered. Saved privately in ${context.displayPath(path)}.`);
  const overriding = OVERRIDING_VARIABLES.filter((name) =>
    env[name] && !(apiKeyEnv && name === "OPENAI_API_KEY")
  );
  if (overriding.length > 0) {
    printWrapped(context, [
      "yellow",
      `Unset ${overriding.join(", ")}: the environment overrides the config.`,
    ]);
  }
}

function printWrapped({ ui }: CliContext, text: StyledSpan): void {
  ui.printAll(wrapSpans([text], ui.wrapWidth));
}
