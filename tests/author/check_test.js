import assert from "node:assert/strict";
import { lintSkill, scaffoldSkill, scoreSkill, validateSkill } from "../../agent/author/mod.ts";
import { readSkill } from "../../agent/skill/mod.ts";
import { test } from "../support/world.js";

const formatProblems = (problems) =>
  problems.map(({ line, message }) => `${line}: ${message}`).join("\n");

for (
  const [folder, front, expected, strict] of [
    ["a-1", "name: a-1\ndescription: x\nmodel: any", /^$/],
    ["数据-分析", "name: 数据-分析\ndescription: x", /^$/],
    ["cafe\u0301", "name: caf\u00e9\ndescription: x", /^$/],
    [
      "a".repeat(64),
      `name: ${"a".repeat(64)}\ndescription: ${"😀".repeat(1024)}\ncompatibility: ${
        "x".repeat(500)
      }`,
      /^$/,
    ],
    [
      "a".repeat(65),
      `name: ${"a".repeat(65)}\ndescription: ${"x".repeat(1025)}\ncompatibility: ${
        "x".repeat(501)
      }`,
      /^2: .*65 char.*\n3: .*1025.*\n4: .*501/,
    ],
    [
      "a",
      "name: -A--b_\ndescription:",
      /capitals.*\n.*only letters.*\n.*start or end.*\n.*two hyphens.*\n.*folder "a".*\n3: description is empty/,
    ],
    ["a", "license: MIT", /^1: name is missing.*\n1: description is missing/],
    ["a", "name: a\ndescription: Use when: due", /^3: description contains ": "/],
    [
      "a",
      "Name: a\ndescription: [x]\nmetadata: text",
      /^2: Name must be written name\n3: description must be text.*\n4: metadata must be a mapping/,
    ],
    [
      "a",
      "name: a\ndescription: x\nallowed-tools: Read\nmodel: any",
      /^5: model is not in the specification[^\n]*$/,
      true,
    ],
  ]
) {
  test(`validate${strict ? " --strict" : ""} on ${JSON.stringify(front.slice(0, 60))} gives ${expected}`, (world) => {
    assert.match(
      formatProblems(
        validateSkill({
          path: world.write(`${folder}/SKILL.md`, `---\n${front}\n---\nBody`),
          source: "flag",
        }, strict),
      ),
      expected,
    );
  });
}

const GOOD_SKILL = scaffoldSkill("count-words", "/nowhere").files.get("SKILL.md").content;
const withDescription = (text) => GOOD_SKILL.replace(/^description: .*/m, `description: ${text}`);

for (
  const [dimension, worse] of Object.entries({
    "trigger precision": withDescription("I can help with various text things."),
    "when not to use": GOOD_SKILL.replace(" Not for editing text.", "").replace(
      /- Do not use.*/,
      "",
    ),
    "output format": GOOD_SKILL.replace(/## Output[^#]*/, ""),
    "hard rules": GOOD_SKILL.replace(/## Rules[^#]*/, "Try to be careful, and always do well.\n\n"),
    "examples": GOOD_SKILL.replace(/## Examples[^]*/, ""),
    "scope": withDescription(
      "Counts and edits and translates and formats and prints and mails text, and anything else.",
    ),
    "synonym coverage": withDescription("Counts words. Use when asked to count words."),
    "token economy": GOOD_SKILL +
      "It is important to remember that a word is a run of letters.\n".repeat(400),
  })
) {
  test(`a better skill outscores a worse one on ${dimension}, and the worse one gets a suggested fix`, (world) => {
    const [high, low] = [GOOD_SKILL, worse].map((text) => {
      const { skill, document } = readSkill({
        path: world.write("count-words/SKILL.md", text),
        source: "flag",
      });
      return scoreSkill(skill, document.body).find((it) => it.dimension === dimension);
    });
    assert.ok(high.score >= 7 && high.score <= 10 && low.score <= 5, `${high.score}, ${low.score}`);
    assert.ok(low.fixes.length > 0);
  });
}

for (
  const [what, options, expected] of [
    ["no problem in valid references", {
      body:
        "See [a](references/a%20b.md#top), `scripts/x.py`, [web](https://example.com/x.md), `[x](y.md)` and src/scripts/y.py.\n[a](<references/a b.md>) and `printf 'a\\nb.txt'`",
      files: { "references/a b.md": "", "scripts/x.py": "" },
    }, /^$/],
    [
      "broken references",
      { body: "See [it](guide.md).\nRun `python scripts/gone.py`." },
      /^5: broken reference: guide\.md.*\n6: broken reference: scripts\/gone\.py/,
    ],
    ["a backslash path", { body: "Run scripts\\x.py" }, /^5: .*write scripts\/x\.py$/],
    ["a backslash before a t", { body: "Run scripts\\tool.py" }, /write scripts\/tool\.py$/],
    ["a long body", { body: "line\n".repeat(501) }, /501 lines/],
    ["a reference chain", {
      body: "[a](references/a.md)",
      files: { "references/a.md": "[b](b.md)", "references/b.md": "" },
    }, /references\/b\.md is reached only through references\/a\.md/],
    ["a forbidden hook", {
      front:
        "allowed-tools: Bash(git:*)\nhooks:\n  Stop:\n    - command: git status\n    - command: make test",
    }, /^5: allowed-tools forbids the Stop hook.* make test$/],
    ["a forbidden script", {
      front: "allowed-tools: Bash(git:*)",
      body: "Run scripts/x.py",
      files: { "scripts/x.py": "" },
    }, /^4: allowed-tools forbids running scripts\/x\.py/],
    ["no problem in an allowed script", {
      front: "allowed-tools: Bash(python:*)",
      body: "Run scripts/x.py",
      files: { "scripts/x.py": "" },
    }, /^$/],
    [
      "overlapping descriptions",
      { description: "Merges or splits PDF files." },
      /^3: the description overlaps that of pdf/,
    ],
  ]
) {
  test(`lint finds ${what}`, (world) => {
    world.skill("pdf", { description: "Merge and split PDF files quickly." });
    const { skill, document } = readSkill({
      path: `${world.skill("job", options)}/SKILL.md`,
      source: "project",
    });
    assert.match(
      formatProblems(lintSkill(skill, document, world.discover().skills, world.places)),
      expected,
    );
  });
}
