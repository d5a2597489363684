// `knack exec` rewrites notes that `exec/` and `sandbox/` write for the model. These tests fail if
// a note is reworded so that the rewrite no longer matches.
import assert from "node:assert/strict";
import { test } from "../support/world.js";

for (
  const [action, script, note] of [
    [
      "writes to the home folder",
      "mkdir ~/.tool && echo a > ~/.tool/made && echo ~/.tool/made",
      /~\/\.tool/,
    ],
    ["sets git's config", "git config tool.name a", /config is read-only/],
  ]
) {
  test(`when a script ${action}, knack exec suggests --add-dir and not open`, async (world) => {
    world.skill("job", { files: { "run.sh": script } });
    await world.spawn(["git", "init", "-q"]).end();
    const { stderr } = await world.knack(["exec", "job", "run.sh"]);
    const line = stderr.split("\n").find((line) => note.test(line));
    assert.match(line ?? stderr, /put --add-dir FOLDER before the skill's name\.$/);
    assert.doesNotMatch(stderr, /\bopen:/);
  }, ["bwrap", "git"]);
}
