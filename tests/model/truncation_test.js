import assert from "node:assert/strict";
import { collectReply } from "../../agent/core/mod.ts";
import { chunk, sse } from "../support/server.js";
import { reading, startOllama, TASK } from "../support/server_ollama.js";
import { NEVER, test, until } from "../support/world.js";

const eventTexts = ({ events }, type) =>
  events.filter((it) => it.type === type).map((it) => it.text);

test("on Ollama with an 8,192-token window, the conversation is compacted before anything is truncated", async (world) => {
  const ollama = startOllama(world, reading(world, 120, 12));
  const session = world.session({ model: world.connect({ ollama: true }) });
  assert.equal((await session.say(TASK)).text, "Found.");
  assert.equal(ollama.cut, 0);
  assert.ok(ollama.server.of("summary").length > 0);
});

const LONG = [
  { role: "user", text: "hay ".repeat(9000) },
  { role: "assistant", text: "Noted.", calls: [] },
];
const request = (...messages) => ({ thread: "main", instructions: "Hi", messages, tools: [] });
const ASK = { role: "user", text: TASK };

test("an oversized first request is not sent if the window is known, and otherwise its reply is discarded", async (world) => {
  for (const [loaded, known, sent] of [[true, true, 0], [false, true, 1], [true, false, 1]]) {
    const { server } = startOllama(world, () => "Lost.", { loaded });
    const parts = world.connect({ ollama: known }).reply(request(...LONG, ASK), NEVER);
    await assert.rejects(collectReply(parts, assert.fail), {
      limit: 8192,
      message: /window of 8192 tokens.*\nRestart it with OLLAMA_CONTEXT_LENGTH=32768/,
    });
    assert.equal(server.requests.length, sent);
  }
});

test("a larger window is detected after Ollama restarts", async (world) => {
  const ollama = startOllama(world, () => "Fine.");
  const model = world.connect({ ollama: true });
  assert.equal((await collectReply(model.reply(request(ASK), NEVER))).window, 8192);
  Object.assign(ollama, { window: 32_768, loaded: false });
  assert.equal((await collectReply(model.reply(request(...LONG, ASK), NEVER))).window, 32_768);
});

test("truncation that the estimate missed is detected from the token count, and the reply is discarded", async (world) => {
  startOllama(world, () => "Fine.", { perToken: 2 });
  const model = world.connect({ ollama: true });
  const step = (id, length) => [
    { role: "assistant", text: "", calls: [{ id, name: "read_file", arguments: "{}" }] },
    { role: "tool", id, text: "7".repeat(length) },
  ];
  const first = [ASK, ...step("a", 12_000)];
  await collectReply(model.reply(request(...first), NEVER));
  await assert.rejects(collectReply(model.reply(request(...first, ...step("b", 8000)), NEVER)), {
    limit: 8192,
  });
});

test("LM Studio's window is the loaded context length, not the model's maximum", async (world) => {
  const data = [{ id: "test-model", max_context_length: 131_072, loaded_context_length: 4096 }];
  world.model(
    () => sse([{ system_fingerprint: "test-model", ...chunk({ content: "Hi" }, "stop") }]),
    {
      routes: { "/api/v0/models": () => Response.json({ data }) },
    },
  );
  await assert.rejects(collectReply(world.connect().reply(request(...LONG, ASK), NEVER)), {
    limit: 4096,
    message: /^LM Studio[^]*--context-length/,
  });
});

test("servers other than Ollama and LM Studio get no status requests", async (world) => {
  const probed = [];
  const logProbe = ({ url }) => (probed.push(url), Response.json({}));
  world.model(["Hi"], {
    routes: { "/api/ps": logProbe, "/api/v0/models": logProbe, "/v1/models": logProbe },
  });
  await collectReply(world.connect().reply(request(...LONG, ASK), NEVER));
  assert.deepEqual(probed, []);
});

test("the connection to Ollama stays open past the idle timeout while it loads a model", async (world) => {
  let probes = 0;
  const routes = { "/api/ps": () => (probes++, Response.json({ models: [] })) };
  const server = world.model([() => until(() => probes >= 3).then(() => "Loaded.")], { routes });
  const session = world.session({ model: world.connect({ stallSeconds: 0.3 }) });
  assert.equal((await session.say()).text, "Loaded.");
  assert.equal(server.requests.length, 1);
  assert.match(eventTexts(session, "notice").join("\n"), /^Ollama is not sending output.*$/);
});

test("the wait for Ollama ends after ten idle timeouts, or sooner if cancelled", async (world) => {
  const routes = { "/api/ps": () => Response.json({ models: [] }) };
  world.model(() => new Response(new ReadableStream()), { routes });
  for (const [last, expected] of [["retry", /no reply for 0\.5 s/], ["notice", /Still waiting/]]) {
    const cancel = new AbortController();
    const messages = [];
    const session = world.session({
      model: world.connect({ stallSeconds: 0.05 }),
      onEvent: ({ type, text }) => type === last && (messages.push(text), cancel.abort()),
    });
    assert.equal((await session.say("Go.", cancel.signal)).status, "cancelled");
    assert.match(messages[0], expected);
  }
});
