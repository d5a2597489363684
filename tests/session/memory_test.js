// What a skill that uses Claude Code's auto memory is told.
import assert from "node:assert/strict";
import { describeMemory } from "../../agent/session/memory.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const TOLD = /does not read Claude Code's auto memory/;

test("auto memory is recognised by its name or its folder", () => {
  for (
    const [text, expected] of [
      ["Save the decision to auto memory.", true],
      ["Add it to your **Auto-Memory** index.", true],
      ["Write ~/.claude/projects/<project>/memory/MEMORY.md", true],
      ['Look in "$HOME/.claude/projects/$slug/memory"', true],
      ["Go has auto memory management.", false],
      ["Prefer automatic memory to the heap.", false],
      ["Keep notes in docs/MEMORY.md.", false],
      ["Transcripts are in ~/.claude/projects/<project>/, not in memory.", false],
      ["See ~/.claude/projects/app/memory-report.txt", false],
    ]
  ) assert.equal(TOLD.test(describeMemory(text)), expected, text);
});

test("a skill is told where to save, whether called or loaded, and those files are read", async (world) => {
  world.skill("notes", { body: "Save it to auto memory." });
  world.write("AGENTS.md", "SHARED-NOTE");
  world.write("CLAUDE.local.md", "OWN-NOTE");
  const server = world.model({ notes: ["Done."] });
  await world.session().say("/notes");
  assert.match(server.requests[0].system, /auto memory.*AGENTS\.md.*CLAUDE\.local\.md/);
  assert.match(server.requests[0].system, /SHARED-NOTE[^]*OWN-NOTE/);
  assert.match((await world.calls([call("load_skill", { name: "notes" })]))[0], TOLD);
});

test("an agent that writes to auto memory is told that it is not read", async (world) => {
  const paths = ["~/.claude/projects/-app/memory/MEMORY.md", "projects/app/memory/MEMORY.md"];
  const calls = paths.map((path) => call("write_file", { path, content: "x" }));
  const results = await world.calls(calls, { answers: ["yes", "yes"] });
  assert.deepEqual(results.map((it) => TOLD.test(it)), [true, false]);
});
