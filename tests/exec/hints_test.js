// Hints and variables that depend on what a line runs, and the near misses that only mention it.
import assert from "node:assert/strict";
import { bash, printed, sandboxTest, SLOW, withoutOverlays } from "../sandbox/support.js";

/** Runs each line, and returns those whose result matches `hint`. */
async function linesWithHint(world, lines, hint) {
  const results = await world.calls(lines.map((line) => bash(line)));
  return lines.filter((_, index) => hint.test(results[index]));
}

sandboxTest(
  "only a line that starts a background job is warned that it has ended",
  async (world) => {
    withoutOverlays(world);
    const starting = ["true &", "sh -c 'true &'", "env A=1 nohup true", "setsid true"];
    const mentioning = ["echo 'a & b' nohup", "cat <<E\nx?a=1&b=2\nE", "touch nohup.out # setsid"];
    const hinted = await linesWithHint(world, [...starting, ...mentioning], /has ended with it/);
    assert.deepEqual(hinted, starting);
  },
);

sandboxTest("only a line that runs git is told that git's config is read-only", async (world) => {
  await world.git();
  world.write("git-notes.txt", "error: could not lock config file .git/config\n");
  const running = ["git config a.b 1", "git -C . config a.b 1 2>&1"];
  const others = ["cat git-notes.txt", "echo git push -u", "git status"];
  const hinted = await linesWithHint(world, [...running, ...others], /config is read-only/);
  assert.deepEqual(hinted, running);
}, ["git"]);

sandboxTest("only a line that runs open is told that no window can open", async (world) => {
  // `false &&` keeps the test from starting a real desktop application.
  const running = ["false && open a.pdf", "false && xdg-open a.pdf"];
  const hinted = await linesWithHint(
    world,
    [...running, "echo open", "false && openssl"],
    /window/,
  );
  assert.deepEqual(hinted, running);
});

sandboxTest("npm gets a private prefix only for a line that installs globally", async (world) => {
  world.env.NPM_CONFIG_PREFIX = "/usr/local";
  const installing = ["npm install -g a", "npm --global add a", "sh -c 'npm i a -g'"];
  const others = ["echo npm install -g a", "npm install a && ls -g", "npm ls -g"];
  // `false &&` keeps npm from running: the prefix is chosen before the line starts.
  const results = await world.calls(
    [...installing, ...others].map((line) =>
      bash(`echo \${npm_config_prefix-none}; false && ${line}`)
    ),
  );
  assert.deepEqual(results.map(printed), [
    ...installing.map(() => world.path("~/.npm-global")),
    ...others.map(() => "none"),
  ]);
});

sandboxTest("only a missing package is met with advice to install it", async (world) => {
  const missing = [
    "python3 -c 'import no_such_package'",
    `node -e 'require("no-such-package")'`,
    `node --input-type=module -e 'import "@no/such"'`,
    "perl -MNo::Such -e 1",
  ];
  const others = [
    "python3 -c 'import os.no_such_part'",
    "python3 -c 'from os import no_such_name'",
    `node -e 'require("./missing")'`,
    `echo "No module named 'quoted'"`,
  ];
  const hint = /\nThe module \S+ was not found\. If it is a package, install it\./;
  assert.deepEqual(await linesWithHint(world, [...missing, ...others], hint), missing);
}, ["python3", "node", "perl", SLOW]);

sandboxTest("only a script that uses Bun's API is told to use Bun", async (world) => {
  const lines = [
    "node -e 'Bun.file(1)'",
    "node -e 'Bunny.file(1)'",
    "echo ReferenceError: Bun is not defined",
  ];
  assert.deepEqual(await linesWithHint(world, lines, /needs Bun.*npx -y bun/), [lines[0]]);
}, ["node"]);

sandboxTest("a withheld variable is named only where it may be the cause", async (world) => {
  const missing = ['test -n "$OPENAI_API_KEY"', "echo Set OPENAI_API_KEY first."];
  const others = ["echo $OPENAI_API_KEY", "echo MY_OPENAI_API_KEY; false", "false"];
  const hinted = await linesWithHint(world, [...missing, ...others], /withholds OPENAI_API_KEY/);
  assert.deepEqual(hinted, missing);
});
