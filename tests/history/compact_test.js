import assert from "node:assert/strict";
import { call, chunk, failure, sse } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

test(
  "a 500-step run on an 8,000-token window finishes despite server errors, and runs each command once",
  async (world) => {
    world.skill("count", { body: "THE-BODY: count to 500." });
    let requests = 0;
    const errors = [
      () => failure(429, "Slow down", { "retry-after": "0" }),
      () => failure(502, "Bad gateway", { "retry-after": "0" }),
      () => failure(503, "Busy", { "retry-after-ms": "1" }),
      () =>
        sse([
          chunk({
            tool_calls: [{
              index: 0,
              id: "x",
              function: { name: "bash", arguments: '{"command":"echo twice >> log"}' },
            }],
          }),
        ], false),
    ];
    const server = world.model((seen) => {
      if (++requests % 10 === 0) return errors[requests / 10 % errors.length]();
      if (seen.agent === "summary") return "Counting is under way.";
      // Like a real model, this one decides its next step from the request alone.
      const next = Number(/^step (\d+)/.exec(seen.results.at(-1))?.[1] ?? 0) + 1;
      return next > 500
        ? "Counted."
        : call("bash", { command: `echo step ${next} | tee -a log; seq 1000 1060` });
    }, { window: 8000 });
    const outcome = await world.session({ yes: true, maxSteps: 600 }).say("/count all the way");
    assert.deepEqual([outcome.status, outcome.text], ["done", "Counted."]);
    assert.equal(
      world.read("log"),
      Array.from({ length: 500 }, (_, n) => `step ${n + 1}\n`).join(""),
    );
    assert.ok(server.of("summary").length > 5);
    for (const { system, messages } of server.of("count")) {
      assert.match(system + messages[1].content, /THE-BODY[^]*all the way/);
    }
  },
  ["$KNACK_TEST_SLOW"],
);

test("compaction starts near a known limit, before the server rejects a request", async (world) => {
  const server = world.model((seen) => seen.agent === "summary" ? "SUMMARY" : "word ".repeat(600));
  const session = world.session({ contextWindow: 6000 });
  for (let turn = 0; turn < 12; turn++) await session.say(`Turn ${turn}`);
  assert.ok(server.requests.every(({ text }) => text.length / 4 < 6000));
  assert.match(server.requests.at(-1).text, /SUMMARY.*Turn 11/);
});

test("one result that is larger than the window is truncated", async (world) => {
  world.write("big.txt", "many words ".repeat(3500));
  const server = world.model({
    root: [call("read_file", { path: "big.txt" }), "Read it."],
    summary: ["SUMMARY"],
  }, { window: 4000 });
  assert.equal((await world.session().say()).text, "Read it.");
  assert.match(server.requests.at(-1).last, /characters left out/);
});

test("a message that can never fit fails with the server's error message", async (world) => {
  world.model([], { window: 2000 });
  assert.match(
    (await world.session().say("word ".repeat(5000))).reason,
    /maximum context length is 2000/,
  );
});

test("the messages are unchanged if the summary request fails", async (world) => {
  world.model({ root: ["One.", "Two."], summary: [failure(400, "No")] });
  const session = world.session();
  await session.say();
  await session.say();
  const before = session.request.messages;
  await assert.rejects(session.compact(NEVER), /No/);
  assert.deepEqual(session.request.messages, before);
});

test("the turn after a message that was too long succeeds", async (world) => {
  world.model({ root: ["Hello."], summary: ["SUMMARY"] }, { window: 8000 });
  const session = world.session();
  await session.say("word ".repeat(10_000));
  assert.equal((await session.say("Hi")).text, "Hello.");
});

test("a subfolder's instructions are sent again after compaction has removed them", async (world) => {
  world.write("sub/AGENTS.md", "THE-RULE");
  const read = call("read_file", { path: world.write("sub/a.txt", "text") });
  const server = world.model({
    root: [read, "One.", "Two.", read, "Three."],
    summary: ["SUMMARY"],
  });
  const session = world.session();
  await session.say();
  await session.say();
  await session.compact(NEVER);
  await session.say();
  assert.equal(server.requests.at(-1).text.match(/THE-RULE/g).length, 1);
});

const ROWS = Array.from({ length: 1500 }, (_, row) => `row ${row} data\n`).join("");
const noticesOf = ({ events }) =>
  events.filter(({ type }) => type === "notice").map((it) => it.text);

test("attached files share a small window, and each keeps its name", async (world) => {
  for (const [name, text] of [["a", ROWS], ["b", "only line"], ["c", ROWS]]) {
    world.write(name, text);
  }
  const server = world.model(["Read."]);
  const session = world.session({ contextWindow: 6000 });
  await session.say("Compare @a @b @c");
  assert.match(
    server.requests[0].last,
    /attached a:[^]*left out[^]*attached b:[^]*only line[^]*attached c:[^]*left out/,
  );
  assert.deepEqual(noticesOf(session).map((text) => text.split(" does not fit")[0]), ["@a", "@c"]);
});

test("the user is told when an overflow cuts the middle out of what was attached", async (world) => {
  world.write("a", ROWS);
  const server = world.model([
    failure(400, "The request exceeds the context size (4096 tokens)."),
    "Read.",
  ]);
  const session = world.session();
  await session.say("Read @a");
  assert.match(server.requests[1].last, /characters left out[^]*may span several files/);
  assert.match(noticesOf(session)[0], /can include whole files/);
});

for (
  const [what, summary, isUsed] of [
    ["cut off", sse([chunk({ content: "SUMMARY of" }, "length")]), false],
    ["a call", '<tool_call>{"name":"bash","arguments":{"command":"SUMMARY"}}</tool_call>', false],
    ["a call as JSON", '{"name":"bash","arguments":{"command":"SUMMARY"}}', false],
    ["a call as code", 'bash(command="SUMMARY")', false],
    ["only reasoning", "<|channel|>analysis<|message|>SUMMARY<|end|>", false],
    ["empty", " ", false],
    ["about calls", "SUMMARY: the user asked what `<tool_call>` means.", true],
  ]
) {
  test(`a summary that is ${what} ${isUsed ? "is used" : "gives way to the messages"}`, async (world) => {
    const server = world.model({ root: ["One.", "Two.", "Three."], summary: [summary] });
    const session = world.session();
    await session.say("Never touch prod.db.");
    await session.say("Go on.");
    await session.compact(NEVER);
    await session.say();
    const { text } = server.requests.at(-1);
    const hasNotice = session.events.some((it) => /no complete summary/.test(it.text));
    assert.deepEqual([text.includes("SUMMARY"), text.includes("prod.db"), hasNotice], [
      isUsed,
      !isUsed,
      !isUsed,
    ]);
  });
}

test("the user is told when the earlier messages are too long to summarise whole", async (world) => {
  for (const [words, isPartial] of [[100, false], [8000, true]]) {
    world.model({ root: ["One.", "Two."], summary: ["Short."] });
    const session = world.session();
    await session.say("word ".repeat(words));
    await session.say();
    session.modelChanged(12_000);
    await session.compact(NEVER);
    assert.equal(session.events.some((it) => /leaves out their middle/.test(it.text)), isPartial);
  }
});
