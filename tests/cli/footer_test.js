import assert from "node:assert/strict";
import { layOutFooter } from "../../agent/cli/footer.ts";
import { describeGitHead } from "../../agent/fs/mod.ts";
import { displayWidth, spanText } from "../../agent/terminal/mod.ts";
import { test } from "../support/world.js";

const FACTS = {
  folder: "~/work/clients/shop",
  branch: "fix/cart",
  mode: "ask",
  window: "window 4%",
  model: "qwen3-coder",
};
const rows = (width, facts) =>
  layOutFooter({ ...FACTS, ...facts }, width).map((row) => row.map(spanText).join(""));

for (
  const [width, ...expected] of [
    [
      99,
      "~/work/clients/shop (fix/cart) · ask · window 4% · qwen3-coder · / for skills, @ for files",
    ],
    [77, "~/work/clients/shop (fix/cart) · ask · window 4% · qwen3-coder"],
    [50, "shop (fix/cart) · ask · window 4% · qwen3-coder"],
    [37, "~/work/clients/shop (fix/cart)", "ask · window 4% · qwen3-coder"],
    [17, "shop (fix/cart)", "ask · window 4%"],
  ]
) {
  Deno.test(`the footer is laid out for ${width} columns`, () =>
    assert.deepEqual(rows(width), expected));
}

Deno.test("long and hostile names stay text, and within the width", () => {
  const name = "\x1b]0;x\x07\n\u202e日本語".repeat(9);
  for (const row of rows(37, { folder: name, branch: name, model: name, isBusy: true })) {
    assert.ok(displayWidth(row) <= 37 && !/[\p{Cc}\u202e]/u.test(row), row);
  }
});

for (
  const [name, command, dir, expected] of [
    ["a subfolder", "mkdir sub; git switch -qc fix/ü", "sub", /^fix\/ü$/],
    ["a branch without commits", "git switch -q --orphan new", ".", /^new$/],
    ["a worktree", "git worktree add -qb side ../side", "../side", /^side$/],
    ["a detached HEAD", "git switch -q --detach", ".", /^detached at [\da-f]{7}$/],
    ["a symlink as HEAD", "ln -sf refs/heads/main .git/HEAD", ".", /^main$/],
    ["a FIFO as HEAD", "rm .git/HEAD; mkfifo .git/HEAD", ".", /^undefined$/],
    ["other text in HEAD", "echo secret > .git/HEAD", ".", /^undefined$/],
    ["a reftable", "echo 'ref: refs/heads/.invalid' > .git/HEAD", ".", /^undefined$/],
    ["no repository", "rm -rf .git", ".", /^undefined$/],
  ]
) {
  test(`the branch is described truly with ${name}`, async (world) => {
    await world.git();
    await world.sh(command);
    assert.match(String(describeGitHead(world.path(dir))), expected);
  }, ["git"]);
}
