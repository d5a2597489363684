// What the file tools do with calls that their descriptions do not provide for.
import assert from "node:assert/strict";
import { encodeText } from "../../agent/text/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const append = (path, content) => call("write_file", { path, content, append: true });

for (const [encoding, bom] of [["utf-8", true], ["utf-16le", true], ["windows-1252", false]]) {
  test(`an append keeps ${encoding} and CRLF, and is shown as a write`, async (world) => {
    const path = world.write("a.txt", encodeText({ text: "café\r\n", encoding, bom }));
    await world.calls([append("a.txt", "thé\n")], { answers: ["yes"] });
    const text = "café\r\nthé\r\n";
    assert.deepEqual(Deno.readFileSync(path), encodeText({ text, encoding, bom }));
    const [{ kind, before, after }] = world.last.asked[0].actions;
    assert.deepEqual([kind, before, after], ["write", "café\r\n", text]);
  });
}

test("an append creates a missing file, and leaves a binary file alone", async (world) => {
  world.write("b.bin", new Uint8Array([1, 2, 0, 0]));
  const results = await world.calls([append("a", "1"), append("a", "2"), append("b.bin", "3")]);
  assert.match(results[2], /not text/);
  assert.deepEqual(world.snapshot(), { "a": "12", "b.bin": "\x01\x02\0\0" });
});

for (
  const [what, before, old, replacement, after] of [
    [
      "too little",
      "f:\n    a\n    b\n",
      "a\nb",
      "a\nif c:\n    b",
      "f:\n    a\n    if c:\n        b\n",
    ],
    ["too much", "f:\n  a\n", "    a", "    b\n\n    c", "f:\n  b\n\n  c\n"],
    [
      "2 spaces for 4",
      "f:\n    a\n",
      "f:\n  a\n",
      "f:\n  if b:\n    a\n",
      "f:\n    if b:\n        a\n",
    ],
    [
      "spaces for tabs",
      "f {\r\n\ta\r\n}",
      "    a",
      "    b {\n        a\n    }",
      "f {\r\n\tb {\r\n\t\ta\r\n\t}\r\n}",
    ],
    ["tabs for spaces", "f:\n  a\n", "\ta", "\tb:\n\t\ta", "f:\n  b:\n    a\n"],
    ["none", "f:\n  g:\n    a\n", "f:\ng:\na", "f:\ng:\nb", "f:\n  g:\n    b\n"],
    ["a part of it", "f:\n    a\n", "  a\n", "  a\n  b\n", "f:\n    a\n    b\n"],
    ["a deletion with a part of it", "f:\n    a\n  b\n", "  a\n", "", "f:\n  b\n"],
    [
      "a shifted list",
      "  s:\n    - a\n",
      "s:\n  - a",
      "s:\n  - a\n    b",
      "  s:\n    - a\n      b\n",
    ],
    ["a deletion", "f:\n  a\n  \n  b\n  c\n", "a\n\nb\n", "", "f:\n  c\n"],
  ]
) {
  test(`an edit with wrong indentation (${what}) gets the file's, and says so`, async (world) => {
    world.write("a", before);
    const [result] = await world.calls([call("edit_file", { path: "a", old, new: replacement })]);
    assert.match(result, /^Changed a\.\n.*the file's indentation/);
    assert.equal(world.read("a"), after);
  });
}

for (
  const [what, before, old, replacement, error] of [
    ["matches twice", "  a\n\ta\n", "    a", "    b", /more than once/],
    ["matches part of a line", "  a = 10\n", "    a = 1", "    a = 2", /not found/],
    ["differs inside a line", "  a  = 1\n", "    a = 1", "    a = 2", /not found/],
    ["changes only indentation", "  a\n", "    a", "      a", /indents it differently:\n {2}a$/],
    ["has lost its nesting", "f:\n  a\nb\n", "f:\na\nb", "f:\na\nc\nb", /indents it differently/],
    ["would misalign a list", "s:\n    - a\n", "s:\n  - a", "s:\n  - a\n    b", /differently/],
    ["has other steps in `new`", "f:\n    a\n", "f:\n  a", "f:\n    a\n    b", /differently/],
    ["may be indented already", "  a\n  b\n", "a\nb", "  a\n  c", /indents it differently/],
    ["would go left of the margin", "a\n", "    a", "    a\nb", /indents it differently/],
  ]
) {
  test(`an edit with wrong indentation that ${what} is refused`, async (world) => {
    world.write("a", before);
    const edit = call("edit_file", { path: "a", old, new: replacement, all: true });
    assert.match((await world.calls([edit]))[0], error);
    assert.equal(world.read("a"), before);
  });
}

test("an edit that starts at a line's code, or stays on its line, is applied as it is", async (world) => {
  world.write("a", "f:\n    a\n    c\n");
  const edit = (old, replacement) => call("edit_file", { path: "a", old, new: replacement });
  const results = await world.calls([edit("a", "a\n    b"), edit("  c", "c")]);
  assert.deepEqual([results, world.read("a")], [
    ["Changed a.", "Changed a."],
    "f:\n    a\n    b\n  c\n",
  ]);
});

test("grep takes several globs, from its folder or the project, and glob a folder with brackets", async (world) => {
  for (const name of ["b.js", "s/t/a.py", "app/[id]/c.md"]) world.write(name, "x\n");
  const grep = (glob, path) =>
    call("grep", { pattern: "x", glob, path, output_mode: "files_with_matches" });
  const results = await world.calls([
    grep("*.py,*.js"),
    grep("*.py *.js !b.*"),
    grep("./*.js"),
    grep("s/**/*.py", "s"),
    grep("t/*.py", "s"),
    call("Glob", { pattern: "*.md", path: "app/[id]" }),
  ]);
  assert.deepEqual(results, [
    "b.js\ns/t/a.py",
    "s/t/a.py",
    "b.js",
    "s/t/a.py",
    "s/t/a.py",
    "app/[id]/c.md",
  ]);
});

test("grep honours -i, glob and files_with_matches", async (world) => {
  for (const name of ["src/a.ts", "b.md"]) world.write(name, "Cat\ncat\n");
  const calls = [
    { "-i": true, include: "*.ts" },
    { "-i": "False", glob: "!*.{ts,js}", output_mode: "content" },
    { "-i": true, path: "src", output_mode: "files_with_matches" },
  ].map((more) => call("grep", { pattern: "cat", ...more }));
  assert.deepEqual(await world.calls(calls), [
    "src/a.ts:1: Cat\nsrc/a.ts:2: cat",
    "b.md:2: cat",
    "src/a.ts",
  ]);
});

test("read_file shows a GIF and a WebP, and says how to read a PDF", async (world) => {
  const files = {
    "a.gif": "GIF89a\x01\0\x01\0\0\0\0;",
    "a.webp": "RIFF\x1a\0\0\0WEBPVP8L\x0d\0\0\0",
    "a.pdf": "%PDF-1.4\n%%EOF\n",
    "a.txt": "GIF89a is a format.",
    "a.wav": "RIFF\x1a\0\0\0WAVEfmt \x10\0\0\0",
  };
  for (const [name, text] of Object.entries(files)) world.write(name, text);
  const results = await world.calls(Object.keys(files).map((path) => call("read_file", { path })));
  assert.deepEqual(world.server.requests.at(-1).text.match(/data:image\/\w+/g), [
    "data:image/gif",
    "data:image/webp",
  ]);
  assert.match(results[2], /pdftotext/);
  assert.equal(results[3], files["a.txt"]);
  assert.match(results[4], /binary file/);
});
