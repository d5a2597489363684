// Git in the sandbox, in each layout of a repository.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { findGitPaths } from "../../agent/sandbox/git.ts";
import { test } from "../support/world.js";
import { bash, sandboxTest } from "./support.js";

sandboxTest("git status and commit work", async (world) => {
  await world.git();
  const line =
    "echo a > a && git status --short && git add a && git commit -qm Add && git log --format=%s -1";
  assert.deepEqual(await world.calls([bash(line)]), ["?? a\nAdd\nexit code 0"]);
}, ["git"]);

sandboxTest(
  "a commit works from a subfolder of the repository and from a worktree",
  async (world) => {
    await world.git();
    await world.sh("mkdir sub && git worktree add -q ../tree");
    for (const dir of ["sub", "../tree"]) {
      world.places = findPlaces(world.env, world.path(dir));
      assert.deepEqual(await world.calls([bash("touch a && git add a && git commit -qm Add")]), [
        "exit code 0",
      ]);
    }
  },
  ["git"],
);

test("an empty .git folder is not a git directory, in the project or above it", async (world) => {
  await world.sh("mkdir .git ../.git");
  assert.deepEqual(findGitPaths(world.project), { gitDirs: [], protectedPaths: [] });
  await world.sh("git init -q ..");
  assert.deepEqual(findGitPaths(world.project).gitDirs, [world.path("../.git")]);
  await world.sh("git init -q");
  assert.deepEqual(findGitPaths(world.project).gitDirs, [world.path(".git")]);
}, ["git"]);
