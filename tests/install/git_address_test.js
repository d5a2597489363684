import assert from "node:assert/strict";
import { parseGitAddress, splitRefAndPath } from "../../agent/install/git_address.ts";

const GITHUB = "https://github.com/o/r";

for (
  const [input, expected] of [
    ["o/r", { url: GITHUB }],
    ["o/r#v1", { url: GITHUB, ref: "v1" }],
    ["o/r@tidy", { url: GITHUB, skill: "tidy" }],
    ["github.com/o/r/", { url: GITHUB }],
    ["https://www.github.com/o/r?tab=readme-ov-file#install", { url: GITHUB }],
    [`${GITHUB}#readme`, { url: GITHUB }],
    [`${GITHUB}.git#fix/typo:plugins/a`, {
      url: `${GITHUB}.git`,
      ref: "fix/typo",
      path: "plugins/a",
    }],
    ["git@example.com:o/r.git", { url: "git@example.com:o/r.git" }],
    [`${GITHUB}/tree/main/my%20skills/`, { url: GITHUB, refAndPath: "main/my skills" }],
    [`${GITHUB}/blob/main/a/SKILL.md?plain=1#L3`, { url: GITHUB, refAndPath: "main/a/SKILL.md" }],
    [`${GITHUB}/releases/tag/v1`, { url: GITHUB, refAndPath: "v1" }],
    ["https://raw.githubusercontent.com/o/r/refs/heads/main/SKILL.md", {
      url: GITHUB,
      refAndPath: "main/SKILL.md",
    }],
    ["https://skills.sh/o/r/tidy", { url: GITHUB, skill: "tidy" }],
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
  Deno.test(`the address ${input} is ${expected ? "parsed" : "rejected"}`, () => {
    assert.equal(JSON.stringify(parseGitAddress(input)), JSON.stringify(expected));
  });
}

Deno.test("REF/PATH is split after the longest matching ref, or else after its first segment", () => {
  assert.deepEqual(splitRefAndPath("fix/typo/a", ["fix", "fix/typo", "fix/ty"]), {
    ref: "fix/typo",
    path: "a",
  });
  assert.deepEqual(splitRefAndPath("1a2b3c4/a/b", ["main"]), { ref: "1a2b3c4", path: "a/b" });
});
