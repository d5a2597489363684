// Diffs as they are shown at an approval prompt.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { renderDiff as render, renderShortDiff } from "../../agent/terminal/diff.ts";
import { spanText } from "../../agent/terminal/text.ts";

const PIPE = { isTerminal: false, hasColour: false, wrapWidth: Infinity };
const PLAIN = { isTerminal: true, hasColour: false, wrapWidth: 79 };
const COLOUR = { ...PLAIN, hasColour: true };

const renderDiff = (before, after, screen = PIPE, path = "a.txt") =>
  render(before, after, { screen, path });
const withStyle = (style, lines) =>
  lines.flat().filter((span) => span[0].includes(style)).map(spanText);
const plain = (lines) => lines.map((line) => line.map(spanText).join("").slice(2));
const rows = (count, row) => Array.from({ length: count }, (_, at) => `${row(at)}\n`).join("");

Deno.test("a small change has no summary", () => {
  const { full, summary } = renderDiff("a\nb\n", "a\nc\n");
  assert.deepEqual([plain(full()), summary], [["@@ line 1", " a", "-b", "+c"], undefined]);
});

for (
  const [name, before, after, counts] of [
    ["a new file", null, rows(500, String), "500 lines added, 0 removed"],
    ["one very long line", null, "x".repeat(1e6), "1 line added, 0 removed"],
    [
      "every tenth of 30,000 lines",
      rows(30_000, (at) => `${at},old`),
      rows(30_000, (at) => `${at},${at % 10 ? "old" : "new"}`),
      "3000 lines added, 3000 removed",
    ],
    [
      "a rewrite",
      rows(100, (at) => `old ${at}`),
      rows(90, (at) => `new ${at}`),
      "90 lines added, 100 removed",
    ],
  ]
) {
  Deno.test(`the summary of ${name} has the counts, and a short sample with new text`, () => {
    const [first, ...sample] = plain(renderDiff(before, after).summary);
    assert.ok(first.startsWith(counts), first);
    assert.ok(sample.some((row) => row[0] === "+") && sample.join("\n").length < 1000);
  });
}

Deno.test("a diff with too many edits for the minimal algorithm is still correct", async () => {
  const fewLines = fc.array(fc.constantFrom("a", "b", "c", ""), { maxLength: 12 });
  const manyLines = (word) => Array.from({ length: 510 }, (_, at) => word + at);
  await fc.assert(
    fc.property(fewLines, fewLines, fewLines, fewLines, (a, b, c, d) => {
      const [before, after] = [[...a, ...manyLines("old"), ...b], [
        ...c,
        ...manyLines("new"),
        ...d,
      ]];
      const text = [...before];
      let at = 0;
      for (
        const row of plain(renderDiff(`${before.join("\n")}\n`, `${after.join("\n")}\n`).full())
      ) {
        if (row[0] === "@") at = Number(row.slice(8)) - 1;
        else if (row[0] === "+") text.splice(at++, 0, row.slice(1));
        else assert.deepEqual(text.splice(at, 1), [row.slice(1)]);
      }
      assert.deepEqual(text, after);
    }),
    { seed: 5, numRuns: 25 },
  );
});

Deno.test("a terminal numbers removed lines as in the old file, and others as in the new one", () => {
  const before = rows(20, (at) => `line ${at + 1}`);
  const after = `x\ny\n${before.replace("line 19\n", "")}`;
  assert.deepEqual(plain(renderDiff(before, after, PLAIN).full()), [
    " 1 +x",
    " 2 +y",
    " 3  line 1",
    " 4  line 2",
    " 5  line 3",
    " ⋮",
    "18  line 16",
    "19  line 17",
    "20  line 18",
    "19 -line 19",
    "21  line 20",
  ]);
});

for (
  const [name, before, after, marked] of [
    ["a word", "let total = a + b;", "let sum = a + b;", ["total", "sum"]],
    ["neighbouring words", "it is a big red box", "it is a tiny blue box", [
      "big red",
      "tiny blue",
    ]],
    ["indentation", "  go()", "\tgo()", ["··", "→   "]],
    ["a trailing space", "go()", "go() ", ["·"]],
    ["a no-break space", "a b", "a\u00a0b", ["·", "\\xa0"]],
    ["a zero-width space", "admin", "ad\u200bmin", ["admin", "ad\\u200bmin"]],
    ["a variation selector", "admin", "admin\ufe00", ["admin", "admin\\ufe00"]],
    ["a line ending", "go()\r", "go()", ["\\x0d"]],
    ["a word in a CRLF file", "a b c\r", "a x c\r", ["b", "x"]],
    ["an escape code", "a b c", "a b c\x1b", ["\\x1b"]],
    ["a line after a new one", "a b c", "new\na b d", ["c", "d"]],
    ["a very long line", `${"a ".repeat(9000)}b.`, `${"a ".repeat(9000)}c.`, ["b", "c"]],
    ["an unrelated line", "return total;", "import os", []],
  ]
) {
  Deno.test(`a change of ${name} marks ${JSON.stringify(marked)}`, () => {
    const lines = renderDiff(`${before}\n`, `${after}\n`, COLOUR).full();
    assert.deepEqual(withStyle("inverse", lines), marked);
  });
}

Deno.test("without colours, carets mark the changed words of a row that fits", () => {
  const draw = (screen) => plain(renderDiff("\t名 = old(1)\n", "\t名 = newer(1)\n", screen).full());
  const [removed, added] = ["1 -    名 = old(1)", "1 +    名 = newer(1)"];
  assert.deepEqual(draw(PLAIN), [removed, "            ^^^", added, "            ^^^^^"]);
  assert.deepEqual(draw({ ...PLAIN, wrapWidth: 12 }), [removed, added]);
});

Deno.test("the file's name selects the syntax colours, which leave the text as it is", () => {
  const draw = (screen, path) =>
    renderDiff(null, 'if a < b: print("&amp;")\n', screen, path).full();
  assert.deepEqual(withStyle("magenta", draw(COLOUR, "/src/a.py")), ["if"]);
  assert.deepEqual(withStyle("magenta", draw(COLOUR, "/src.py/notes")), []);
  assert.deepEqual(plain(draw(COLOUR, "a.py")), plain(draw(PLAIN, "a.py")));
});

Deno.test("a short diff cuts long rows, and counts the changes that it leaves out", () => {
  const after = rows(30, () => "word ".repeat(20).trim());
  const lines = renderShortDiff(null, after, { screen: COLOUR, path: "a.txt" }, 30)
    .map((line) => line.map(spanText).join(""));
  assert.deepEqual(
    [lines.length, lines[0], lines.at(-1)],
    [10, "1 +word word word word word w…", "… 21 more changed lines"],
  );
});
