import assert from "node:assert/strict";
import * as fc from "fast-check";
import { call, failure } from "../support/server.js";
import { killAtEvent, turnAnswers } from "../history/kill.js";
import { KEY, ROOT, test } from "../support/world.js";

const SAVED = "~/.local/state/knack/conversations";
const SAMPLE = Deno.readTextFileSync(`${ROOT}/tests/data/conversation_v1.jsonl`);
const contents = ({ messages }) => messages.slice(1).map(({ content }) => content);

test("--continue, --resume and /resume continue a conversation, and /clear starts a new one", async (world) => {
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
    server.requests.slice(2).map((it) =>
      contents(it).filter((text) => !text.startsWith("Re ")).join()
    ),
    ["two,three", "one,four", "one,four,five", "six"],
  );
});

test("a saved conversation is readable only by the user, and contains the approvals but not the model key", async (world) => {
  world.model([call("bash", { command: "true" }), "Done."]);
  await world.knack([], `My key is ${KEY}\ny\n`);
  const [[name, text]] = Object.entries(world.snapshot(SAVED));
  assert.match(text, /"type":"approval".*"command":"true".*"by":"user"/);
  assert.ok(!text.includes(KEY));
  assert.equal(Deno.statSync(world.path(`${SAVED}/${name}`)).mode & 0o077, 0);
});

test("a placeholder key stays in a saved conversation, and a similar real key is redacted", async (world) => {
  const server = world.model(({ last }) => `Re ${last}`);
  for (const [key, saved] of [["llama.cpp", "llama.cpp"], ["llama.cpp-7f3k9q", "[model key]"]]) {
    const env = { OPENAI_API_KEY: key };
    await world.knack(["-p", `What is ${key}?`], "", { env });
    await world.knack(["-c", "-p", "More"], "", { env });
    assert.deepEqual(contents(server.requests.at(-1)), [
      `What is ${saved}?`,
      `Re What is ${saved}?`,
      "More",
    ]);
  }
});

test("a format 1 conversation resumes with all its messages, and a partial last line is dropped", async (world) => {
  world.write(`${SAVED}/x/sample.jsonl`, `${SAMPLE}{"type":"mess`);
  const server = world.model(() => "Yes.");
  for (const text of ["Sure?", "Really?"]) await world.knack(["-p", text, "--resume", "sample"]);
  assert.deepEqual(contents(server.requests[1]), [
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
    const [text, message] of [[SAMPLE.replace('"version":1', '"version":99'), /newer knack/], [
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

test("two processes that continue one conversation do not mix their turns", async (world) => {
  const server = world.model(({ last }) => `Re ${last}`);
  const first = world.start([]);
  first.type("one\n");
  await first.see("Re one");
  await world.knack(["-p", "aside", "--continue"]);
  await first.end("two\n/exit\n");
  await world.knack(["-p", "three", "--continue"]);
  assert.deepEqual(contents(server.requests.at(-1)), ["one", "Re one", "two", "Re two", "three"]);
  assert.equal(Object.keys(world.snapshot(SAVED)).length, 2);
});

test(
  "after a kill at each of 50 seeded events, --continue has every finished turn and no file is half-written",
  async (world) => {
    const content = (n) => `${n % 10}`.repeat(2000);
    let writes = 0;
    const server = world.model(({ messages }) => {
      const prompt = messages.findLast(({ role }) => role === "user");
      if (prompt !== messages.at(-1)) return `Finished ${prompt.content}.`;
      return [
        call("write_file", { path: "file", content: content(++writes) }),
        call("bash", { command: "true" }),
      ];
    });
    const eventCounts = await fc.sample(fc.noBias(fc.integer({ min: 1, max: 30 })), {
      seed: 5,
      numRuns: 50,
    });
    const finished = [];
    // The last round is killed only after both of its turns.
    for (const [round, eventCount] of [...eventCounts, Infinity].entries()) {
      const before = server.requests.length;
      const events = await killAtEvent(world, [`${round}a`, `${round}b`], eventCount);
      for (const request of server.requests.slice(before)) {
        const lost = finished.filter((answer) => !contents(request).includes(answer));
        assert.deepEqual(lost, [], `in round ${round}`);
      }
      finished.push(...turnAnswers(events));
      assert.match(world.read("file") ?? content(0), /^(\d)\1{1999}$/);
    }
    assert.ok(finished.length > 10);
    assert.deepEqual(finished.slice(-2), ["Finished 50a.", "Finished 50b."]);
    assert.ok(server.requests.at(-1).results.some((result) => result.startsWith("Cancelled")));
    assert.equal((await world.knack(["--continue", "--yes"], "last\n")).code, 0);
  },
  ["$KNACK_TEST_SLOW"],
);

test("/compact summarises, /context and /usage report sizes, and /model lists and switches models", async (world) => {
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
    /Compacted from[^]*Skills: 1 direct, 1 found by search\.[^]*\njob +1 +\d+ +5\n[^]*\* test-model\n {2}other\n[^]*\/undo/,
  );
  assert.match(stderr, /no model nope/);
  const { body, text } = server.requests.at(-1);
  assert.deepEqual([body.model, text.includes("SUMMARY"), text.includes("OLD")], [
    "other",
    true,
    false,
  ]);
});

test("--continue still offers a skill that a matching file activated", async (world) => {
  world.skill("typed", { front: 'paths: "*.ts"' });
  const read = call("read_file", { path: world.write("a.ts", "") });
  const use = call("use_skill", { name: "typed", task: "Go." });
  const server = world.model({ root: [read, "One.", use, "Two."], typed: ["Typed."] });
  await world.knack(["-p", "Read it."]);
  await world.knack(["--continue", "-p", "Again."]);
  assert.equal(server.requests.at(-1).last, "Typed.");
});

test("with piped input, a slash command after a failed turn does not reset the exit code", async (world) => {
  world.model([failure(401, "Bad key")]);
  assert.equal((await world.knack([], "Hi\n/usage\n")).code, 1);
});
