import assert from "node:assert/strict";
import { dirsUpToGitRoot } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";

for (
  const [what, isRoot, setup] of [
    ["a new repository", true, "git init -q"],
    ["a symlink to a git folder", true, "git init -q --bare store && ln -s store .git"],
    ["a folder whose HEAD is a symlink", true, "mkdir .git && ln -s refs/heads/main .git/HEAD"],
    ["a gitdir file", true, "git init -q --separate-git-dir ../store"],
    ["a gitdir file with CRLF", true, "printf 'gitdir: ../store\\r\\n' > .git"],
    ["an empty folder", false, "mkdir .git"],
    ["a folder without HEAD", false, "mkdir -p .git/hooks && touch .git/config"],
    ["a symlink to an empty folder", false, "mkdir store && ln -s store .git"],
    ["a dangling symlink", false, "ln -s nowhere .git"],
    ["an empty file", false, "touch .git"],
    ["a file that only mentions gitdir", false, "echo 'no gitdir: here' > .git"],
    ["a gitdir file without a path", false, "echo 'gitdir: ' > .git"],
    ["a FIFO", false, "mkfifo .git"],
  ]
) {
  test(`a .git that is ${what} ${isRoot ? "marks" : "does not mark"} a git root`, async (world) => {
    await world.sh(`mkdir app; ${setup}`);
    const app = world.path("app");
    assert.deepEqual(dirsUpToGitRoot(app), isRoot ? [app, world.project] : [app]);
  });
}

test("the search for a git root continues past an empty .git folder", async (world) => {
  await world.sh("git init -q && mkdir -p app/.git app/src");
  const expected = ["app/src", "app", "."].map((dir) => world.path(dir));
  assert.deepEqual(dirsUpToGitRoot(world.path("app/src")), expected);
});

test("skills and instructions beside an empty .git above the project are not loaded", async (world) => {
  world.skill("outer", { dir: "../.agents/skills/outer" });
  world.write("../AGENTS.md", "OUTER-RULE");
  Deno.mkdirSync(world.path("../.git"));
  await world.calls([]);
  assert.doesNotMatch(world.server.requests[0].text, /OUTER-RULE|Does outer/);

  world.write("../.git/HEAD", "ref: refs/heads/main\n");
  await world.calls([]);
  assert.match(world.server.requests[0].text, /OUTER-RULE[^]*Does outer|Does outer[^]*OUTER-RULE/);
});
