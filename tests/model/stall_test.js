import assert from "node:assert/strict";
import { collectReply } from "../../agent/core/mod.ts";
import { chunk } from "../support/server.js";
import { NEVER, test, until } from "../support/world.js";

const REQUEST = {
  thread: "main",
  instructions: "Hi",
  messages: [{ role: "user", text: "Hi" }],
  tools: [],
};
const encodeEvent = (event) => new TextEncoder().encode(`data: ${JSON.stringify(event)}\n\n`);

/**
 * Starts a server that streams "Hal" and then hangs. `isClosed` is set when the client disconnects.
 */
function startHangingServer(world) {
  const state = { isClosed: false };
  const body = new ReadableStream({
    start: (controller) => controller.enqueue(encodeEvent(chunk({ content: "Hal" }))),
    cancel: () => void (state.isClosed = true),
  });
  world.model([new Response(body, { headers: { "content-type": "text/event-stream" } }), "Whole."]);
  return state;
}

test("a stream that stalls after its first text is closed and retried", async (world) => {
  const server = startHangingServer(world);
  const parts = [];
  const reply = world.connect({ stallSeconds: 2 }).reply(REQUEST, NEVER);
  const { message } = await collectReply(reply, ({ text }) => parts.push(text));
  assert.equal(message.text, "Whole.");
  assert.match(parts.join("\n"), /^Hal\nRetrying.*no reply for 2 s/);
  await until(() => server.isClosed);
});

test("cancelling in the middle of a stream closes the connection", async (world) => {
  const server = startHangingServer(world);
  const cancel = new AbortController();
  const reply = world.connect().reply(REQUEST, cancel.signal);
  await assert.rejects(collectReply(reply, () => cancel.abort()), { name: "AbortError" });
  await until(() => server.isClosed);
});

test("a server that sends no headers times out too", async (world) => {
  world.model(() => new Promise(() => {}));
  for await (const { text } of world.connect({ stallSeconds: 0.05 }).reply(REQUEST, NEVER)) {
    assert.match(text, /^Retrying.*no reply for 0\.05 s/);
    break;
  }
});

test("keep-alive comments reset the idle timeout", async (world) => {
  // In-memory timers fire in order, so the gaps stay below the timeout on a slow machine too.
  async function* body() {
    for (let count = 0; count < 12; count++) {
      yield new TextEncoder().encode(": ping\n\n");
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    yield encodeEvent(chunk({ content: "Late." }, "stop"));
  }
  const fetch = () => Promise.resolve(new Response(ReadableStream.from(body())));
  const reply = world.connect({ fetch, stallSeconds: 0.4 }).reply(REQUEST, NEVER);
  const { message } = await collectReply(reply, ({ type }) => assert.equal(type, "text"));
  assert.equal(message.text, "Late.");
});

test("an idle timeout beyond the range of setTimeout does not fire at once", async (world) => {
  world.model(["Hi."]);
  const reply = world.connect({ stallSeconds: 1e9 }).reply(REQUEST, NEVER);
  await collectReply(reply, ({ type }) => assert.equal(type, "text"));
});
