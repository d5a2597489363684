import assert from "node:assert/strict";
import { parseGitAddress, splitRefAndPath } from "../../agent/install/git_address.ts";

const HUB = "https://github.com/o/r";

for (
  const [typed, expected] of [
    ["o/r", { url: HUB }],
    ["o/r#v1", { url: HUB, ref: "v1" }],
    ["o/r@tidy", { url: HUB, skill: "tidy" }],
    ["github.com/o/r/", { url: HUB }],
    ["https://www.github.com/o/r?tab=readme-ov-file#install", { url: HUB }],
    [`${HUB}#readme`, { url: HUB }],
    [`${HUB}.git#fix/typo:plugins/a`, { url: `${HUB}.git`, ref: "fix/typo", path: "plugins/a" }],
    ["git@example.com:o/r.git", { url: "git@example.com:o/r.git" }],
    [`${HUB}/tree/main/my%20skills/`, { url: HUB, refAndPath: "main/my skills" }],
    [`${HUB}/blob/main/a/SKILL.md?plain=1#L3`, { url: HUB, refAndPath: "main/a/SKILL.md" }],
    [`${HUB}/releases/tag/v1`, { url: HUB, refAndPath: "v1" }],
    ["https://raw.githubusercontent.com/o/r/refs/heads/main/SKILL.md", {
      url: HUB,
      refAndPath: "main/SKILL.md",
    }],
    ["https://skills.sh/o/r/tidy", { url: HUB, skill: "tidy" }],
    ["https://gitlab.com/g/sub/r/-/tree/main/a?ref_type=heads", {
      url: "https://gitlab.com/g/sub/r",
      refAndPath: "main/a",
    }],
    ["https://codeberg.org/o/r/src/branch/main/a", {
      url: "https://codeberg.org/o/r",
      refAndPath: "main/a",
    }],
    ["https://bitbucket.org/o/r/src/main/a/", {
      url: "https://bitbucket.org/o/r",
      refAndPath: "main/a",
    }],
    ["--upload-pack=x", undefined],
    ["no such folder", undefined],
  ]
) {
  Deno.test(`the address ${typed} is understood`, () => {
    assert.equal(JSON.stringify(parseGitAddress(typed)), JSON.stringify(expected));
  });
}

Deno.test("the longest ref that an address begins with is the one meant", () => {
  assert.deepEqual(splitRefAndPath("fix/typo/a", ["fix", "fix/typo", "fix/ty"]), {
    ref: "fix/typo",
    path: "a",
  });
  assert.deepEqual(splitRefAndPath("1a2b3c4/a/b", ["main"]), { ref: "1a2b3c4", path: "a/b" });
});
