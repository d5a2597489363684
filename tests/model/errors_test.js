import assert from "node:assert/strict";
import { chooseEndpoint } from "../../agent/model/mod.ts";
import { call, chunk, failure, sse } from "../support/server.js";
import { reservePort } from "../support/server_network.js";
import { test } from "../support/world.js";

const RETRY_NOW = { "retry-after": "0" };
const retryMessages = (session) =>
  session.events.filter(({ type }) => type === "retry").map(({ text }) => text);

test(
  "429, 5xx, a dropped stream and a stalled one are retried with a message, and no tool runs twice",
  async (world) => {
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
      failure(429, "Slow down", RETRY_NOW),
      failure(503, "Busy", RETRY_NOW),
      "Done.",
    ]);
    const session = world.session({ yes: true, model: world.connect({ stallSeconds: 2 }) });
    assert.equal((await session.say()).text, "Done.");
    assert.equal(world.read("log"), "once\n");
    assert.match(
      retryMessages(session).join("\n"),
      /ended before the reply was complete\n.*no reply for 2 s\n.*429 Slow down\n.*503 Busy$/,
    );
  },
  ["$KNACK_TEST_SLOW"],
);

test("a request that fails with a 500 is retried at most five times", async (world) => {
  const server = world.model(() => failure(500, "Down", RETRY_NOW));
  assert.match((await world.session().say()).reason, /Down\nTry again/);
  assert.equal(server.requests.length, 6);
});

test("Retry-After is honoured, and cancelling ends the wait", async (world) => {
  world.model([failure(429, "Slow down", { "retry-after": "60" })]);
  const cancel = new AbortController();
  const messages = [];
  const session = world.session({
    onEvent: (event) =>
      event.type === "retry" && (messages.push(event.text), setTimeout(() => cancel.abort())),
  });
  assert.equal((await session.say("Go.", cancel.signal)).status, "cancelled");
  assert.match(messages[0], /in 60 s/);
});

for (
  const [status, message, hint] of [
    [401, "Incorrect API key provided", /OPENAI_API_KEY/],
    [400, "No connected db.", /OPENAI_API_KEY/],
    [404, "The model `x` does not exist", /--model/],
    [400, "registry.ollama.ai/library/gemma:2b does not support tools", /cannot call tools/],
    [429, "You exceeded your current quota, please check your plan", /Add credit/],
  ]
) {
  test(`"${message}" is shown with a hint, and not retried`, async (world) => {
    world.model([failure(status, message)]);
    const { status: ended, reason } = await world.session().say();
    assert.equal(ended, "failed");
    assert.ok(reason.includes(message), reason);
    assert.match(reason, hint);
  });
}

test("a refused connection is reported with the URL and a hint", async (world) => {
  const baseUrl = `http://127.0.0.1:${await reservePort(world)}/v1`;
  const { reason } = await world.session({ model: world.connect({ baseUrl }) }).say();
  assert.ok(
    reason.startsWith(`No model at ${baseUrl} (connection refused).\nStart the server`),
    reason,
  );
});

test("a prompt that Ollama truncated gets a warning with OLLAMA_CONTEXT_LENGTH, and a complete one does not", async (world) => {
  const replyWithUsage = (prompt_tokens) =>
    sse([chunk({ content: "Hm." }, "stop"), { usage: { prompt_tokens } }]);
  world.model([replyWithUsage(10_500), replyWithUsage(4096)]);
  const session = world.session({ model: world.connect({ ollama: true }) });
  const notices = () =>
    session.events.filter(({ type }) => type === "notice").map(({ text }) => text).join();
  await session.say("word ".repeat(8000));
  assert.equal(notices(), "");
  await session.say();
  assert.match(notices(), /truncated the prompt.*OLLAMA_CONTEXT_LENGTH/);
});

test("OpenAI's own endpoint uses Responses, and other servers use Chat Completions", async () => {
  // When a model is given, chooseEndpoint contacts no server.
  const chosenApi = async (settings) => (await chooseEndpoint({ model: "m", ...settings })).api;
  assert.equal(await chosenApi({ apiKey: "k" }), "responses");
  assert.equal(await chosenApi({ apiKey: "k", api: "chat" }), "chat");
  assert.equal(await chosenApi({ baseUrl: "http://127.0.0.1:1/v1" }), "chat");
  await assert.rejects(chosenApi({ baseUrl: "localhost:8080" }), /must look like/);
});

test("with no settings, an installed Ollama model that can call tools is chosen", async (world) => {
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

test("a server's only model is chosen, and the user must choose if there are several", async (world) => {
  assert.equal((await chooseEndpoint({ baseUrl: world.server.url })).model, "test-model");
  await assert.rejects(
    chooseEndpoint({ baseUrl: world.model([], { models: ["a", "b"] }).url }),
    /a, b.*--model/,
  );
});
