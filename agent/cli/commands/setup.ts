/** `knack setup`: a server, a key and a model, tried once and then saved. */
import { errorMessage, type ModelRequest } from "../../core/mod.ts";
import { ensurePrivateDir, readText, realPath, stat, writeAtomic } from "../../fs/mod.ts";
import { chooseEndpoint, connectModel, listModels, ollamaUrl } from "../../model/mod.ts";
import { type MenuItem, type StyledSpan, wrapSpans } from "../../terminal/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import { EventView } from "../event_view.ts";

const ANOTHER = "another";
/** The variables that win over what is saved. */
const OVERRIDES = ["OPENAI_BASE_URL", "OPENAI_API_KEY", "OPENAI_MODEL"];

/** It holds a tool, since a model that takes none cannot run a skill. */
const TRIAL: ModelRequest = {
  thread: "setup",
  instructions: "Answer in one word.",
  messages: [{ role: "user", text: "Say OK." }],
  tools: [{
    name: "wait",
    description: "Not needed here.",
    parameters: { type: "object", properties: {} },
  }],
};

interface Chosen {
  baseUrl: string;
  apiKey?: string;
  model: string;
}

export async function setupCommand(context: CliContext): Promise<number> {
  // A config that does not load is reported before anything is asked, and is never overwritten.
  context.config;
  for (;;) {
    try {
      const chosen = await choose(context);
      if (!chosen) break;
      await tryOnce(chosen, context);
      save(chosen, context);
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

/** No server is contacted until the user has picked it. */
async function choose(context: CliContext): Promise<Chosen | undefined> {
  const { flags, input } = context;
  const address = flags["base-url"] ?? await askServer(context);
  if (!address) return undefined;
  const { baseUrl } = await chooseEndpoint({ baseUrl: address, model: "any" });
  say(context, ["dim", `Server: ${baseUrl}`]);
  const key = await input.askSecret("API key (Enter for none): ");
  if (key === undefined) return undefined;
  const server = { baseUrl, apiKey: key.trim() || undefined };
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
    { value: ANOTHER, label: "Another", hint: "any other OpenAI-compatible URL" },
  ]);
  if (picked !== ANOTHER) return picked;
  return (await input.ask("Base URL, as in http://host:8000/v1: "))?.trim();
}

async function askModel(
  server: Omit<Chosen, "model">,
  context: CliContext,
): Promise<string | undefined> {
  // Some servers list nothing. If the address or the key is the cause, the trial says so best.
  const listed = await listModels(server).catch(async (error) => {
    if (error.network === "refused" || error.status === 401) await chooseEndpoint(server);
    say(context, ["yellow", `The server listed no models: ${errorMessage(error)}`]);
    return [];
  });
  const models = listed.filter((name) => !/embed/i.test(name));
  if (models.length === 1) return models[0];
  if (models.length === 0) return (await context.input.ask("Model name: "))?.trim();
  return await context.input.pick("Which model?", models.map((value) => ({ value })));
}

async function tryOnce(chosen: Chosen, context: CliContext): Promise<void> {
  const { ui, interrupts, flags } = context;
  const model = connectModel(
    await chooseEndpoint({ ...chosen, api: flags.api as "chat" | undefined }),
  );
  say(context, ["dim", `Trying ${chosen.model}.`]);
  async function hear(signal: AbortSignal): Promise<void> {
    for await (const part of model.reply(TRIAL, signal)) {
      if (part.type === "retry") say(context, ["yellow", part.text]);
    }
  }
  await interrupts.runCancellable((signal) =>
    new EventView({ screen: ui, showsAnswers: false }).withStatusLine(hear(signal))
  );
}

function save({ baseUrl, apiKey, model }: Chosen, context: CliContext): void {
  const { places, env, flags } = context;
  const path = configPath(places);
  const old = stat(path) ? JSON.parse(readText(path)) : {};
  // The key and the API that were saved were another server's.
  const config = { ...old, baseUrl, model, apiKey, api: flags.api };
  ensurePrivateDir(places.config);
  writeAtomic(realPath(path), `${JSON.stringify(config, null, 2)}\n`, 0o600);
  context.reloadConfig();
  say(context, `${model} answered. Saved privately in ${context.displayPath(path)}.`);
  const winning = OVERRIDES.filter((name) => env[name]);
  if (winning.length > 0) {
    say(context, ["yellow", `Unset ${winning.join(", ")}: the environment wins over the config.`]);
  }
}

function say({ ui }: CliContext, text: StyledSpan): void {
  ui.printAll(wrapSpans([text], ui.wrapWidth));
}
