// Starts the real servers that install.sh put in the folder that KNACK_TEST_SERVERS names.
// To test another build of llama-server, put it at bin/llama-server in that folder.
import assert from "node:assert/strict";
import { join } from "node:path";
import { reservePort } from "../support/server_network.js";
import { KEY, ROOT, test, until } from "../support/world.js";
import { writeBlindProjector, writeScriptedModel } from "./scripted_model.js";

export const NEEDS_SERVERS = ["$KNACK_TEST_SERVERS"];

/** On a busy machine, LiteLLM can take over a minute to start. */
const START_LIMIT_MS = 180_000;

const installed = (path) => join(Deno.env.get("KNACK_TEST_SERVERS"), path);

/** Registers a test that is skipped unless the servers are installed. */
export const serverTest = (name, run) => test(name, run, NEEDS_SERVERS);

/** Keeps LiteLLM from fetching its price list and other files, and from sending reports. */
const LITELLM_OFFLINE = {
  LITELLM_LOCAL_MODEL_COST_MAP: "True",
  LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS: "True",
  LITELLM_LOCAL_AUTOROUTER_PRESETS: "True",
  LITELLM_LOCAL_BLOG_POSTS: "True",
  LITELLM_LOCAL_POLICY_TEMPLATES: "True",
  LITELLM_TELEMETRY_DISABLED: "True",
  HF_HUB_OFFLINE: "1",
};

/**
 * Starts a server on a free port, makes it the world's model endpoint, and waits until `healthPath`
 * answers. The result has the `child`, its base `url`, and `get(path)`.
 */
async function startOnFreePort(world, argv, healthPath, env) {
  const port = await reservePort(world);
  const child = world.spawn([...argv, "--port", `${port}`], { cwd: world.root, env });
  const origin = `http://127.0.0.1:${port}`;
  const get = (path) => fetch(origin + path, { headers: { authorization: `Bearer ${KEY}` } });
  let exit;
  child.done.then((result) => exit = result);
  await until(
    () => {
      assert.ok(!exit, `${argv[0]} exited:\n${exit?.all}`);
      return get(healthPath).then(({ ok }) => ok, () => false);
    },
    () => `${argv[0]} to start:\n${child.stderr}`,
    START_LIMIT_MS,
  );
  world.env.OPENAI_BASE_URL = `${origin}/v1`;
  return { child, url: `${origin}/v1`, get };
}

function startLlamaServer(world, model, { window = 16_384, maxTokens = 500, flags = [] }) {
  return startOnFreePort(world, [
    installed("bin/llama-server"),
    ...["--model", model, "--ctx-size", `${window}`, "--predict", `${maxTokens}`],
    ...["--api-key", KEY, "--threads", "1", ...flags],
  ], "/health");
}

/** Starts llama-server with a family's real chat template, on a model that plays `script`. */
export function startScriptedServer(world, family, script, { hasVision, ...limits } = {}) {
  const model = join(world.root, `${crypto.randomUUID()}.gguf`);
  writeScriptedModel(model, installed("models/ggml-vocab-qwen2.gguf"), script);
  const flags = ["--chat-template-file", installed(`models/templates/${family.template}.jinja`)];
  if (hasVision) {
    writeBlindProjector(`${model}.mmproj`);
    flags.push("--mmproj", `${model}.mmproj`);
  }
  return startLlamaServer(world, model, { ...limits, flags });
}

/** Starts llama-server on a real model of 135 million parameters, with that model's template. */
export function startTinyModel(world) {
  const model = installed("models/SmolLM2-135M-Instruct.Q4_1.gguf");
  return startLlamaServer(world, model, { window: 8192, maxTokens: 100 });
}

/** Starts LiteLLM in front of two servers, with the configuration that docs/guides/ci-and-teams.md gives. */
export function startGateway(world, [first, second]) {
  const doc = Deno.readTextFileSync(join(ROOT, "docs/guides/ci-and-teams.md"));
  const config = world.write(join(world.root, "litellm.yaml"), /```yaml\n([^]*?)```/.exec(doc)[1]);
  world.env.OPENAI_MODEL = "team";
  return startOnFreePort(
    world,
    [installed("bin/litellm"), "--config", config, "--host", "127.0.0.1"],
    "/health/liveliness",
    {
      ...LITELLM_OFFLINE,
      FIRST_URL: first.url,
      SECOND_URL: second.url,
      LLAMA_API_KEY: KEY,
      LITELLM_MASTER_KEY: KEY,
    },
  );
}

/** Runs one turn with `--yes`, and asserts that it succeeds. The result has its JSON events. */
export async function runTurn(world, args, options) {
  const flags = ["--yes", "--json", "--max-steps", "5", "-p"];
  const { code, stdout, all } = await world.knack([...flags, ...args], "", options);
  assert.equal(code, 0, all);
  return readEvents(stdout);
}

/** Parses the output of `--json` into the main agent's `answer`, and `of(type)` for the events. */
export function readEvents(stdout) {
  const events = stdout.trim().split("\n").map((line) => JSON.parse(line));
  return { answer: events.at(-1).text, of: (type) => events.filter((it) => it.type === type) };
}
