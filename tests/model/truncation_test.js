import assert from "node:assert/strict";
import { collectReply } from "../../agent/core/mod.ts";
import { chunk, sse } from "../support/server.js";
import { reading, startOllama, TASK } from "../support/server_ollama.js";
import { NEVER, test, until } from "../support/world.js";

const textsOf = ({ events }, type) => events.filter((it) => it.type === type).map((it) => it.text);

test("on an Ollama with a window of 8,192, compaction comes before any cut", async (world) => {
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

test("a long first request is not sent to a loaded model, and its answer is not used from one that had to load", async (world) => {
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

test("a restart of Ollama with a larger window is noticed", async (world) => {
  const ollama = startOllama(world, () => "Fine.");
  const model = world.connect({ ollama: true });
  assert.equal((await collectReply(model.reply(request(ASK), NEVER))).window, 8192);
  Object.assign(ollama, { window: 32_768, loaded: false });
  assert.equal((await collectReply(model.reply(request(...LONG, ASK), NEVER))).window, 32_768);
});

test("a cut that the estimate missed shows in the count, and that reply is not used", async (world) => {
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

test("LM Studio's window is the one that the model is loaded with", async (world) => {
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

test("any other server is asked nothing but the request", async (world) => {
  const asked = [];
  const note = ({ url }) => (asked.push(url), Response.json({}));
  world.model(["Hi"], { routes: { "/api/ps": note, "/api/v0/models": note, "/v1/models": note } });
  await collectReply(world.connect().reply(request(...LONG, ASK), NEVER));
  assert.deepEqual(asked, []);
});

test("an Ollama that is silent while it loads is waited for, not hung up on", async (world) => {
  let probes = 0;
  const routes = { "/api/ps": () => (probes++, Response.json({ models: [] })) };
  const server = world.model([() => until(() => probes >= 3).then(() => "Loaded.")], { routes });
  const session = world.session({ model: world.connect({ stallSeconds: 0.3 }) });
  assert.equal((await session.say()).text, "Loaded.");
  assert.equal(server.requests.length, 1);
  assert.match(textsOf(session, "notice").join("\n"), /^Ollama is silent.*$/);
});

test("the wait for Ollama has an end, and a cancel ends it sooner", async (world) => {
  const routes = { "/api/ps": () => Response.json({ models: [] }) };
  world.model(() => new Response(new ReadableStream()), { routes });
  for (const [last, expected] of [["retry", /no reply for 0\.5 s/], ["notice", /Still waiting/]]) {
    const cancel = new AbortController();
    const said = [];
    const session = world.session({
      model: world.connect({ stallSeconds: 0.05 }),
      onEvent: ({ type, text }) => type === last && (said.push(text), cancel.abort()),
    });
    assert.equal((await session.say("Go.", cancel.signal)).status, "cancelled");
    assert.match(said[0], expected);
  }
});
