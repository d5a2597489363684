// Property tests of reply parsing, from bytes to a reply. A fake fetch controls the chunk
// boundaries.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { connectModel } from "../../agent/model/mod.ts";
import { chunk } from "../support/server.js";
import { NEVER } from "../support/world.js";

const REQUEST = { thread: "main", instructions: "Hi", messages: [], tools: [] };
const check = (...args) => fc.assert(fc.asyncProperty(...args), { seed: 1, numRuns: 300 });

/**
 * The parsed reply, or undefined if knack reports the stream as invalid. Other errors fail the
 * test.
 */
async function read(api, bytes, cuts = []) {
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const pieces = ends.map((end, index) => bytes.slice(ends[index - 1] ?? 0, end));
  const fetch = () => Promise.resolve(new Response(ReadableStream.from(pieces)));
  const model = connectModel({ baseUrl: "http://127.0.0.1:1/v1", model: "m", api, fetch });
  try {
    for await (const part of model.reply(REQUEST, NEVER)) {
      if (part.type === "reply") return part;
      assert.equal(typeof part.text, "string");
      if (part.type !== "retry") continue;
      // A TypeError in the transport would be reported as a lost connection.
      assert.doesNotMatch(part.text, /connection was lost/);
      return undefined;
    }
  } catch (error) {
    if (/^Model request failed/.test(error.message)) return undefined;
    throw error;
  }
  assert.fail("The stream ended with neither a reply nor an error.");
}

const words = fc.string({ unit: "grapheme" }).map((text) => `A${text}`);
const cuts = fc.array(fc.nat(), { maxLength: 30 });
const api = fc.constantFrom("chat", "responses");
const message = fc.record({
  text: words,
  calls: fc.array(fc.tuple(fc.constantFrom("bash", "glob"), words), { maxLength: 3 }).map((calls) =>
    calls.map(([name, a], index) => ({ id: `c${index}`, name, arguments: JSON.stringify({ a }) }))
  ),
});
const style = fc.record({
  eol: fc.constantFrom("\n", "\r\n", "\r"),
  start: fc.constantFrom("", "\ufeff", "\n"),
  before: fc.constantFrom("data: ", "data:", ": ping\n\ndata: ", "id: 1\nevent: message\ndata: "),
  size: fc.integer({ min: 1, max: 12 }),
  indexed: fc.boolean(),
});

function eventsFor(api, { text, calls }, { size, indexed }) {
  const split = (whole) => whole.match(new RegExp(`[^]{1,${size}}`, "gu"));
  if (api === "responses") {
    const output = [
      { type: "message", content: [{ type: "output_text", text }] },
      ...calls.map(({ id, ...rest }) => ({ type: "function_call", call_id: id, ...rest })),
    ];
    return [
      ...split(text).map((delta) => ({ type: "response.output_text.delta", delta })),
      ...output.map((item) => ({ type: "response.output_item.done", item })),
      { type: "response.completed", response: { output, usage: { input_tokens: 1 } } },
    ];
  }
  const parts = calls.flatMap(({ id, name, arguments: args }, at) => {
    const index = indexed ? at : undefined;
    const rest = split(args).map((piece) => ({ index, function: { arguments: piece } }));
    return [{ index, id, function: { name } }, ...rest];
  });
  return [
    chunk({ reasoning: "Hm.", reasoning_details: [{ type: "reasoning.text", text: "Hm." }] }),
    ...split(text).map((content) => chunk({ content })),
    ...parts.map((part) => chunk({ tool_calls: [part] })),
    { ...chunk({}, "stop"), usage: { prompt_tokens: 1, completion_tokens: 1 } },
  ];
}

function encode(events, { eol, start, before }) {
  const text = events.map((event) => `${before}${JSON.stringify(event)}\n\n`).join("");
  return new TextEncoder().encode((start + text).replaceAll("\n", eol));
}

const textAndCalls = ({ message: { text, calls } }) => ({ text, calls });

function assertWellFormed(reply) {
  if (!reply) return;
  const { text, calls } = reply.message;
  for (const value of [text, ...calls.flatMap(Object.values)]) assert.equal(typeof value, "string");
  for (const value of Object.values(reply.usage ?? {})) assert.equal(typeof value, "number");
}

Deno.test("a reply is parsed the same for any event framing and any chunk boundaries", () =>
  check(api, message, style, cuts, async (api, message, style, cuts) => {
    const reply = await read(api, encode(eventsFor(api, message, style), style), cuts);
    assert.deepEqual(textAndCalls(reply), { ...message });
  }));

Deno.test("a stream that stops anywhere gives the whole reply or an error, never a partial tool call", () =>
  check(api, message, style, fc.nat(), async (api, message, style, lost) => {
    const bytes = encode(eventsFor(api, message, style), style);
    const reply = await read(api, bytes.subarray(0, bytes.length - lost % bytes.length));
    if (reply) assert.deepEqual(textAndCalls(reply), { ...message });
  }));

/** Every [object, key] pair inside a JSON value, at any depth. */
const propertiesIn = (value) =>
  Object.entries(value && typeof value === "object" ? value : {})
    .flatMap(([key, inner]) => [[value, key], ...propertiesIn(inner)]);

const wrongValue = fc.oneof(
  fc.constantFrom(null, 7, true, "x", [], [null], [[]], {}, { toString: 1, length: 2 }),
  fc.jsonValue({ maxDepth: 2 }),
);
const changes = fc.array(fc.tuple(fc.nat(), wrongValue), { minLength: 1, maxLength: 6 });

Deno.test("a value of the wrong type in any field causes no crash and no spurious tool call", () =>
  check(api, message, style, changes, async (api, message, style, changes) => {
    const events = structuredClone(eventsFor(api, message, style));
    for (const [at, value] of changes) {
      const properties = propertiesIn(events);
      const [holder, key] = properties[at % properties.length];
      holder[key] = structuredClone(value);
    }
    const bytes = encode(events, style);
    const reply = await read(api, bytes);
    assertWellFormed(reply);
    if (message.calls.length === 0) assert.deepEqual(reply?.message.calls ?? [], []);
    const named = (calls, name) => calls.filter((call) => call.name === name).length;
    for (const name of ["bash", "glob"]) {
      assert.ok(named(reply?.message.calls ?? [], name) <= named(message.calls, name));
    }
  }));

const FRAGMENTS = [
  ...'data:|error:|event: error|[DONE]|\n|\n\n|\r|:| |{|}|[|]|"|null|7|<|<think>'.split("|"),
  '{"error":{"code":{"toString":1}}}',
  '{"choices":[{"delta":{"tool_calls":[{}]},"finish_reason":"stop"}]}',
  '{"type":"response.completed"}',
  '{"output":7}',
];
const noise = fc.oneof(
  fc.uint8Array(),
  fc.array(fc.constantFrom(...FRAGMENTS, ...FRAGMENTS.map((fragment) => `data: ${fragment}\n\n`)))
    .map((fragments) => new TextEncoder().encode(fragments.join(""))),
);

Deno.test("random input causes no crash and no spurious tool call", () =>
  check(api, noise, cuts, async (api, bytes, cuts) => {
    const reply = await read(api, bytes, cuts);
    assertWellFormed(reply);
    assert.deepEqual(reply?.message.calls ?? [], []);
  }));
