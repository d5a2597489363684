// Each version of a recording replays as it ran.
import assert from "node:assert/strict";
import { readRecording, replayModel, startRecording } from "../../agent/model/mod.ts";
import { ROOT, test } from "../support/world.js";

const CODE = "def f():\n  a\n  b\n";

for (
  const [name, what, files] of [
    // Recorded by knack 0.2.0: a call as text, aliases, unknown arguments, wrong indentation, an
    // alternating loop, an empty reply and a mention of markup, with the model's corrections.
    ["recording_v1_slips", "corrects no slip, and refuses nothing new", {
      "a.py": `${CODE}  c\n`,
      "log": "text\nalias\nflag\n",
      "notes": "new\n",
    }],
    ["recording_v2", "has its slips understood", {
      "a.py": CODE,
      "log": "text\n",
      "notes": "old\nnew\n",
    }],
  ]
) {
  test(`a replay of ${name} ${what}`, async (world) => {
    world.write("a.py", CODE);
    world.write("notes", "old\n");
    const replies = readRecording(`${ROOT}/tests/data/${name}.jsonl`);
    const session = world.session({ yes: true, model: replayModel(replies, {}) });
    assert.deepEqual(await session.say(), { status: "done", text: "Done." });
    assert.deepEqual([world.snapshot(), replies], [files, []]);
  });
}

test("in a version 1 recording, an unlisted tool starts a skill only if it did then", async (world) => {
  world.skill("job");
  const step = (thread, name, input) => ({
    thread,
    text: "",
    calls: [{ id: "a", name, arguments: JSON.stringify(input) }],
  });
  const lines = [
    { format: "knack-recording", version: 1 },
    step("main", "use_skill", { name: "job", task: "Refused then." }),
    step("main", "use_skill", { name: "job", task: "Go." }),
    { thread: "main/job#1", text: "Ran.", calls: [] },
    { thread: "main", text: "Done.", calls: [] },
  ];
  const path = world.write("a.jsonl", lines.map((line) => JSON.stringify(line)).join("\n"));
  const session = world.session({ model: replayModel(readRecording(path), {}) });
  await session.say();
  const results = session.events.filter(({ type }) => type === "result");
  assert.match(results.map(({ text }) => text).join("\n"), /^Error: There is no tool .*\nRan\.$/);
});

test("a recording keeps the cached tokens and the cost", (world) => {
  const usage = { input: 9, output: 1, cached: 8, cost: 0.25 };
  const reply = { thread: "main", text: "Hi.", calls: [], usage };
  startRecording(world.path("a.jsonl"))(reply);
  assert.deepEqual(readRecording(world.path("a.jsonl")), [reply]);
});
