import assert from "node:assert/strict";
import * as z from "zod";
import { toolFromSchema } from "../../agent/core/mod.ts";
import { call, chunk, sse } from "../support/server.js";
import { test } from "../support/world.js";

const tool = (name, run, parallel = false) =>
  toolFromSchema({
    name,
    description: name,
    parallel,
    schema: z.object({ n: z.number().optional() }),
    plan: (input) => ({ actions: [], run: (signal) => run(input, signal) }),
  });

test("bad arguments, an unknown tool and a tool's failure go back to the model as results", async (world) => {
  const boom = tool("boom", () => Promise.reject(new Error("It broke.")));
  const results = await world.calls([
    call("read_file", { path: 7 }),
    call("no such.tool"),
    call("boom"),
    call("read_file", { path: "none.txt" }),
  ], { tools: [boom] });
  assert.match(results[0], /^Error: Invalid arguments\. path: .*string/);
  assert.match(results[1], /no tool no_such_tool\. Tools: read_file/);
  assert.equal(results[2], "Error: It broke.");
  assert.match(results[3], /does not exist/);
});

test("null stands for an argument that is left out", async (world) => {
  world.write("a.txt", "one");
  assert.deepEqual(await world.calls([call("read_file", { path: "a.txt", offset: null })]), [
    "one",
  ]);
});

test("malformed and cut-off arguments never run, and enter the history as valid JSON", async (world) => {
  const cut = sse([
    chunk({
      tool_calls: [{
        index: 0,
        id: "c",
        function: { name: "write_file", arguments: '{"path":"b","content":"x' },
      }],
    }, "length"),
  ]);
  const results = await world.calls([
    call("write_file", "{path: a"),
    call("write_file", "[1]"),
    cut,
  ]);
  assert.match(results[0], /not a valid JSON object/);
  assert.match(results[1], /not a valid JSON object/);
  assert.match(results[2], /cut off/);
  assert.deepEqual(world.snapshot(), {});
});

test("an agent stops after 50 steps", async (world) => {
  let n = 0;
  const server = world.model(() => call("count", { n: n++ }));
  const outcome = await world.session({ tools: [tool("count", ({ n }) => `${n}`)] }).say();
  assert.equal(outcome.status, "limit");
  assert.equal(server.requests.length, 50);
});

test("the same call with the same result five times in a row fails, but not with other results", async (world) => {
  const server = world.model(() => call("poll"));
  assert.equal(
    (await world.session({ tools: [tool("poll", () => "same")] }).say()).status,
    "failed",
  );
  assert.equal(server.requests.length, 5);
  let n = 0;
  assert.equal(
    (await world.session({ maxSteps: 8, tools: [tool("poll", () => `${n++}`)] }).say()).status,
    "limit",
  );
});

for (const period of [1, 2, 3, 4]) {
  test(`a loop of ${period} steps gets a warning in its third round, and stops after its fifth`, async (world) => {
    let n = 0;
    const server = world.model(() => call("read_file", { path: `missing${n++ % period}` }));
    assert.match((await world.session().say()).reason, /^Stopped: .* 5 times in a row/);
    assert.equal(server.requests.length, 5 * period);
    assert.equal(server.requests.findIndex(({ last }) => /repeating/.test(last)), 3 * period);
  });
}

test("waiting and polling is no loop while the answer changes, and a warned model can go on", async (world) => {
  let n = 0;
  const tools = [tool("wait", () => "waited"), tool("poll", () => `${n++}% done`)];
  const polling = Array(8).fill([call("wait"), call("poll")]).flat();
  assert.doesNotMatch((await world.calls(polling, { tools })).join(), /repeating/);
  const results = await world.calls([...Array(4).fill(call("wait")), call("poll"), call("wait")], {
    tools,
  });
  assert.deepEqual(results.map((it) => /repeating/.test(it)), [
    false,
    false,
    true,
    true,
    false,
    false,
  ]);
});

for (
  const written of [
    '{"name": "bash", "arguments": {"command": "ls"}}',
    'Sure.\n```json\n{\n  "name": "bash",\n  "parameters": {"command": "ls"}\n}\n```',
    'bash(command="ls")',
    `bash(command='echo ":)" $(date)')`,
    "bash(ls -la)",
    'Let me look. <tool_call>{"name": "bash"',
    '[{"type": "function", "function": {"arguments": {"command": "ls"}, "name": "bash"}}]',
  ]
) {
  test(`a call written as ${JSON.stringify(written)} gets one corrective retry`, async (world) => {
    const server = world.model([written, "Fine.", written, written]);
    const session = world.session();
    assert.equal((await session.say()).text, "Fine.");
    assert.match(server.requests[1].last, /as text/);
    assert.equal((await session.say()).status, "failed");
  });
}

for (
  const answer of [
    'Use the bash tool. A call looks like\n{"name": "bash", "arguments": {}}\nand a user like {"name": "Ada"}',
    "grep(1) prints lines (see man grep)",
    "glob(7)",
    'bash("ls") lists files (it\'s the usual way)',
  ]
) {
  test(`${JSON.stringify(answer)} only mentions a tool, and is an answer`, async (world) => {
    world.model([answer]);
    assert.deepEqual(await world.session().say(), { status: "done", text: answer });
  });
}

test("an empty reply gets one nudge", async (world) => {
  const server = world.model(["", "Here.", " ", "", "Back."]);
  const session = world.session();
  assert.equal((await session.say()).text, "Here.");
  assert.deepEqual(server.requests[1].messages.map(({ role }) => role).slice(1), [
    "user",
    "assistant",
    "user",
  ]);
  assert.match(server.requests[1].last, /reply was empty/);
  assert.match((await session.say()).reason, /empty reply twice/);
  assert.equal((await session.say()).text, "Back.");
});

test("parallel calls overlap, and other calls keep their order", async (world) => {
  const log = [];
  const both = Promise.withResolvers();
  const look = tool("look", async ({ n }) => {
    log.push(`start ${n}`);
    if (n === 2) both.resolve();
    await both.promise;
    return `saw ${n}`;
  }, true);
  const change = tool(
    "change",
    async (
      { n },
    ) => (await new Promise((resolve) => setTimeout(resolve, 20 - n * 4)),
      log.push(`change ${n}`),
      "ok"),
  );
  const results = await world.calls([[
    call("look", { n: 1 }),
    call("look", { n: 2 }),
    call("change", { n: 3 }),
    call("change", { n: 4 }),
    call("look", { n: 5 }),
  ]], { tools: [look, change] });
  assert.deepEqual(log, ["start 1", "start 2", "change 3", "change 4", "start 5"]);
  assert.deepEqual(results, ["saw 1", "saw 2", "ok", "ok", "saw 5"]);
});

test("after a cancel every pending call is answered, and the conversation goes on", async (world) => {
  const cancel = new AbortController();
  const server = world.model([
    [call("stop"), call("write_file", { path: "a", content: "" })],
    "Still here.",
  ]);
  const session = world.session({
    yes: true,
    tools: [tool("stop", (_, signal) => (cancel.abort(), signal.throwIfAborted()))],
  });
  assert.equal((await session.say("First.", cancel.signal)).status, "cancelled");
  assert.equal((await session.say("Second.")).text, "Still here.");
  assert.deepEqual(server.requests[1].results.map((it) => /^Cancelled/.test(it)), [true, true]);
  assert.deepEqual(world.snapshot(), {});
});

test("a number, flag or list sent as text is understood, and a missing argument is named", async (world) => {
  world.write("a.txt", "one\ntwo");
  const results = await world.calls([
    call("read_file", { path: "a.txt", offset: "2" }),
    call("bash", { command: "true", network: "false" }),
    call("read_file", { limit: 1 }),
  ]);
  assert.deepEqual(results, [
    "two",
    "exit code 0",
    "Error: Invalid arguments. path: missing (string)",
  ]);
});

test("the part of an answer that was shown before a cancel stays in the conversation", async (world) => {
  const start = new TextEncoder().encode(
    `data: ${JSON.stringify(chunk({ content: "1. First" }))}\n\n`,
  );
  const server = world.model([
    new Response(new ReadableStream({ start: (it) => it.enqueue(start) }), {
      headers: { "content-type": "text/event-stream" },
    }),
    "2. Second",
  ]);
  const cancel = new AbortController();
  const session = world.session({ onEvent: ({ type }) => type === "text" && cancel.abort() });
  await session.say("List them.", cancel.signal);
  await session.say("Go on.");
  assert.match(server.requests[1].messages[2].content, /^1\. First\n\n.*interrupted/);
});
