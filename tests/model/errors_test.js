import assert from "node:assert/strict";
import { chooseEndpoint } from "../../agent/model/mod.ts";
import { call, chunk, failure, sse, startServer } from "../support/server.js";
import { test } from "../support/world.js";

const NOW = { "retry-after": "0" };
const retries = (session) =>
  session.events.filter(({ type }) => type === "retry").map(({ text }) => text);

test("429, 5xx, a dropped stream and a stalled one are retried visibly, and repeat no effect", async (world) => {
  const append = call("bash", { command: "echo once >> log" });
  const dropped = sse([
    chunk({
      tool_calls: [{
        index: 0,
        id: "x",
        function: { name: append.name, arguments: JSON.stringify(append.input) },
      }],
    }),
  ], false);
  const stalled = new Response(new ReadableStream(), {
    headers: { "content-type": "text/event-stream" },
  });
  world.model([
    dropped,
    append,
    stalled,
    failure(429, "Slow down", NOW),
    failure(503, "Busy", NOW),
    "Done.",
  ]);
  const session = world.session({ yes: true, model: world.connect({ stallSeconds: 2 }) });
  assert.equal((await session.say()).text, "Done.");
  assert.equal(world.read("log"), "once\n");
  assert.match(
    retries(session).join("\n"),
    /stopped before its end\n.*no reply for 2 s\n.*429 Slow down\n.*503 Busy$/,
  );
});

test("retries are bounded", async (world) => {
  const server = world.model(() => failure(500, "Down", NOW));
  assert.match((await world.session().say()).reason, /Down\nTry again/);
  assert.equal(server.requests.length, 6);
});

test("Retry-After is honoured, and a cancel ends the wait", async (world) => {
  world.model([failure(429, "Slow down", { "retry-after": "60" })]);
  const cancel = new AbortController();
  const said = [];
  const session = world.session({
    onEvent: (event) =>
      event.type === "retry" && (said.push(event.text), setTimeout(() => cancel.abort())),
  });
  assert.equal((await session.say("Go.", cancel.signal)).status, "cancelled");
  assert.match(said[0], /in 60 s/);
});

for (
  const [status, message, step] of [
    [401, "Incorrect API key provided", /OPENAI_API_KEY/],
    [404, "The model `x` does not exist", /--model/],
    [400, "registry.ollama.ai/library/gemma:2b does not support tools", /cannot call tools/],
    [429, "You exceeded your current quota, please check your plan", /Add credit/],
  ]
) {
  test(`"${message}" is shown with the next step, and not retried`, async (world) => {
    world.model([failure(status, message)]);
    const { status: ended, reason } = await world.session().say();
    assert.equal(ended, "failed");
    assert.ok(reason.includes(message), reason);
    assert.match(reason, step);
  });
}

test("a refused connection names the address and the next step", async (world) => {
  const gone = startServer([]);
  gone.close();
  await new Promise((resolve) => setTimeout(resolve, 20));
  const { reason } = await world.session({ model: world.connect({ baseUrl: gone.url }) }).say();
  assert.ok(
    reason.startsWith(`No model at ${gone.url} (connection refused).\nStart the server`),
    reason,
  );
});

test("a prompt that Ollama cut is reported with OLLAMA_CONTEXT_LENGTH, and a whole one is not", async (world) => {
  const counted = (prompt_tokens) =>
    sse([chunk({ content: "Hm." }, "stop"), { usage: { prompt_tokens } }]);
  world.model([counted(10_500), counted(4096)]);
  const session = world.session({ model: world.connect({ ollama: true }) });
  const notices = () =>
    session.events.filter(({ type }) => type === "notice").map(({ text }) => text).join();
  await session.say("word ".repeat(8000));
  assert.equal(notices(), "");
  await session.say();
  assert.match(notices(), /cut the prompt.*OLLAMA_CONTEXT_LENGTH/);
});

test("OpenAI's own endpoint uses Responses, and any other Chat Completions", async () => {
  // With a model named, choosing contacts no server.
  const apiOf = async (settings) => (await chooseEndpoint({ model: "m", ...settings })).api;
  assert.equal(await apiOf({ apiKey: "k" }), "responses");
  assert.equal(await apiOf({ apiKey: "k", api: "chat" }), "chat");
  assert.equal(await apiOf({ baseUrl: "http://127.0.0.1:1/v1" }), "chat");
  await assert.rejects(apiOf({ baseUrl: "localhost:8080" }), /must look like/);
});

test("with nothing set, an installed Ollama model that can call tools is chosen", async (world) => {
  const installed = {
    "embed:1": ["embedding"],
    "plain:1": ["completion"],
    "able:1": ["completion", "tools"],
  };
  const routes = {
    "/api/tags": () => Response.json({ models: Object.keys(installed).map((name) => ({ name })) }),
    "/api/show": async (request) =>
      Response.json({ capabilities: installed[(await request.json()).model] }),
  };
  const ollamaHost = world.model([], { routes }).origin.replace("http://", "");
  assert.equal((await chooseEndpoint({ ollamaHost })).model, "able:1");
  installed["gemma4:e4b"] = ["tools"];
  assert.equal((await chooseEndpoint({ ollamaHost })).model, "gemma4:e4b");
  delete installed["gemma4:e4b"], delete installed["able:1"];
  await assert.rejects(
    chooseEndpoint({ ollamaHost }),
    /no model that can call tools[^]*ollama pull gemma4:e4b/,
  );
});

test("a server's only model is chosen, and among several the user must choose", async (world) => {
  assert.equal((await chooseEndpoint({ baseUrl: world.server.url })).model, "test-model");
  await assert.rejects(
    chooseEndpoint({ baseUrl: world.model([], { models: ["a", "b"] }).url }),
    /a, b.*--model/,
  );
});
