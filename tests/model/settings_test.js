// The effort, extra fields and headers on the wire, and the usage that comes back.
import assert from "node:assert/strict";
import { collectReply } from "../../agent/core/mod.ts";
import { withExtraFields } from "../../agent/model/extra_fields.ts";
import { parseUsage } from "../../agent/model/usage.ts";
import { failure } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

/** Sends one request, and returns the notices that came with its reply. */
async function ask(model, effort) {
  const notices = [];
  const messages = [{ role: "user", text: "Hi." }];
  await collectReply(
    model.reply({ thread: "main", instructions: "Be brief.", messages, tools: [], effort }, NEVER),
    (part) => part.type === "notice" && notices.push(part.text),
  );
  return notices;
}

const sentEffort = ({ body }) => body.reasoning_effort ?? body.reasoning?.effort;

test("each API gets the effort in its own field, and no field without one", async (world) => {
  const server = world.model(() => "Hello.");
  for (const api of ["chat", "responses"]) {
    for (const effort of ["low", undefined]) await ask(world.connect({ api }), effort);
  }
  assert.deepEqual(server.requests.map(({ body }) => [body.reasoning_effort, body.reasoning]), [
    ["low", undefined],
    [undefined, undefined],
    [undefined, { effort: "low" }],
    [undefined, undefined],
  ]);
});

for (
  const [api, status, message] of [
    ["chat", 400, "Unrecognized request argument supplied: reasoning_effort"],
    ["chat", 400, '"tiny" does not support thinking'],
    ["chat", 422, "Extra inputs are not permitted: reasoning_effort"],
    ["chat", 500, "Unexpected reasoning effort max."],
    ["responses", 400, "Unsupported parameter: 'reasoning.effort' is not supported."],
  ]
) {
  test(`an effort is left out after ${status} ${message}`, async (world) => {
    const server = world.model((it) => sentEffort(it) === "max" ? failure(status, message) : "Hi.");
    const model = world.connect({ api });
    assert.match((await ask(model, "max")).join(), /does not accept the reasoning effort "max"/);
    assert.deepEqual([await ask(model, "max"), await ask(model, "low")], [[], []]);
    assert.deepEqual(server.requests.map(sentEffort), ["max", undefined, undefined, "low"]);
    if (api === "responses") assert.ok(server.requests.at(-1).body.include);
  });
}

test("an error that does not name the effort removes it for good only if it comes twice in a row", async (world) => {
  const vague = () => failure(400, "Invalid request.");
  const server = world.model([vague, "1", "2", vague, "3", vague, "4", "5"]);
  const model = world.connect();
  const notices = [];
  for (let i = 0; i < 5; i++) notices.push((await ask(model, "low")).join().slice(0, 11));
  assert.deepEqual(notices, ["One request", "", "One request", "test-model ", ""]);
  assert.equal(server.requests.map((it) => sentEffort(it) ? "y" : "n").join(""), "ynyynynn");
});

test("an error with another cause does not cost the effort", async (world) => {
  const server = world.model((request) => {
    if (server.requests.length === 1) return failure(500, "Internal error.");
    return request.body.stream_options ? failure(400, "Unknown field: stream_options") : "Hello.";
  });
  assert.deepEqual(await ask(world.connect(), "high"), []);
  assert.equal(sentEffort(server.requests.at(-1)), "high");
});

for (
  const [what, body, extra, expected] of [
    ["adds a field", { a: 1 }, { top_k: 20 }, { a: 1, top_k: 20 }],
    ["replaces a field", { store: false }, { store: true }, { store: true }],
    ["removes a field with null", { a: 1, b: {} }, { b: null }, { a: 1 }],
    ["merges objects", { a: { b: 1 } }, { a: { c: [2] } }, { a: { b: 1, c: [2] } }],
    [
      "yields to the effort",
      { reasoning: { effort: "low" } },
      { reasoning: { effort: "high", summary: "auto" } },
      { reasoning: { effort: "low", summary: "auto" } },
    ],
    ["sets an effort", {}, { reasoning_effort: "odd" }, { reasoning_effort: "odd" }],
    ["is for tools", { tools: [1] }, { tool_choice: "auto" }, { tools: [1], tool_choice: "auto" }],
    ["has no tools to choose", {}, { tool_choice: "auto", parallel_tool_calls: false }, {}],
  ]
) {
  Deno.test(`an extra field that ${what}`, () => {
    assert.deepEqual(JSON.parse(JSON.stringify(withExtraFields(body, extra))), expected);
  });
}

Deno.test("usage has the cached tokens and the cost, in each spelling, only where reported", () => {
  for (
    const [wire, expected] of [
      [{ prompt_tokens_details: { cached_tokens: 0 }, cost: 0 }, { cached: 0, cost: 0 }],
      [{ input_tokens_details: { cached_tokens: 7 } }, { cached: 7 }],
      [{ prompt_cache_hit_tokens: 7 }, { cached: 7 }],
      [{ cached_tokens: 7, cost_in_usd_ticks: 25e6 }, { cached: 7, cost: 0.0025 }],
      [{ prompt_tokens_details: null, cached_tokens: "7", cost: { total: 1 } }, {}],
    ]
  ) {
    const usage = parseUsage({ prompt_tokens: 9, completion_tokens: 2, ...wire });
    assert.deepEqual(usage, { input: 9, output: 2, ...expected });
  }
});
