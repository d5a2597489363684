import assert from "node:assert/strict";
import { call, chunk, failure, sse } from "../support/server.js";
import { test } from "../support/world.js";

const GLOB = { name: "glob", arguments: '{"pattern":"*"}' };
const replyWithCall = (...deltas) =>
  sse([
    ...deltas.map((delta) => chunk(delta)),
    chunk({ tool_calls: [{ index: 0, id: "c1", function: GLOB }] }, "tool_calls"),
  ]);
const thinkingBlock = (thinking, signature) => ({
  thinking_blocks: [{ type: "thinking", thinking, signature }],
});
const thinkingPart = (text) => ({
  content: [{ type: "thinking", thinking: [{ type: "text", text }] }],
});
const tagCase = (open, close) => [
  `${open} tags`,
  [...`${open}Let me look.${close}`].map((content) => ({ content })),
  { content: `${open}Let me look.${close}` },
];

for (
  const [form, deltas, expected] of [
    ...["reasoning", "reasoning_content", "reasoning_text"].map((field) => [
      field,
      [{ [field]: "Let me " }, { [field]: null }, { [field]: "look." }],
      { [field]: "Let me look." },
    ]),
    [
      "thinking_blocks",
      [thinkingBlock("Let me ", ""), thinkingBlock("look."), thinkingBlock("", "s")],
      thinkingBlock("Let me look.", "s"),
    ],
    [
      "a block repeated with its signature",
      [thinkingBlock("Let me"), thinkingBlock("Let me", "s")],
      thinkingBlock("Let me", "s"),
    ],
    [
      "content parts",
      [thinkingPart("Let me "), thinkingPart("look.")],
      thinkingPart("Let me look."),
    ],
    tagCase("<think>", "</think>"),
    tagCase("<thought>", "</thought>"),
    tagCase("<seed:think>", "</seed:think>"),
    tagCase("[THINK]", "[/THINK]"),
    tagCase("◁think▷", "◁/think▷"),
  ]
) {
  test(`reasoning as ${form} is reported apart, and sent back unchanged`, async (world) => {
    const server = world.model([replyWithCall(...deltas), "Done."]);
    let reasoning = "";
    const session = world.session({ onReasoning: ({ text }) => reasoning += text });
    await session.say();
    assert.match(reasoning, /^Let me( look\.)?$/);
    const { role: _role, tool_calls: _calls, ...sent } = server.requests[1].messages[2];
    assert.deepEqual(sent, { content: null, ...expected });
    const shown = session.events.filter(({ type }) => type === "text").map(({ text }) => text);
    assert.deepEqual(shown, ["Done."]);
  });
}

test("plain reasoning on the Responses API is sent back, and think tags are removed from the answer", async (world) => {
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
  const rejection of [
    "messages.2.assistant.reasoning: property 'reasoning' is unsupported",
    "Extra inputs are not permitted, field: 'messages[2].reasoning'",
    "Additional properties are not allowed ('reasoning' was unexpected)",
  ]
) {
  test(`after "${rejection}" reasoning is no longer sent`, async (world) => {
    const strictReply = ({ messages }) => messages[2].reasoning ? failure(400, rejection) : "Done.";
    world.model([replyWithCall({ reasoning: "Hm." }), strictReply, strictReply]);
    assert.equal((await world.session().say()).text, "Done.");
  });
}

test('an error that only mentions a model named like "fast-reasoning" does not turn reasoning off', async (world) => {
  const rejection = failure(400, "Invalid value for fast-reasoning and k2-thinking");
  const server = world.model([replyWithCall({ reasoning: "Hm." }), rejection, "Done."]);
  const session = world.session();
  await session.say();
  await session.say();
  assert.equal(server.requests[2].messages[2].reasoning, "Hm.");
});

for (
  const [rejection, hasRequiredField] of [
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
  test(`after "${rejection}" a tool call from another model gets a dummy value`, async (world) => {
    const strictReply = ({ messages }) =>
      hasRequiredField(messages[2]) ? "Done." : failure(400, rejection);
    world.model([call("glob", { pattern: "*" }), strictReply, strictReply]);
    assert.equal((await world.session().say()).text, "Done.");
  });
}

const markedIndexes = ({ messages }) =>
  messages.flatMap(({ content }, index) => content?.at(-1).cache_control ? [index] : []);

test("cache marks go on the system prompt and on the last message of this request and the previous one", async (world) => {
  const server = world.model([
    call("glob", { pattern: "a" }),
    call("glob", { pattern: "b" }),
    "Done.",
  ]);
  await world.session({ model: world.connect({ model: "anthropic/claude-sonnet-4.5" }) }).say();
  assert.deepEqual(server.requests.map(markedIndexes), [[0, 1], [0, 1, 3], [0, 3, 5]]);
  const [, second, third] = server.requests.map(({ messages }) =>
    JSON.stringify(messages).replaceAll(',"cache_control":{"type":"ephemeral"}', "")
  );
  assert.ok(third.startsWith(second.slice(0, -1)));
});

test("only models that need cache marks get them, and only until the server rejects them", async (world) => {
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
  const marked = server.requests.filter((seen) => markedIndexes(seen).length);
  assert.deepEqual(marked.map(({ body }) => body.model), needing);
});

test("reasoning that comes in two fields is reported once, and opaque data never", async (world) => {
  const reasoning_details = [{ type: "reasoning.text", text: "Hm." }];
  const deltas = [{ reasoning: "Hm.", reasoning_details }, { reasoning_opaque: "x" }];
  world.model([replyWithCall(...deltas), "Done."]);
  const chunks = [];
  await world.session({ onReasoning: ({ text }) => chunks.push(text) }).say();
  assert.deepEqual(chunks, ["Hm."]);
});

test("summaries are asked for once a model has reasoned, until the server rejects that", async (world) => {
  const output = [{ type: "reasoning" }, { type: "function_call", call_id: "c1", ...GLOB }];
  const server = world.model([
    sse([
      { type: "response.reasoning_summary_text.delta", delta: "Hm." },
      { type: "response.completed", response: { output } },
    ]),
    failure(400, "Your organization must be verified to generate reasoning summaries."),
    "Done.",
  ]);
  const chunks = [];
  const onReasoning = ({ text }) => chunks.push(text);
  await world.session({ model: world.connect({ api: "responses" }), onReasoning }).say();
  assert.deepEqual(chunks, ["Hm."]);
  const sent = server.requests.map(({ body }) => body.reasoning);
  assert.deepEqual(sent, [undefined, { summary: "auto" }, undefined]);
});
