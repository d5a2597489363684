import assert from "node:assert/strict";
import { test } from "../support/world.js";

const HOSTS = [".codex/skills", ".claude/skills", ".cursor/skills"];

for (
  const [layout, folders, manifest, expected] of [
    ["three hosts' folders", HOSTS, undefined, [".claude/skills"]],
    ["those and skills/", [...HOSTS, "skills"], undefined, ["skills"]],
    ["folders without a dot", ["cursor/skills", "codex/skills"], undefined, ["codex/skills"]],
    ["a plugin that lists its root", HOSTS, { skills: "./" }, [".claude/skills"]],
    ["a plugin that lists each", HOSTS, { skills: HOSTS }, [".codex/skills"]],
    ["two categories", ["live/skills", "test/skills"], undefined, ["live/skills", "test/skills"]],
    ["categories named like hosts", ["claude", "codex"], undefined, ["claude", "codex"]],
  ]
) {
  test(`a skill in ${layout} is loaded from ${expected.join(" and ")}`, (world) => {
    const pack = world.path("~/.agents/skills/pack");
    if (manifest) world.write(`${pack}/.claude-plugin/plugin.json`, manifest);
    for (const it of folders) world.skill("job", { dir: `${pack}/${it}/job`, body: `For ${it}.` });
    const { skills, skipped } = world.discover();
    assert.deepEqual(skills.map(({ dir }) => dir), expected.map((it) => `${pack}/${it}/job`));
    assert.equal(skipped.length, folders.length - expected.length);
  });
}
