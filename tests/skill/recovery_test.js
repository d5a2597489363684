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
const RESTRICTIONS = [
  "allowed-tools: Read, Bash(git log:*)",
  "disallowed-tools:\n  - Write",
  "disable-model-invocation: true",
  "user-invocable: false",
  "hooks:\n  PreToolUse:\n    - matcher: Bash\n      hooks:\n        - command: exit 2",
];

Deno.test("a syntax error in another field never loses a skill's restrictions or its body", async () => {
  const other = fc.tuple(
    fc.constantFrom("description", "name", "argument-hint", "license"),
    VALUE,
    fc.constantFrom("", "\nmore words", "\n  more: words", "\n\tmore"),
  ).map(([key, value, more]) => `${key}: ${value}${more}`);
  const front = fc.array(other, { minLength: 1, maxLength: 3 }).chain((others) => {
    const lines = [...others, ...RESTRICTIONS];
    return fc.shuffledSubarray(lines, { minLength: lines.length });
  });
  await fc.assert(
    fc.property(front, (lines) => {
      const text = `---\n${lines.join("\n")}\n---\nBody`;
      const {
        allowedTools,
        disallowedTools,
        modelInvocable,
        userInvocable,
        hooks,
      } = load(text);
      assert.deepEqual(allowedTools.map((rule) => rule.text), ["Read", "Bash(git log:*)"]);
      assert.deepEqual(disallowedTools.map((rule) => rule.text), ["Write"]);
      assert.deepEqual([modelInvocable, userInvocable], [false, false]);
      assert.deepEqual(hooks.map((it) => [it.matcher, it.command]), [["Bash", "exit 2"]]);
      assert.equal(parseFrontmatter(text).body, "Body");
    }),
    { seed: 11, numRuns: 1000 },
  );
});

Deno.test("a guard with damaged YAML is either kept or warned about", async () => {
  const hooks = RESTRICTIONS.at(-1);
  const position = fc.integer({ min: "hooks:".length, max: hooks.length });
  const insertion = fc.constantFrom("", " ", "\t", "\n", ":", '"', "[", "{", "- ", "*", "&");
  await fc.assert(
    fc.property(position, fc.integer({ min: 0, max: 3 }), insertion, (at, cut, added) => {
      const damaged = hooks.slice(0, at) + added + hooks.slice(at + cut);
      const skill = load(`---\ndescription: A.\n${damaged}\n---\n`);
      assert.ok(skill.hooks.length > 0 || skill.warnings.length > 0);
    }),
    { seed: 12, numRuns: 1000 },
  );
});

Deno.test("valid YAML gives the same value as the YAML library, with no problem reported", async () => {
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
