import assert from "node:assert/strict";
import * as fc from "fast-check";
import samples from "../data/skill-files.json" with { type: "json" };
import { readSkill } from "../../agent/skill/mod.ts";
import { encodeText } from "../../agent/text/mod.ts";
import { shared, test } from "../support/world.js";

const collapseSpaces = (text) => text.replace(/\s+/g, " ").trim();
const load = (world, content) =>
  readSkill({ path: world.write("skills/report/SKILL.md", content), source: "project" }).skill;

for (const { about, folder, file, encoding, text, expect } of samples.cases) {
  test(`a skill loads with: ${about}`, (world) => {
    world.write(`skills/${folder}/${file}`, encodeText({ text, encoding, bom: false }));
    const [{ name, description }] = world.discover().skills;
    assert.deepEqual({ name, description: collapseSpaces(description) }, expect);
  });
}

const CORPUS = "../shared/corpus/frontmatter.jsonl";
test("every public skill of the corpus loads with the description that PyYAML reads", (world) => {
  for (const line of Deno.readTextFileSync(shared(CORPUS)).trim().split("\n")) {
    const { path, frontmatter, description } = JSON.parse(line);
    assert.equal(
      collapseSpaces(load(world, `${frontmatter}\nBody.`).description),
      collapseSpaces(description),
      path,
    );
  }
}, [CORPUS]);

test("no file content makes discovery throw or hang", async (world) => {
  const pieces = [
    "---\n",
    "name",
    "description",
    "hooks",
    "arguments",
    "paths",
    "allowed-tools",
    "__proto__",
    ": ",
    "\n",
    "\r",
    "  ",
    "\t",
    "- ",
    "[",
    "]",
    "{",
    "}",
    "&a ",
    "*a",
    "<<",
    "|",
    ">",
    '"',
    "'",
    "#",
    "!!binary ",
    "? ",
    "(",
    "x",
    "\0",
    "é",
  ];
  const yamlish = fc.array(fc.constantFrom(...pieces), { maxLength: 60 }).map((parts) =>
    new TextEncoder().encode(`---\n${parts.join("")}`)
  );
  await fc.assert(
    fc.property(fc.oneof(fc.uint8Array({ maxLength: 300 }), yamlish), (bytes) => {
      world.write("skills/x/SKILL.md", bytes);
      const { skills, skipped } = world.discover();
      assert.equal(skills.length + skipped.length, 1);
      for (const { reason } of skipped) assert.match(reason, /not a text file|limit/);
      for (const { description } of skills) assert.ok(description.length > 0);
    }),
    { seed: 7, numRuns: 1500 },
  );
}, ["$KNACK_TEST_SLOW"]);

test("a warning names the file, the line and the fix", (world) => {
  const { warnings, path } = load(world, "---\nname: report\ndescription: Use when: due\n---\n");
  assert.deepEqual(warnings, [
    `${path}:3: description contains ": " and is not quoted; quote it. Loaded anyway.`,
  ]);
});

for (
  const [what, front] of [
    [
      "an unquoted colon",
      "description: a: b\nallowed-tools: Read, Grep\ndisable-model-invocation: true",
    ],
    [
      "an unclosed quote",
      'description: "open\nallowed-tools: Read, Grep\ndisable-model-invocation: true',
    ],
    [
      "wrong indentation",
      "description: a: b\n  allowed-tools: Read, Grep\n disable-model-invocation: true",
    ],
    [
      "a list after a syntax error",
      "description: [open\nallowed-tools:\n\t- Read\n\t- Grep\ndisable-model-invocation: yes",
    ],
    [
      "a repeated key",
      "disable-model-invocation: false\nAllowed_Tools: Read Grep\ndisable-model-invocation: true",
    ],
  ]
) {
  test(`recovery from ${what} keeps the restricting fields`, (world) => {
    const { allowedTools, modelInvocable } = load(
      world,
      `---\n${front}\n---\nBody`,
    );
    assert.deepEqual([allowedTools.map(({ text }) => text), modelInvocable], [
      ["Read", "Grep"],
      false,
    ]);
  });
}

for (
  const written of [
    "Read, Bash(git commit -m a,b:*)",
    "Read Bash(git commit -m a,b:*)",
    "\n  - Read\n  - Bash(git commit -m a,b:*)",
    '["read", "BASH(git commit -m a,b:*)"]',
    "read, bash(git commit -m a,b:*), WebFetch",
  ]
) {
  test(`allowed-tools can be written as ${JSON.stringify(written)}`, (world) => {
    const { allowedTools } = load(world, `---\nallowed-tools: ${written}\n---\nBody`);
    assert.deepEqual(allowedTools.map(({ kind, pattern }) => [kind, pattern]), [
      ["read", undefined],
      [
        "run",
        "git commit -m a,b:*",
      ],
    ]);
  });
}

test("allowed-tools with no known name restricts nothing, with a warning", (world) => {
  const { allowedTools, warnings } = load(
    world,
    "---\ndescription: x\nallowed-tools: WebFetch\n---\n",
  );
  assert.equal(allowedTools, undefined);
  assert.match(warnings.join(), /:3: allowed-tools names no tool/);
});

test("a huge file, huge frontmatter and exponential aliases are rejected, and the error names the limit", (world) => {
  const levels = Array.from(
    { length: 12 },
    (_, i) => `a${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`,
  );
  assert.throws(() => load(world, "x".repeat(2 ** 20 + 1)), /limit of 1 MB/);
  assert.throws(
    () => load(world, `---\ndescription: ${"x".repeat(66_000)}\n---\n`),
    /limit of 64 KB/,
  );
  assert.throws(
    () => load(world, `---\na0: &a0 x\n${levels.join("\n")}\n---\n`),
    /aliases.*limit of 100/,
  );
});

test("a guessed encoding gets a warning, and one invalid byte does not corrupt the other text", (world) => {
  const text = "---\ndescription: Rédige le résumé.\n---\n";
  const legacy = load(world, encodeText({ text, encoding: "windows-1252" }));
  const withInvalidByte = load(world, new Uint8Array([...new TextEncoder().encode(text), 0xe9]));
  for (const { description, warnings } of [legacy, withInvalidByte]) {
    assert.equal(description, "Rédige le résumé.");
    assert.match(warnings.join(), /not UTF-8/);
  }
});

for (
  const [opening, closing = "---"] of [
    ["# Title\n\n---"],
    ["----"],
    ["--- # meta"],
    ["\u200b---"],
    ["```yaml", "```"],
    [""],
  ]
) {
  test(`frontmatter that opens with ${JSON.stringify(opening)} keeps its restricting fields`, (world) => {
    const { allowedTools, modelInvocable, description, warnings } = load(
      world,
      `${opening}\ndescription: x\nallowed-tools: Read\ndisable-model-invocation: true\n${closing}\nBody`,
    );
    assert.deepEqual([allowedTools.length, modelInvocable, description, warnings.length], [
      1,
      false,
      "x",
      1,
    ]);
  });
}

for (
  const written of [
    "[**/*.ts, *.{md,txt}]",
    "\n  - **/*.ts\n  - *.{md,txt} # docs",
    "**/*.ts, *.{md,txt}",
    '["**/*.ts", "*.{md,txt}"]',
  ]
) {
  test(`paths can be written as ${JSON.stringify(written)}`, (world) => {
    assert.deepEqual(load(world, `---\npaths: ${written}\n---\n`).paths, ["**/*.ts", "*.{md,txt}"]);
  });
}
