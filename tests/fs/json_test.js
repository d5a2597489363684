// Reading and editing JSON files that have comments and trailing commas.
import assert from "node:assert/strict";
import { join } from "node:path";
import * as fc from "fast-check";
import { editJson, readJsonObject } from "../../agent/fs/mod.ts";
import { parseJsonWithComments } from "../../agent/fs/json.ts";
import { patchJson } from "../../agent/fs/json_patch.ts";

/** A test that gets the path of a file with `contents`, in a folder of its own. */
function fileTest(name, contents, run) {
  Deno.test(name, async () => {
    const dir = Deno.makeTempDirSync();
    try {
      const file = join(dir, "a.json");
      Deno.writeFileSync(file, typeof contents === "string" ? Buffer.from(contents) : contents);
      await run(file, dir);
    } finally {
      Deno.removeSync(dir, { recursive: true });
    }
  });
}

for (
  const [name, text, value] of [
    ["comments", '// top\n{ /* why */ "a": 1 // one\n}\n// end', { a: 1 }],
    ["trailing commas", '{"a": [1, 2,], "b": {"c": 1, /* x */ },}', { a: [1, 2], b: { c: 1 } }],
    ["comment marks in strings", '{"a": "http://x/*,]\\\\",}', { a: "http://x/*,]\\" }],
    ["nothing", "", {}],
    ["only comments", "\ufeff// a\r\n/* b */\r\n", {}],
  ]
) {
  fileTest(`a file with ${name} is read`, text, (file) => {
    assert.deepEqual(readJsonObject(file), value);
  });
}

for (
  const [name, text, line] of [
    ["a missing comma", '/* a\nb */\n{"key": "sk-secret"\n"b": 1}', 4],
    ["a bare word", '// a\n{\n"b": 1, // c\n"key": sk-secret,\n}', 4],
    ["an unclosed comment", '{"key": "sk-secret"}\n/* a\nb', 2],
  ]
) {
  fileTest(`the error for ${name} has its line, and no quotation`, text, async (file) => {
    const isRight = ({ message }) => message.includes(`line ${line}`) && !message.includes("sk-");
    assert.throws(() => readJsonObject(file), isRight);
    await assert.rejects(editJson(file, () => ({})), isRight);
    assert.equal(Deno.readTextFileSync(file), text);
  });
}

for (
  const [name, before, value, after] of [
    ["an empty file", "", { a: { b: 1 } }, '{\n  "a": {\n    "b": 1\n  }\n}\n'],
    ["a file of comments", "// mine", { a: 1 }, '// mine\n{\n  "a": 1\n}\n'],
    [
      "a new last key",
      '{\r\n\t"a": 1 // one\r\n\t// end\r\n}',
      { a: 1, b: [2] },
      '{\r\n\t"a": 1, // one\r\n\t"b": [\r\n\t\t2\r\n\t]\r\n\t// end\r\n}',
    ],
    [
      "a key in the middle",
      '{\n  "a": 1,\n  // about c\n  "c": 3,\n}',
      { a: 1, b: 2, c: 3 },
      '{\n  "a": 1,\n  "b": 2,\n  // about c\n  "c": 3,\n}',
    ],
    ["one line", '{"a": 1.0}', { a: 1, b: [2] }, '{"a": 1.0, "b": [2]}'],
    ["a changed value", '{"a": /* x */ 1 /* y */}', { a: 2 }, '{"a": /* x */ 2 /* y */}'],
    [
      "a removed last key",
      '{\n  "a": 1, // one\n  // two\n  "b": {\n    "c": 1\n  }\n}',
      { a: 1, b: undefined },
      '{\n  "a": 1 // one\n  // two\n}',
    ],
    ["a removed duplicate key", '{\n  "a": 1,\n  "a": 2,\n  "b": 3\n}', { b: 3 }, '{\n  "b": 3\n}'],
    [
      "an unchanged array",
      '{"a": [1, /* x */], "b": 1}',
      { a: [1], b: 2 },
      '{"a": [1, /* x */], "b": 2}',
    ],
  ]
) {
  fileTest(`an edit keeps comments and layout: ${name}`, before, async (file) => {
    assert.equal(await editJson(file, () => value), true);
    assert.equal(Deno.readTextFileSync(file), after);
  });
}

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

fileTest(
  "an edit keeps a symlink, the mode and the encoding",
  utf16('{"é": 1}'),
  async (file, dir) => {
    const link = join(dir, "link.json");
    Deno.symlinkSync(file, link);
    Deno.chmodSync(file, 0o640);
    await editJson(link, (json) => ({ ...json, b: 2 }));
    assert.ok(Deno.lstatSync(link).isSymlink);
    assert.equal(Deno.statSync(file).mode & 0o777, 0o640);
    assert.deepEqual(Buffer.from(Deno.readFileSync(file)), utf16('{"é": 1, "b": 2}'));
  },
);

Deno.test("any edit gives the wanted value, keeps strict JSON strict, and keeps outer comments", () => {
  const key = fc.constantFrom("a", "b", "c", "1", "//", "__proto__", "\u2028");
  const leaf = fc.jsonValue({ maxDepth: 1 });
  const object = fc.dictionary(key, fc.oneof(leaf, fc.dictionary(key, leaf)));
  const newline = fc.constantFrom("\n", "\r\n", "\r");
  fc.assert(
    fc.property(object, object, fc.constantFrom(0, 2), newline, (from, to, indent, newline) => {
      const wanted = JSON.parse(JSON.stringify(to));
      assert.deepEqual(JSON.parse(patchJson(JSON.stringify(from, null, indent), to)), wanted);
      const members = Object.entries(from).map(([name, value]) =>
        `/*k*/ ${JSON.stringify(name)}: ${JSON.stringify(value)} /*k*/, //k${newline}`
      );
      const edited = patchJson(`{ //k${newline}${members.join("")}}`, to);
      assert.deepEqual(parseJsonWithComments(edited.replaceAll("\r", "\n")), wanted);
      assert.equal(edited.match(/\/\*k\*\/|\/\/k/g).length, members.length * 3 + 1);
    }),
    { seed: 1, numRuns: 300 },
  );
});
