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

test(
  "knack exec reaches the hosts of --hosts, and suggests that flag for another",
  async (world) => {
    const host = `localhost:${new URL(world.server.origin).port}`;
    world.skill("job", { files: { "run.sh": `exec 3<>/dev/tcp/127.0.0.1/${host.split(":")[1]}` } });
    const exec = (...flags) => world.knack(["exec", ...flags, "job", "run.sh"]);
    assert.ok((await exec()).stderr.includes(`put --hosts ${host} before`));
    assert.equal((await exec("--hosts", "example.test", "--hosts", host)).code, 0);
    assert.equal((await exec("--hosts", "not a host")).code, 2);
  },
  ["bwrap"],
);
