// Tools that answer to a call although no request lists them.
import assert from "node:assert/strict";
import { call, failure } from "../support/server.js";
import { test } from "../support/world.js";

const DEMOS = ["appointments", "get-random-quote"];
const task = (name) => call(name, { task: "Go." });

test("with a skill of the user's, the demo skills are not listed, but answer to /name and to a call", async (world) => {
  world.skill("mine");
  const server = world.model({
    "root": [task("appointments"), "Done."],
    "appointments": ["Booked."],
    "get-random-quote": ["A quote."],
  });
  const { stdout } = await world.knack([], "Go.\n/get-random-quote\n");
  const [first, second] = server.of("root");
  assert.deepEqual([...DEMOS, "find_skill"].filter((name) => first.text.includes(name)), []);
  assert.ok(first.tools.includes("create-skill"));
  assert.doesNotMatch(server.of("appointments")[0].text, /get-random-quote/);
  assert.deepEqual(second.results, ["Booked."]);
  assert.match(stdout, /A quote\./);
});

test("a user's own skill with a demo skill's name is listed", async (world) => {
  world.skill("appointments");
  const server = world.model(["Hi."]);
  await world.knack(["-p", "Hi."]);
  assert.deepEqual(DEMOS.filter((name) => server.requests[0].tools.includes(name)), [DEMOS[0]]);
});

test("a demo skill is listed in its own trigger tests, beside a skill of the user's", async (world) => {
  world.skill("mine");
  const server = world.model(() => failure(401, "One request is enough."));
  await world.knack(["eval", DEMOS[0]]);
  assert.ok(server.requests[0].tools.includes(DEMOS[0]));
});

const ANSWERS = /^Job done\.$/;
const UNKNOWN = /There is no tool/;
const GUARD = "hooks:\n  PreToolUse:\n    - matcher: Skill\n      command: exit 2";

for (
  const [title, { job = "", caller, budget = 0, calls = [task("job")] }, expected] of [
    ["a skill over the budget answers to its name", {}, ANSWERS],
    ["a skill answers to its name in a subagent", { caller: "" }, ANSWERS],
    ["a skill for the user alone does not", { job: "disable-model-invocation: true" }, UNKNOWN],
    ["a skill whose paths have not matched does not", { job: "paths: '*.sql'" }, UNKNOWN],
    ["a skill whose paths have matched does", {
      job: "paths: '*.sql'",
      budget: 1000,
      calls: [call("read_file", { path: "a.sql" }), task("job")],
    }, ANSWERS],
    [
      "a subagent without use_skill cannot call one",
      { caller: "disallowed-tools: Skill" },
      UNKNOWN,
    ],
    ["a hook that guards use_skill blocks the call", { caller: GUARD }, /hook .* blocked/],
    ["use_skill answers when all skills are listed", {
      budget: 1000,
      calls: [call("use_skill", { name: "job", task: "Go." })],
    }, ANSWERS],
    ["find_skill answers when all skills are listed", {
      budget: 1000,
      calls: [call("find_skill", { query: "job" })],
    }, /^- job: /],
    ["run_script runs a loaded skill's script", {
      calls: [call("load_skill", { name: "job" }), call("run_script", { script: "a.sh" })],
    }, /^ran\n/],
  ]
) {
  test(`unlisted: ${title}`, async (world) => {
    world.skill("job", { front: job, files: { "a.sh": "echo ran" } });
    world.skill("caller", { front: caller });
    world.write("a.sql", "");
    const agent = caller === undefined ? "root" : "caller";
    const server = world.model({ [agent]: [...calls, "Done."], job: ["Job done."] });
    await world.session({ budget, yes: true }).say(agent === "root" ? "Go." : "/caller");
    const { tools, results } = server.of(agent).at(-1);
    assert.ok(!tools.includes(calls.at(-1).name));
    assert.match(results.at(-1), expected);
  });
}
