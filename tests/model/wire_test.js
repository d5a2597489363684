import assert from "node:assert/strict";
import * as fc from "fast-check";
import { collectReply } from "../../agent/core/mod.ts";
import { listDir } from "../../agent/fs/mod.ts";
import { call, chunk, failure, sse } from "../support/server.js";
import { NEVER, shared, test } from "../support/world.js";

const REQUEST = {
  thread: "main",
  instructions: "Be brief.",
  messages: [{ role: "user", text: "Hi" }],
  tools: [],
};
const WIRE = "../shared/wire";

function inChunks(text, cuts) {
  const bytes = new TextEncoder().encode(text);
  const ends = [...cuts.map((cut) => cut % bytes.length).sort((a, b) => a - b), bytes.length];
  return ReadableStream.from(async function* () {
    for (const [index, end] of ends.entries()) {
      yield bytes.subarray(ends[index - 1] ?? 0, end);
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
  }());
}

async function ask(world, api = "chat") {
  let streamed = "";
  const { message } = await collectReply(
    world.connect({ api }).reply(REQUEST, NEVER),
    (part) => streamed += part.type === "text" ? part.text : "",
  );
  assert.equal(streamed, message.text);
  return {
    text: message.text,
    tool_calls: message.calls.map(({ name, arguments: args }) => ({
      name,
      arguments: JSON.parse(args || "{}"),
    })),
  };
}

for (const { name } of shared(WIRE) ? listDir(shared(WIRE)) : [{ name: "each reply" }]) {
  test(
    `${name}, recorded from a real server, is parsed correctly both whole and in chunks`,
    async (world) => {
      const { api, status, content_type, body, expect } = JSON.parse(
        Deno.readTextFileSync(`${shared(WIRE)}/${name}`),
      );
      for (
        const cuts of [
          [],
          ...await fc.sample(fc.array(fc.nat(), { minLength: 5, maxLength: 25 }), {
            seed: 1,
            numRuns: 3,
          }),
        ]
      ) {
        world.model(() =>
          new Response(inChunks(body, cuts), {
            status,
            headers: { "content-type": content_type, "retry-after": "3600" },
          })
        );
        if (expect.error) {
          await assert.rejects(
            ask(world, api),
            (error) =>
              error.message.includes(expect.error.replace(/\s+/g, " ").slice(0, 200)) ||
              assert.fail(error),
          );
        } else assert.deepEqual(await ask(world, api), expect);
      }
    },
    [WIRE],
  );
}

const callDelta = (fields, name, args) =>
  chunk({ tool_calls: [{ ...fields, function: { name, arguments: args } }] });
const TWO_CALLS = [{ name: "a", arguments: { x: 1 } }, { name: "a", arguments: { x: 2 } }];

for (
  const [what, events, tool_calls, text = ""] of [
    [
      "calls with no index",
      [callDelta({ id: "1" }, "a", '{"x":1}'), callDelta({ id: "2" }, "a", '{"x":2}')],
      TWO_CALLS,
    ],
    ["calls with no id or index", [
      callDelta({}, "a", '{"x":'),
      callDelta({}, undefined, "1}"),
      callDelta({}, "a", '{"x":2}'),
    ], TWO_CALLS],
    ["calls all at index 0", [
      callDelta({ index: 0, id: "1" }, "a", '{"x":1}'),
      callDelta({ index: 0, id: "2" }, "a", '{"x":2}'),
    ], TWO_CALLS],
    ["later deltas with an empty id", [
      callDelta({ index: 0, id: "1" }, "a", ""),
      callDelta({ index: 0, id: "" }, "", '{"x":1}'),
    ], [TWO_CALLS[0]]],
    ["a name repeated in each delta", [
      callDelta({ index: 0, id: "1" }, "a", '{"x"'),
      callDelta({ index: 0, id: "1" }, "a", ":1}"),
    ], [TWO_CALLS[0]]],
    ["interleaved calls", [
      callDelta({ index: 0 }, "a", '{"x"'),
      callDelta({ index: 1 }, "a", '{"x":2}'),
      callDelta({ index: 0 }, null, ":1}"),
    ], TWO_CALLS],
    ["names first, at one index with no id", [
      callDelta({ index: 0 }, "a", ""),
      callDelta({ index: 0 }, null, '{"x":1}'),
      callDelta({ index: 0 }, "a", ""),
      callDelta({ index: 0 }, null, '{"x":2}'),
      callDelta({ index: 0 }, "a", ""),
    ], TWO_CALLS],
    ["an empty object before the arguments", [
      callDelta({ index: 0, id: 7 }, "a", {}),
      callDelta({ index: 0 }, null, '{"x":1}'),
    ], [TWO_CALLS[0]]],
    [
      "the whole message repeated last",
      [chunk({ content: "Hi" }), { choices: [{ message: { content: "Hi" } }] }],
      [],
      "Hi",
    ],
    ["arguments as an object", [callDelta({ index: 0 }, "a", { x: 1 }), chunk({}, "stop")], [
      TWO_CALLS[0],
    ]],
    ["empty arguments", [callDelta({ index: 0 }, "a", "")], [{ name: "a", arguments: {} }]],
    [
      "content as parts",
      [chunk({ content: [{ type: "thinking", thinking: [] }, { type: "text", text: "Hé" }] })],
      [],
      "Hé",
    ],
    [
      "reasoning beside the answer",
      [chunk({ reasoning_content: "hm", reasoning: "hm" }), chunk({ content: "Yes" })],
      [],
      "Yes",
    ],
    [
      "reasoning in think tags",
      ["<thi", "nk>hm</th", "ink>\n\nYes"].map((content) => chunk({ content })),
      [],
      "Yes",
    ],
  ]
) {
  test(`a stream with ${what} is parsed correctly`, async (world) => {
    const body = await sse(events).text();
    world.model([
      new Response(inChunks(body, [7, 59, 60, 131]), {
        headers: { "content-type": "text/event-stream" },
      }),
    ]);
    assert.deepEqual(await ask(world), { text, tool_calls });
  });
}

test("a plain JSON reply to a stream request is parsed correctly", async (world) => {
  const tool_calls = TWO_CALLS.map(({ name, arguments: args }) => ({
    id: "",
    function: { name, arguments: JSON.stringify(args) },
  }));
  world.model([Response.json({ choices: [{ message: { content: "On it.", tool_calls } }] })]);
  assert.deepEqual(await ask(world), { text: "On it.", tool_calls: TWO_CALLS });
});

test("an error event fails the request even though the status is 200", async (world) => {
  world.model([
    sse([chunk({ content: "Hal" }), {
      error: { message: "Tool call validation failed", status_code: 400 },
    }]),
  ]);
  await assert.rejects(ask(world), /Tool call validation failed/);
});

test("a request has no optional parameter but stream_options, which is dropped if the server rejects it", async (world) => {
  const server = world.model((seen) =>
    seen.body.stream_options
      ? failure(422, "Extra inputs are not permitted: stream_options")
      : "Fine."
  );
  const session = world.session();
  await session.say();
  await session.say();
  assert.deepEqual(server.requests.map(({ body }) => Object.keys(body).join()), [
    "model,messages,tools,stream,stream_options",
    "model,messages,tools,stream",
    "model,messages,tools,stream",
  ]);
});

test("provider state is sent back unchanged to the model that produced it, and to no other model", async (world) => {
  const details = [{ type: "reasoning.encrypted", data: "opaque" }];
  const extra_content = { google: { thought_signature: "signed" } };
  const server = world.model([
    sse([
      chunk({ reasoning_content: "Let me " }),
      chunk({ reasoning_content: "look.", reasoning_details: details }),
      callDelta({ index: 0, id: "1", extra_content }, "glob", '{"pattern":"*"}'),
    ]),
    "Done.",
    "Done.",
  ]);
  const session = world.session();
  await session.say();
  const sent = server.requests[1].messages[2];
  assert.deepEqual([
    sent.reasoning_content,
    sent.reasoning_details,
    sent.tool_calls[0].extra_content,
  ], ["Let me look.", details, extra_content]);
  await world.session({
    messages: session.request.messages,
    model: world.connect({ model: "other" }),
  }).say();
  assert.doesNotMatch(server.requests[2].text, /opaque|signed|Let me/);
});

test("the Responses API is used without server-side state, and gets its encrypted reasoning back", async (world) => {
  const reasoning = { type: "reasoning", id: "rs_1", summary: [], encrypted_content: "opaque" };
  const output = [reasoning, {
    type: "function_call",
    id: "fc_1",
    call_id: "c1",
    name: "glob",
    arguments: '{"pattern":"*"}',
  }];
  const server = world.model([
    sse([{ type: "response.completed", response: { output } }], false),
    "Nothing there.",
  ]);
  assert.equal(
    (await world.session({ model: world.connect({ api: "responses" }) }).say()).text,
    "Nothing there.",
  );
  const { store, include, input, previous_response_id } = server.requests[1].body;
  assert.deepEqual([store, include, previous_response_id], [
    false,
    ["reasoning.encrypted_content"],
    undefined,
  ]);
  assert.deepEqual(input[1], reasoning);
  assert.deepEqual(input[3], {
    type: "function_call_output",
    call_id: "c1",
    output: "No matches.",
  });
});

const PNG = Uint8Array.fromHex("89504e470d0a1a0a0000000d");

for (const api of ["chat", "responses"]) {
  test(`an image reaches a ${api} model, and a model that rejects images gets text instead`, async (world) => {
    world.write("page.png", PNG);
    const server = world.model((seen) => {
      if (seen.results.length === 0) return call("read_file", { path: "page.png" });
      return seen.text.includes(`data:image/png;base64,${PNG.toBase64()}`)
        ? failure(400, "This model does not support image input")
        : "I cannot see it.";
    });
    assert.equal((await world.session({ model: world.connect({ api }) }).say()).status, "done");
    assert.equal(server.requests.length, 3);
    assert.match(server.requests[2].last, /does not accept images/);
  });
}

const HI = JSON.stringify(chunk({ content: "Hi" }, "stop"));

for (
  const [what, body, type, expected] of [
    ["JSON labelled as text", '{"choices":[{"message":{"content":"Hi"}}]}', "text/plain", /^Hi$/],
    [
      "a stream labelled as JSON, with CRLF, a comment and no last line end",
      `: hello\r\n\r\ndata:${HI}`,
      "application/json",
      /^Hi$/,
    ],
    [
      "an error line",
      'error: {"code":400,"message":"Out of slots"}\n\n',
      "text/event-stream",
      /Out of slots/,
    ],
    ["a web page", "<!doctype html>", "text/html", /web page[^]*base URL/],
    [
      "a stream that breaks after its finish",
      `data: ${HI}\n\ndata: {"usa`,
      "text/event-stream",
      /^Hi$/,
    ],
    [
      "thinking with no opening tag",
      '{"choices":[{"message":{"content":"Hm.\\n</think>\\n\\nHi"}}]}',
      "application/json",
      /^Hi$/,
    ],
    [
      "a filtered answer",
      `data: ${HI.replace("stop", "content_filter")}\n\n`,
      "text/event-stream",
      /cut the answer short/,
    ],
  ]
) {
  test(`${what} gives ${expected}`, async (world) => {
    world.model([new Response(body, { headers: { "content-type": type } })]);
    const { text, reason } = await world.session().say();
    assert.match(reason ?? text, expected);
  });
}
