import assert from "node:assert/strict";
import { call, chunk, failure, sse } from "../support/server.js";
import { test } from "../support/world.js";

const GLOB = { name: "glob", arguments: '{"pattern":"*"}' };
const calling = (...deltas) =>
  sse([
    ...deltas.map((delta) => chunk(delta)),
    chunk({ tool_calls: [{ index: 0, id: "c1", function: GLOB }] }, "tool_calls"),
  ]);
const block = (thinking, signature) => ({
  thinking_blocks: [{ type: "thinking", thinking, signature }],
});
const part = (text) => ({ content: [{ type: "thinking", thinking: [{ type: "text", text }] }] });
const tagged = (open, close) => [
  `${open} tags`,
  [...`${open}Let me look.${close}`].map((content) => ({ content })),
  { content: `${open}Let me look.${close}` },
];

for (
  const [spelling, deltas, expected] of [
    ...["reasoning", "reasoning_content", "reasoning_text"].map((field) => [
      field,
      [{ [field]: "Let me " }, { [field]: null }, { [field]: "look." }],
      { [field]: "Let me look." },
    ]),
    [
      "thinking_blocks",
      [block("Let me ", ""), block("look."), block("", "s")],
      block("Let me look.", "s"),
    ],
    [
      "a block repeated with its signature",
      [block("Let me"), block("Let me", "s")],
      block("Let me", "s"),
    ],
    ["content parts", [part("Let me "), part("look.")], part("Let me look.")],
    tagged("<think>", "</think>"),
    tagged("<thought>", "</thought>"),
    tagged("<seed:think>", "</seed:think>"),
    tagged("[THINK]", "[/THINK]"),
    tagged("◁think▷", "◁/think▷"),
  ]
) {
  test(`reasoning as ${spelling} is not shown, and goes back as it came`, async (world) => {
    const server = world.model([calling(...deltas), "Done."]);
    const session = world.session();
    await session.say();
    const { role: _role, tool_calls: _calls, ...sent } = server.requests[1].messages[2];
    assert.deepEqual(sent, { content: null, ...expected });
    const shown = session.events.filter(({ type }) => type === "text").map(({ text }) => text);
    assert.deepEqual(shown, ["Done."]);
  });
}

test("plain reasoning on the Responses API goes back, and think tags stay out of its answer", async (world) => {
  const reasoning = { type: "reasoning", content: [{ type: "reasoning_text", text: "Hm." }] };
  const output = [reasoning, { type: "function_call", call_id: "c1", ...GLOB }];
  const server = world.model([
    sse([{ type: "response.completed", response: { output } }]),
    "<think>Hm.</think>Done.",
  ]);
  const session = world.session({ model: world.connect({ api: "responses" }) });
  assert.equal((await session.say()).text, "Done.");
  assert.equal(session.events.find(({ type }) => type === "text").text, "Done.");
  assert.deepEqual(server.requests[1].body.input[1], reasoning);
});

for (
  const refusal of [
    "messages.2.assistant.reasoning: property 'reasoning' is unsupported",
    "Extra inputs are not permitted, field: 'messages[2].reasoning'",
    "Additional properties are not allowed ('reasoning' was unexpected)",
  ]
) {
  test(`after "${refusal}" reasoning is left out`, async (world) => {
    const picky = ({ messages }) => messages[2].reasoning ? failure(400, refusal) : "Done.";
    world.model([calling({ reasoning: "Hm." }), picky, picky]);
    assert.equal((await world.session().say()).text, "Done.");
  });
}

test("a model's name in an error does not cost it its reasoning", async (world) => {
  const refusal = failure(400, "Invalid value for fast-reasoning and k2-thinking");
  const server = world.model([calling({ reasoning: "Hm." }), refusal, "Done."]);
  const session = world.session();
  await session.say();
  await session.say();
  assert.equal(server.requests[2].messages[2].reasoning, "Hm.");
});

for (
  const [refusal, has] of [
    [
      "The `reasoning_content` in the thinking mode must be passed back",
      (it) => it.reasoning_content,
    ],
    ["thinking is enabled but reasoning_content is missing", (it) => it.reasoning_content],
    [
      "Function call is missing a thought_signature in functionCall parts.",
      (it) => it.tool_calls[0].extra_content?.google.thought_signature,
    ],
  ]
) {
  test(`after "${refusal}" another model's call gets a stand-in`, async (world) => {
    const picky = ({ messages }) => has(messages[2]) ? "Done." : failure(400, refusal);
    world.model([call("glob", { pattern: "*" }), picky, picky]);
    assert.equal((await world.session().say()).text, "Done.");
  });
}

const marks = ({ messages }) =>
  messages.flatMap(({ content }, index) => content?.at(-1).cache_control ? [index] : []);

test("a model that needs them gets cache marks on the instructions and on the last two requests' ends", async (world) => {
  const server = world.model([
    call("glob", { pattern: "a" }),
    call("glob", { pattern: "b" }),
    "Done.",
  ]);
  await world.session({ model: world.connect({ model: "anthropic/claude-sonnet-4.5" }) }).say();
  assert.deepEqual(server.requests.map(marks), [[0, 1], [0, 1, 3], [0, 3, 5]]);
  const [, second, third] = server.requests.map(({ messages }) =>
    JSON.stringify(messages).replaceAll(',"cache_control":{"type":"ephemeral"}', "")
  );
  assert.ok(third.startsWith(second.slice(0, -1)));
});

test("only models that need cache marks get them, and only while the server takes them", async (world) => {
  const needing = ["~anthropic/claude-opus-latest", "qwen/qwen3-coder-plus", "qwen/qwen-plus"];
  const others = [
    "openai/gpt-5",
    "google/gemini-2.5-pro",
    "qwen/qwen3-8b",
    "qwen/qwen3.5-plus-02-15",
  ];
  const server = world.model(({ text }) =>
    text.includes("cache_control") ? failure(400, "Unknown field cache_control") : "Done."
  );
  for (const model of [...needing, ...others]) {
    assert.equal((await world.session({ model: world.connect({ model }) }).say()).text, "Done.");
  }
  const marked = server.requests.filter((seen) => marks(seen).length);
  assert.deepEqual(marked.map(({ body }) => body.model), needing);
});
