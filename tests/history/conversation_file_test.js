import assert from "node:assert/strict";
import * as fc from "fast-check";
import { UsageError } from "../../agent/core/mod.ts";
import { findConversation, readConversation } from "../../agent/history/mod.ts";
import { Session } from "../../agent/session/mod.ts";
import { call } from "../support/server.js";
import { NEVER, ROOT, test } from "../support/world.js";

const PATH = "~/.local/state/knack/conversations/x/sample.jsonl";
const sample = (version) =>
  Deno.readTextFileSync(`${ROOT}/tests/data/conversation_v${version}.jsonl`);
const task = (name) => call(name, { task: "Go on." });

test("a format 2 conversation resumes with all of its state", async (world) => {
  world.write(PATH, sample(2));
  const server = world.model(() => "Yes.");
  const { stdout } = await world.knack(["--resume", "sample"], "/usage\nSure?\n");
  assert.match(stdout, /\(main agent\) +2 +1900 +40\nreport +1 +700 +12\n/);
  const [{ system, text, results, last }] = server.requests;
  assert.match(system, /Write British English/);
  assert.doesNotMatch(text, /Rhyme|Forgotten/);
  assert.match(results[0], /Rates are in rates\.md/);
  assert.match(results[1], /make report.*cut off, after printing: page 1/);
  assert.match(last, /^Sure\?\n\nThe user undid/);
  const [thread] = readConversation(world.path(PATH)).threadsForSkill("report");
  assert.deepEqual(thread.messages.map(({ role }) => role), [
    "user",
    "assistant",
    "tool",
    "assistant",
  ]);
});

test("a format 1 file is upgraded only when appended to, and keeps its lines, activated skills and unanswered calls", async (world) => {
  world.skill("typed", { front: 'paths: "*.ts"' });
  const activationNotice =
    "These skills apply to such files, and are now among your tools:\\n- typed: Does it.";
  const unanswered = {
    role: "assistant",
    text: "",
    calls: [{ id: "c", name: "bash", arguments: "{}" }],
  };
  const old = sample(1).replace("exit code 0", activationNotice) +
    `${JSON.stringify({ type: "message", message: unanswered })}\n`;
  world.write(PATH, old);
  const typed = call("typed", { task: "Go." });
  const server = world.model({ root: ["Yes.", typed, "Yes."], typed: ["Typed."] });
  await world.knack(["--resume", "sample"], "/usage\n");
  assert.equal(world.read(PATH), old);
  for (const text of ["One", "Two"]) await world.knack(["-p", text, "--resume", "sample"]);
  assert.ok(world.read(PATH).startsWith(old.replace('"version":1', '"version":5')));
  assert.equal(server.requests.at(-1).last, "Typed.");
  assert.match(server.requests[1].results[1], /may have done part or all/);
});

test("a format 1 recording that calls a skill twice can be replayed", async (world) => {
  world.skill("job");
  const job = { text: "", calls: [{ id: "c", name: "job", arguments: '{"task":"Go."}' }] };
  const lines = [
    { format: "knack-recording", version: 1 },
    ...[1, 2].flatMap((n) => [{ thread: "main", ...job }, {
      thread: `main/job#${n}`,
      text: `Run ${n}.`,
      calls: [],
    }]),
    { thread: "main", text: "Both ran.", calls: [] },
  ];
  world.write("recording.jsonl", lines.map((line) => JSON.stringify(line)).join("\n"));
  const { stdout } = await world.knack(["-p", "Go", "--json", "--replay", "recording.jsonl"]);
  assert.match(stdout, /"ok":true,"text":"Run 1\.[^]*"ok":true,"text":"Run 2\.[^]*Both ran/);
});

test("resuming a locked conversation warns and continues in a copy, which has the threads and kept skills", async (world) => {
  world.skill("style", { body: "STYLE-BODY" });
  const server = world.model({ style: ["FIRST", "Second."], root: [task("style"), "Done."] });
  const first = world.start([]);
  first.type("/style\n");
  await first.see("Keeping ");
  const { stderr } = await world.knack(["--continue", "-p", "More"]);
  assert.match(stderr, /is open in another knack, so it continues in a copy, \w{8}\./);
  assert.match(server.of("root")[0].text, /STYLE-BODY/);
  assert.equal(server.of("style")[1].messages[2].content, "FIRST");
});

test("an unwritable state folder gives one warning, and threads still continue in memory", async (world) => {
  world.write("~/.local/state", "a file in the folder's place");
  world.skill("job");
  const server = world.model({ job: ["FIRST", "Second."] });
  const { code, stderr } = await world.knack([], "/job\n/job\n");
  assert.deepEqual([code, stderr.match(/not being saved/g).length], [0, 1]);
  assert.equal(server.requests[1].messages[2].content, "FIRST");
});

test("a randomly corrupted conversation is either rejected and left unchanged, or resumes with valid requests", async (world) => {
  const edits = {
    remove: (lines, at) => lines.toSpliced(at, 1),
    repeat: (lines, at, other) => lines.toSpliced(other, 0, lines[at]),
    swap: (lines, at, other) => lines.with(at, lines[other]).with(other, lines[at]),
    cut: (lines, at, other) => lines.with(at, lines[at].slice(0, other * 5)),
    rethread: (lines, at) => lines.with(at, lines[at].replace(/"(t1|main)"/, '"__proto__"')),
    retype: (lines, at) => lines.with(at, lines[at].replace(/:"[^"]*"/, ":null")),
  };
  const edit = fc.tuple(fc.constantFrom(...Object.keys(edits)), fc.nat(40), fc.nat(40));
  const cases = await fc.sample(
    fc.tuple(fc.constantFrom(1, 2), fc.array(edit, { minLength: 1, maxLength: 3 })),
    {
      seed: 12,
      numRuns: 200,
    },
  );
  world.model(() => "Yes.");
  const options = { places: world.places, env: world.env, model: world.connect(), approver: {} };
  let opened = 0;
  for (const [version, changes] of cases) {
    const [header, ...records] = sample(version).trimEnd().split("\n");
    const lines = changes.reduce(
      (done, [name, at, other]) => edits[name](done, at % done.length, other % done.length),
      records,
    );
    const text = `${[header, ...lines].join("\n")}\n`;
    world.write(PATH, text);
    const session = await Session.open(options, findConversation(world.places, "sample"))
      .catch((error) => assert.ok(error instanceof UsageError, error));
    if (!session) {
      assert.equal(world.read(PATH), text);
      continue;
    }
    opened++;
    const { status, reason } = await session.send("Sure?", NEVER);
    session.close();
    assert.equal(status, "done", `${reason} in\n${text}`);
    assert.deepEqual(world.snapshot(), {});
  }
  assert.ok(opened > 50 && opened < 200, `${opened} opened`);
});

test("the context window that a server reports is used for compaction, capped at the configured size", async (world) => {
  world.model(({ agent }) => agent === "summary" ? "SUMMARY" : "word ".repeat(600));
  const real = world.connect();
  const model = {
    async *reply(request, signal) {
      for await (const part of real.reply(request, signal)) yield { ...part, window: 6000 };
    },
  };
  const session = world.session({ model });
  for (let turn = 0; turn < 9; turn++) await session.say();
  assert.ok(world.server.requests.every(({ text }) => text.length / 4 < 6000));
  const capped = world.session({ model, contextWindow: 5000 });
  await capped.say();
  assert.deepEqual([session.contextSize().window, capped.contextSize().window], [6000, 5000]);
});
