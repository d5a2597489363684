// `permissions.deny` in Claude Code's settings files.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const read = (path) => call("read_file", { path });

test("deny rules in Claude Code's settings apply under --yes, and name their file", async (world) => {
  world.write("~/.claude/settings.json", { permissions: { deny: ["Bash(touch:*)"] } });
  world.write(".claude/settings.json", { permissions: { deny: ["Read(/private/**)"] } });
  world.write(".claude/settings.local.json", { permissions: { allow: ["Read"], deny: [] } });
  world.write("private/a.txt", "needle");
  const [ran, seen, found] = await world.calls([
    call("bash", { command: "touch made" }),
    read("private/a.txt"),
    call("grep", { pattern: "needle" }),
  ]);
  assert.match(ran, /^Refused.*Bash\(touch:\*\) in \S+\/home\/\.claude\/settings\.json/);
  assert.match(seen, /^Refused.*project\/\.claude\/settings\.json/);
  assert.match(found, /^Nothing found/);
  assert.equal(world.read("made"), undefined);
});

test("a path in the repository's settings is relative to its root, even if the project is a subfolder", async (world) => {
  world.write("../.git/HEAD", "ref: refs/heads/main\n");
  world.write("../.claude/settings.json", { permissions: { deny: ["Read(/project/a.txt)"] } });
  for (const name of ["a.txt", "b.txt"]) world.write(name, "text");
  const results = await world.calls([read("a.txt"), read("b.txt")]);
  assert.match(results.join("|"), /^Refused.*\|text$/);
});

test("entries for other tools, malformed entries and broken settings refuse nothing else", async (world) => {
  const deny = ["Grep", "NotebookEdit", "WebFetch(domain:example.com)", "", 7, null];
  world.write(".claude/settings.json", { permissions: { deny } });
  world.write(".claude/settings.local.json", "{");
  world.write("a.txt", "old");
  const results = await world.calls([
    read("a.txt"),
    call("edit_file", { path: "a.txt", old: "old", new: "new" }),
  ]);
  assert.deepEqual(results, ["old", "Changed a.txt."]);
});

test("a skill that the settings deny is not offered to the model", (world) => {
  world.write("~/.claude/settings.json", { permissions: { deny: ["Skill(deploy *)"] } });
  world.write(".claude/settings.json", { skillOverrides: { deploy: "on" } });
  for (const name of ["deploy", "tidy"]) world.skill(name);
  const offered = world.discover().skills.filter((skill) => skill.modelInvocable);
  assert.deepEqual(offered.map((skill) => skill.name), ["tidy"]);
});
