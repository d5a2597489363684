/** `knack setup`: a server, a key and a model, tried once and then saved. */
import { messageOf, type Request } from "../../core/mod.ts";
import { privateDir, readText, realPath, stat, writeAtomic } from "../../fs/mod.ts";
import { chooseEndpoint, connect, listModels, ollamaUrl } from "../../model/mod.ts";
import { type Choice, type Span, wrap } from "../../terminal/mod.ts";
import { configPath } from "../config.ts";
import type { Context } from "../context.ts";
import { View } from "../view.ts";

const ANOTHER = "another";
/** The variables that win over what is saved. */
const OVERRIDES = ["OPENAI_BASE_URL", "OPENAI_API_KEY", "OPENAI_MODEL"];

/** It holds a tool, since a model that takes none cannot run a skill. */
const TRIAL: Request = {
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

export async function setup(context: Context): Promise<number> {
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
      context.err.print(["red", messageOf(error)]);
      if (!context.input.isTerminal || !await context.agrees("Try again?")) break;
    }
  }
  context.ui.print("Nothing was saved.");
  return 1;
}

/** No server is contacted until the user has picked it. */
async function choose(context: Context): Promise<Chosen | undefined> {
  const { flags, input } = context;
  const address = flags["base-url"] ?? await askServer(context);
  if (!address) return undefined;
  const { baseUrl } = await chooseEndpoint({ baseUrl: address, model: "any" });
  say(context, ["dim", `Server: ${baseUrl}`]);
  const key = await input.secret("API key (Enter for none): ");
  if (key === undefined) return undefined;
  const server = { baseUrl, apiKey: key.trim() || undefined };
  const model = flags.model ?? await askModel(server, context);
  return model ? { ...server, model } : undefined;
}

async function askServer({ input, env, config }: Context): Promise<string | undefined> {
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
    ...servers.map(([label, url]): Choice => ({ value: url, label, hint: url })),
    { value: ANOTHER, label: "Another", hint: "any other OpenAI-compatible URL" },
  ]);
  if (picked !== ANOTHER) return picked;
  return (await input.answer("Base URL, as in http://host:8000/v1: "))?.trim();
}

async function askModel(
  server: Omit<Chosen, "model">,
  context: Context,
): Promise<string | undefined> {
  // Some servers list nothing. If the address or the key is the cause, the trial says so best.
  const listed = await listModels(server).catch(async (error) => {
    if (error.network === "refused" || error.status === 401) await chooseEndpoint(server);
    say(context, ["yellow", `The server listed no models: ${messageOf(error)}`]);
    return [];
  });
  const models = listed.filter((name) => !/embed/i.test(name));
  if (models.length === 1) return models[0];
  if (models.length === 0) return (await context.input.answer("Model name: "))?.trim();
  return await context.input.pick("Which model?", models.map((value) => ({ value })));
}

async function tryOnce(chosen: Chosen, context: Context): Promise<void> {
  const { ui, interrupts, flags } = context;
  const model = connect(await chooseEndpoint({ ...chosen, api: flags.api as "chat" | undefined }));
  say(context, ["dim", `Trying ${chosen.model}.`]);
  async function hear(signal: AbortSignal): Promise<void> {
    for await (const part of model.reply(TRIAL, signal)) {
      if (part.type === "retry") say(context, ["yellow", part.text]);
    }
  }
  await interrupts.during((signal) => new View({ screen: ui, answers: false }).busy(hear(signal)));
}

function save({ baseUrl, apiKey, model }: Chosen, context: Context): void {
  const { places, env, flags } = context;
  const path = configPath(places);
  const old = stat(path) ? JSON.parse(readText(path)) : {};
  // The key and the API that were saved were another server's.
  const config = { ...old, baseUrl, model, apiKey, api: flags.api };
  privateDir(places.config);
  writeAtomic(realPath(path), `${JSON.stringify(config, null, 2)}\n`, 0o600);
  context.reloadConfig();
  say(context, `${model} answered. Saved privately in ${context.short(path)}.`);
  const winning = OVERRIDES.filter((name) => env[name]);
  if (winning.length > 0) {
    say(context, ["yellow", `Unset ${winning.join(", ")}: the environment wins over the config.`]);
  }
}

function say({ ui }: Context, text: Span): void {
  ui.printAll(wrap([text], ui.room));
}
