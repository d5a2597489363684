import assert from "node:assert/strict";
import * as fc from "fast-check";
import { call, failure } from "../support/server.js";
import { KEY, ROOT, test } from "../support/world.js";

const SAVED = "~/.local/state/knack/conversations";
const SAMPLE = Deno.readTextFileSync(`${ROOT}/tests/data/conversation_v1.jsonl`);
const said = ({ messages }) => messages.slice(1).map(({ content }) => content);

test("--continue, --resume and /resume go on, and /clear starts afresh", async (world) => {
  const server = world.model(({ last }) => `Re ${last}`);
  const { conversation } = JSON.parse(
    (await world.knack(["-p", "one", "--json"])).stdout.trim().split("\n").at(-1),
  );
  await world.knack(["-p", "two"]);
  await world.knack(["-p", "three", "--continue"]);
  await world.knack(["-p", "four", "--resume", conversation]);
  const { stdout } = await world.knack(
    [],
    `/resume\n/resume ${conversation}\nfive\n/clear\nsix\n/exit\nunread\n`,
  );
  assert.match(stdout, new RegExp(`^${conversation} .* one\n\\w+ .* two\n`));
  assert.deepEqual(
    server.requests.slice(2).map((it) => said(it).filter((text) => !text.startsWith("Re ")).join()),
    ["two,three", "one,four", "one,four,five", "six"],
  );
});

test("a saved conversation is private, holds the approvals, and never the key", async (world) => {
  world.model([call("bash", { command: "true" }), "Done."]);
  await world.knack([], `My key is ${KEY}\ny\n`);
  const [[name, text]] = Object.entries(world.snapshot(SAVED));
  assert.match(text, /"type":"approval".*"command":"true".*"by":"user"/);
  assert.ok(!text.includes(KEY));
  assert.equal(Deno.statSync(world.path(`${SAVED}/${name}`)).mode & 0o077, 0);
});

test("a conversation of format 1 opens whole, and a torn last line loses only that line", async (world) => {
  world.write(`${SAVED}/x/sample.jsonl`, `${SAMPLE}{"type":"mess`);
  const server = world.model(() => "Yes.");
  for (const text of ["Sure?", "Really?"]) await world.knack(["-p", text, "--resume", "sample"]);
  assert.deepEqual(said(server.requests[1]), [
    "List the files\n\nA summary.",
    null,
    "a.txt\nexit code 0",
    "There is a.txt.",
    "Sure?",
    "Yes.",
    "Really?",
  ]);
  assert.equal(server.requests[1].messages[2].reasoning_content, "Thought.");
});

test("a newer or damaged conversation gets a clear message, and is not overwritten", async (world) => {
  for (
    const [text, message] of [[SAMPLE.replace('"version":1', '"version":3'), /newer knack/], [
      SAMPLE.replace('"compacted"', "oops"),
      /:3 is damaged/,
    ]]
  ) {
    const path = world.write(`${SAVED}/x/sample.jsonl`, text);
    const { code, stderr } = await world.knack(["-p", "Hi", "--resume", "sample"]);
    assert.deepEqual([code, world.read(path)], [2, text]);
    assert.match(stderr, message);
  }
});

test("two copies that continue one conversation do not mix their turns", async (world) => {
  const server = world.model(({ last }) => `Re ${last}`);
  const first = world.start([]);
  first.type("one\n");
  await first.see("Re one");
  await world.knack(["-p", "aside", "--continue"]);
  await first.end("two\n");
  await world.knack(["-p", "three", "--continue"]);
  assert.deepEqual(said(server.requests.at(-1)), ["one", "Re one", "two", "Re two", "three"]);
  assert.equal(Object.keys(world.snapshot(SAVED)).length, 2);
});

test("killed at 50 seeded points, --continue works, with no finished turn lost and no half-written file", async (world) => {
  const content = (n) => `${n % 10}`.repeat(2000);
  const finished = [];
  let knack, plan, writes = 0;
  const server = world.model((seen) => {
    if (plan.requests-- === 0) setTimeout(() => knack.close(), plan.delay);
    const step = seen.messages.length - 1 -
      seen.messages.findLastIndex(({ role }) => role === "user");
    if (step > 0) {
      return `Finished ${seen.messages.findLast(({ role }) => role === "user").content}.`;
    }
    return [
      call("write_file", { path: "file", content: content(++writes) }),
      call("bash", { command: "true" }),
    ];
  });
  const points = await fc.sample(fc.record({ requests: fc.nat(3), delay: fc.noBias(fc.nat(40)) }), {
    seed: 5,
    numRuns: 50,
  });
  for (const [round, point] of [...points, { requests: -1 }].entries()) {
    plan = { ...point };
    const before = server.requests.length;
    knack = world.start(["--continue", "--yes", "--json"]);
    knack.type(`${round}a\n${round}b\n`);
    const { stdout, stderr, code } = await (point.requests < 0 ? knack.end() : knack.done);
    assert.equal(code, point.requests < 0 ? 0 : 137, stderr);
    for (const text of finished) {
      assert.ok(said(server.requests[before]).includes(text), `${text} is lost in round ${round}`);
    }
    finished.push(
      ...[...stdout.matchAll(/"type":"done","status":"done","text":"(.*?)"/g)].map(([, text]) =>
        text
      ),
    );
    assert.match(world.read("file") ?? content(0), /^(\d)\1{1999}$/);
  }
  assert.ok(finished.length > 10);
});

test("/compact, /context, /usage and /model do what they say", async (world) => {
  world.skill("job");
  const server = world.model({
    root: [call("job", { task: "Go." }), "OLD ".repeat(200), "Second.", "Third."],
    job: ["Done."],
    summary: ["SUMMARY"],
  }, { models: ["test-model", "other"] });
  const lines = [
    "One",
    "Two",
    "/compact",
    "/context",
    "/usage",
    "/model",
    "/model nope",
    "/model other",
    "Three",
    "/help",
  ];
  const { stdout, stderr } = await world.knack([], lines.join("\n"), {
    env: { SLASH_COMMAND_TOOL_CHAR_BUDGET: "20" },
  });
  assert.match(
    stdout,
    /Compacted from[^]*Skills: 1 direct, 3 found by search\.[^]*\njob +1 +\d+ +5\n[^]*\* test-model\n {2}other\n[^]*\/undo/,
  );
  assert.match(stderr, /no model nope/);
  const { body, text } = server.requests.at(-1);
  assert.deepEqual([body.model, text.includes("SUMMARY"), text.includes("OLD")], [
    "other",
    true,
    false,
  ]);
});

test("--continue still offers a skill that a file woke", async (world) => {
  world.skill("typed", { front: 'paths: "*.ts"' });
  const server = world.model([
    call("read_file", { path: world.write("a.ts", "") }),
    "One.",
    "Two.",
  ]);
  await world.knack(["-p", "Read it."]);
  await world.knack(["--continue", "-p", "Again."]);
  assert.deepEqual(server.requests.map(({ tools }) => tools.includes("typed")), [
    false,
    true,
    true,
  ]);
});

test("from a pipe, a /command after a failed turn does not hide the failure", async (world) => {
  world.model([failure(401, "Bad key")]);
  assert.equal((await world.knack([], "Hi\n/usage\n")).code, 1);
});
