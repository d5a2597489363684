// What llama-server and real chat templates demand. tests/servers has the same on the real server.
import assert from "node:assert/strict";
import { collectReply, sleep } from "../../agent/core/mod.ts";
import { RequestQueue } from "../../agent/model/request_queue.ts";
import { call, chunk, failure, sse } from "../support/server.js";
import { NEVER, test, until } from "../support/world.js";

const WINDOW_FULL = "Context size has been exceeded.";
const TIMINGS = { predicted_n: 1 };
const RETRY_NOW = { "retry-after": "0" };
const templateError = (text) => failure(500, `Error: Jinja Exception: ${text}`);
const textsOf = ({ events }, type) => events.filter((it) => it.type === type).map((it) => it.text);

for (
  const [where, full] of [
    ["as a status", () => failure(500, WINDOW_FULL)],
    [
      "inside the stream",
      () => sse([chunk({ content: "Hm" }), { error: { code: 500, message: WINDOW_FULL } }], false),
    ],
  ]
) {
  test(`when a shared window is reported full ${where}, skills retry one at a time, and the window keeps its size`, async (world) => {
    const names = ["north", "south", "west"];
    for (const name of names) world.skill(name);
    let [arrived, running, mostRunning] = [0, 0, 0];
    async function skill() {
      if (++arrived <= names.length) return await until(() => arrived >= names.length), full();
      mostRunning = Math.max(mostRunning, ++running);
      await sleep(30);
      running--;
      return "Answered.";
    }
    const server = world.model({
      root: [names.map((name) => call(name, { task: "Go." })), "Done.", "Read."],
      ...Object.fromEntries(names.map((name) => [name, [skill, skill]])),
    });
    const session = world.session();
    assert.equal((await session.say()).text, "Done.");
    assert.equal(mostRunning, 1);
    assert.deepEqual(server.of("root")[1].results.map((it) => /^Answered/.test(it)), [
      true,
      true,
      true,
    ]);
    // A smaller window would have this compacted, and the script has no summary.
    assert.equal((await session.say("word ".repeat(20_000))).text, "Read.");
    assert.match(textsOf(session, "notice").join("\n"), /^[^\n]*Sending one at a time\.$/);
  });
}

test("a window that other clients keep full ends the run with a hint, and nothing is compacted", async (world) => {
  world.model([
    failure(500, WINDOW_FULL, RETRY_NOW),
    failure(500, WINDOW_FULL, { "retry-after": "99" }),
  ]);
  assert.match((await world.session().say()).reason, /Other requests are filling/);
});

Deno.test("a request that is cancelled while it waits lets no later request overtake the running one", async () => {
  const queue = new RequestQueue();
  queue.isSerial = true;
  const log = [];
  const run = (name, signal, held) =>
    Array.fromAsync(queue.run(async function* () {
      await held;
      yield log.push(name);
    }, signal));
  const [cancel, held] = [new AbortController(), Promise.withResolvers()];
  const requests = [run("a", NEVER, held.promise), run("b", cancel.signal), run("c", NEVER)];
  cancel.abort();
  await assert.rejects(requests[1]);
  await sleep(0);
  held.resolve();
  await requests[2];
  assert.deepEqual(log, ["a", "c"]);
});

const USER = { role: "user", text: "Look." };
const read = (id) => ({ id, name: "read_file", arguments: "{}" });
/** Two calls at once, with ids as OpenAI and Mistral make them. */
const TWO_CALLS = [
  USER,
  { role: "assistant", text: "Reading.", calls: [read("call_Xy12Xy12Xy12"), read("abcDEF123")] },
  { role: "tool", id: "call_Xy12Xy12Xy12", text: "One." },
  { role: "tool", id: "abcDEF123", text: "Two." },
];

function send(model, messages) {
  return collectReply(
    model.reply({ thread: "main", instructions: "Hi", messages, tools: [] }, NEVER),
  );
}

test("an assistant message separates tool results from their images", async (world) => {
  const server = world.model(["Seen."]);
  const images = [{ mime: "image/png", base64: "AAAA" }];
  await send(world.connect(), TWO_CALLS.with(2, { ...TWO_CALLS[2], images }));
  const roles = server.requests[0].messages.map(({ role }) => role);
  assert.equal(roles.join(" "), "system user assistant tool tool assistant user");
});

test("on the Responses API, an earlier answer has the type message, whichever model gave it", async (world) => {
  const server = world.model(["First.", "Second."]);
  const model = world.connect({ api: "responses" });
  const { message } = await send(model, [USER]);
  await send(model, [USER, message, USER, { ...message, state: undefined }, USER]);
  const answers = server.requests[1].body.input.filter(({ role }) => role === "assistant");
  assert.deepEqual(answers.map(({ type }) => type), ["message", "message"]);
});

for (const api of ["chat", "responses"]) {
  for (
    const rejection of [
      () => templateError("Tool call IDs should be alphanumeric strings with length 9!"),
      () => failure(400, "Tool call id was call_X but must be a-z, A-Z, 0-9, with a length of 9."),
    ]
  ) {
    test(`on ${api}, a ${rejection().status} about call ids has them shortened, the same way each time`, async (world) => {
      const server = world.model([rejection, "Fine.", "Fine."]);
      const model = world.connect({ api });
      await send(model, TWO_CALLS);
      await send(model, TWO_CALLS);
      const ids = server.requests[1].messages[2].tool_calls.map(({ id }) => id);
      assert.match(ids.join(), /^[a-z0-9]{9},abcDEF123$/);
      assert.equal(server.requests[2].text, server.requests[1].text);
    });
  }

  test(`on ${api}, a template that takes one call at a time gets each call before its result`, async (world) => {
    const rejection = templateError("This model only supports single tool-calls at once!");
    const server = world.model([rejection, "Fine."]);
    await send(world.connect({ api }), TWO_CALLS);
    assert.deepEqual(
      server.requests[1].messages.slice(2).map((it) => [it.content ?? "", it.tool_calls?.length]),
      [["Reading.", 1], ["One.", undefined], ["", 1], ["Two.", undefined]],
    );
  });
}

test("any other rejection by a chat template is not retried, although its status is 500", async (world) => {
  world.model([templateError("No user query found in messages.")]);
  assert.match((await world.session().say()).reason, /No user query[^]*chat template rejected/);
});

for (
  const [what, timings, properties, windows, asked] of [
    ["llama-server is asked for its window", TIMINGS, { n_ctx: 8192 }, [8192, 8192], 2],
    ["a gateway in front of it is asked only once", TIMINGS, {}, [undefined, undefined], 1],
    ["another server is not asked for /props", { total: 3 }, {}, [undefined, undefined], 0],
  ]
) {
  test(what, async (world) => {
    let count = 0;
    const props = () => (count++, Response.json({ default_generation_settings: properties }));
    const event = { timings, ...chunk({ content: "Hi" }, "stop") };
    world.model(() => sse([event]), { routes: { "/props": props } });
    const model = world.connect();
    const replies = [await send(model, [USER]), await send(model, [USER])];
    assert.deepEqual([replies.map(({ window }) => window), count], [windows, asked]);
  });
}

for (const [supports_tools, warnings] of [[false, 1], [true, 0], [undefined, 0]]) {
  test(`a chat template whose supports_tools is ${supports_tools} gets ${warnings} warnings in two turns`, async (world) => {
    const event = { timings: TIMINGS, ...chunk({ content: "Hi" }, "stop") };
    const props = {
      default_generation_settings: { n_ctx: 32_768 },
      chat_template_caps: { supports_tools },
    };
    world.model(() => sse([event]), { routes: { "/props": () => Response.json(props) } });
    const session = world.session();
    assert.deepEqual([(await session.say()).text, (await session.say()).text], ["Hi", "Hi"]);
    assert.equal(textsOf(session, "notice").filter((it) => /no tools/.test(it)).length, warnings);
  });
}

for (
  const [what, timings, input, request, status] of [
    ["fills llama-server's window", TIMINGS, 8187, {}, "limit"],
    ["reaches max_output_tokens on llama-server", TIMINGS, 100, { max_output_tokens: 5 }, "limit"],
    ["leaves one token free", TIMINGS, 8186, { max_output_tokens: 6 }, "done"],
    ["reaches max_output_tokens elsewhere", undefined, 100, { max_output_tokens: 5 }, "done"],
  ]
) {
  test(`a completed response that ${what} ends the turn as ${status}`, async (world) => {
    const output = [{ type: "message", content: [{ type: "output_text", text: "So far" }] }];
    const response = { output, usage: { input_tokens: input, output_tokens: 5 } };
    const props = () => Response.json({ default_generation_settings: { n_ctx: 8192 } });
    world.model(() => sse([{ type: "response.completed", response, timings }], false), {
      routes: { "/props": props },
    });
    const model = world.connect({ api: "responses", request });
    assert.equal((await world.session({ model }).say()).status, status);
  });
}

test("after an overflow fails a turn and the user raises the window, nothing is compacted", async (world) => {
  const tooLong = () => failure(400, "The request exceeds the context size (2048 tokens).");
  const server = world.model([tooLong, "Two.", "Three."]);
  const session = world.session();
  const first = `FIRST ${"word ".repeat(1500)}`;
  assert.match((await session.say(first)).reason, /raise the server's context length/);
  assert.deepEqual([(await session.say()).text, (await session.say()).text], ["Two.", "Three."]);
  assert.ok(server.requests.at(-1).text.includes(first.trim()));
});

test("/context agrees with the status line when the server counts more tokens", async (world) => {
  const usage = { prompt_tokens: 64_000, completion_tokens: 1 };
  world.model(() => sse([chunk({ content: "Hi" }, "stop"), { choices: [], usage }]));
  const session = world.session();
  await session.say();
  const { total, window } = session.contextSize();
  assert.ok(Math.abs(total / window - session.windowUsage) < 0.02, `${total} of ${window}`);
});
