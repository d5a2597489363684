import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parse, stringify } from "yaml";
import { fieldText, parseFrontmatter, readSkill } from "../../agent/skill/mod.ts";

const load = (text) => readSkill({ path: "/s/SKILL.md", source: "project", text }).skill;
const textFrom = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 8 }).map((it) => it.join(""));

const VALUE = textFrom(
  "a",
  "é",
  "数",
  " ",
  ": ",
  " #",
  '"',
  "'",
  "[",
  "]",
  "{",
  "}",
  ">",
  "|",
  "*a",
  "&a",
  "!",
  "\\",
  "- ",
  "%",
  "@",
  "`",
  ",",
);
const LIMITS = [
  "allowed-tools: Read, Bash(git log:*)",
  "disallowed-tools:\n  - Write",
  "disable-model-invocation: true",
  "user-invocable: false",
  "hooks:\n  PreToolUse:\n    - matcher: Bash\n      hooks:\n        - command: exit 2",
];

Deno.test("no slip in another field loses a skill's limits in silence, or its body", async () => {
  const other = fc.tuple(
    fc.constantFrom("description", "name", "argument-hint", "license"),
    VALUE,
    fc.constantFrom("", "\nmore words", "\n  more: words", "\n\tmore"),
  ).map(([key, value, more]) => `${key}: ${value}${more}`);
  const front = fc.array(other, { minLength: 1, maxLength: 3 }).chain((others) => {
    const lines = [...others, ...LIMITS];
    return fc.shuffledSubarray(lines, { minLength: lines.length });
  });
  await fc.assert(
    fc.property(front, (lines) => {
      const text = `---\n${lines.join("\n")}\n---\nBody`;
      const {
        allowedTools: ceiling,
        disallowedTools: disallowed,
        modelInvocable: modelInvocable,
        userInvocable: userInvocable,
        hooks,
      } = load(text);
      assert.deepEqual(ceiling.map((rule) => rule.text), ["Read", "Bash(git log:*)"]);
      assert.deepEqual(disallowed.map((rule) => rule.text), ["Write"]);
      assert.deepEqual([modelInvocable, userInvocable], [false, false]);
      assert.deepEqual(hooks.map((it) => [it.matcher, it.command]), [["Bash", "exit 2"]]);
      assert.equal(parseFrontmatter(text).body, "Body");
    }),
    { seed: 11, numRuns: 1000 },
  );
});

Deno.test("no damage to a guard's YAML leaves it both gone and unmentioned", async () => {
  const hooks = LIMITS.at(-1);
  const place = fc.integer({ min: "hooks:".length, max: hooks.length });
  const slip = fc.constantFrom("", " ", "\t", "\n", ":", '"', "[", "{", "- ", "*", "&");
  await fc.assert(
    fc.property(place, fc.integer({ min: 0, max: 3 }), slip, (at, cut, added) => {
      const damaged = hooks.slice(0, at) + added + hooks.slice(at + cut);
      const skill = load(`---\ndescription: A.\n${damaged}\n---\n`);
      assert.ok(skill.hooks.length > 0 || skill.warnings.length > 0);
    }),
    { seed: 12, numRuns: 1000 },
  );
});

Deno.test("valid YAML reads as the YAML parser reads it, with no problem reported", async () => {
  const style = fc.constantFrom("PLAIN", "QUOTE_SINGLE", "QUOTE_DOUBLE", "BLOCK_FOLDED");
  await fc.assert(
    fc.property(VALUE, style, (description, defaultStringType) => {
      const front = stringify({ description }, { defaultStringType, defaultKeyType: "PLAIN" });
      const { fields, problems } = parseFrontmatter(`---\n${front}---\n`);
      assert.deepEqual([fieldText(fields.get("description")), problems], [
        parse(front).description.trim(),
        [],
      ]);
    }),
    { seed: 13, numRuns: 1000 },
  );
});
