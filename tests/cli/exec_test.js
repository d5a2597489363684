// `knack exec` words a note's remedy as a flag, where the model gets an argument.
import assert from "node:assert/strict";
import { test } from "../support/world.js";

for (
  const [action, script, note, flag] of [
    [
      "writes to the home folder",
      "mkdir ~/.tool && echo a > ~/.tool/made && echo ~/.tool/made",
      /~\/\.tool/,
      /put --add-dir \S+\/home\/\.tool before the skill's name\.$/,
    ],
    [
      "sets git's config",
      "git config tool.name a",
      /config is read-only/,
      /put --no-sandbox before/,
    ],
  ]
) {
  test(`when a script ${action}, knack exec suggests a flag and not open`, async (world) => {
    world.skill("job", { files: { "run.sh": script } });
    await world.spawn(["git", "init", "-q"]).end();
    const { stderr } = await world.knack(["exec", "job", "run.sh"]);
    const line = stderr.split("\n").find((line) => note.test(line));
    assert.match(line ?? stderr, flag);
    assert.doesNotMatch(stderr, /\bopen:/);
  }, ["bwrap", "git"]);
}
