import assert from "node:assert/strict";
import * as fc from "fast-check";
import { renderMarkdown, splitFinishedBlocks } from "../../agent/terminal/markdown.ts";
import { Screen } from "../../agent/terminal/screen.ts";
import { displayWidth, spanText } from "../../agent/terminal/text.ts";

const plain = (markdown, width = 30) =>
  renderMarkdown(markdown, width).map((line) => line.map(spanText).join("").trimEnd()).join("\n");

for (
  const [markdown, shown] of [
    [
      "## A *title*\nText with `a<b>` & [a link](http://x).",
      "A title\n\nText with a<b> & a link\n(http://x).",
    ],
    [
      "- one that is long enough to wrap here\n  1. two\n- [x] three",
      "• one that is long enough to\n  wrap here\n  1. two\n• [x] three",
    ],
    ["```py\nif a:\n    **b**\n```", "  if a:\n      **b**"],
    ["| 名前 | n |\n|---|--:|\n| a | 100 |", "名前    n\n────  ───\na     100"],
    [
      "| a | b |\n|-|-|\n| x | a cell that is too wide for its row |",
      "a  b\n─  ───────────────────────────\nx  a cell that is too wide for\n   its row",
    ],
    ["__init__.py, 2*3*4, 2**3**4", "__init__.py, 2*3*4, 2**3**4"],
    ["src/*.ts or lib/*.js, _a_.py", "src/*.ts or lib/*.js, _a_.py"],
    ["(a+b)*c*(d), 1~2 and 3~4", "(a+b)*c*(d), 1~2 and 3~4"],
    ["**__main__** (*so*) _it_ ~~is~~", "__main__ (so) it is"],
    ["这是**重点**内容", "这是重点内容"],
    ["> quoted\n\n2 \\* 3 in snake_case_name", "│ quoted\n\n2 \\* 3 in snake_case_name"],
    ["|a|b|\n|-|-|\n| `x|y` | 2 | extra |\n|c|d|", "a    b\n───  ─  ─────\nx|y  2  extra\nc    d"],
    ["a|b\n-|-\n`x|y`|2\n1||3\\|4", "a    b\n───  ─  ───\nx|y  2\n1       3|4"],
    ["|a|b|\n|-|-|\n| ` | `c` |", "a  b\n─  ─\n`  c"],
    ["3. three\n7. seven\n\n1) a\n1) b", "3. three\n7. seven\n\n1) a\n1) b"],
    ["- old\n+ new", "• old\n\n+ new"],
    ['[a](b "c")', 'a (b "c")'],
    ["```sh run.sh\nls\n```", "  sh run.sh\n  ls"],
    ...[
      "C:\\dir\\*.txt, \\\\host\\_a",
      "\\(x\\) matches a\\.b",
      "C:\\dir\\\nnext",
      "calls[0](x), &#65; &amp;",
      "PATH=~/a:~/b",
    ].map((text) => [text, text]),
  ]
) {
  Deno.test(`Markdown renders ${JSON.stringify(markdown)}`, () =>
    assert.equal(plain(markdown), shown));
}

for (
  const [name, text] of Object.entries({
    "very deeply nested quotes": `${">".repeat(50_000)} end`,
    "a long paragraph of unclosed marks": `${"*a [b _c ".repeat(50_000)}end`,
  })
) {
  Deno.test(`Markdown shows ${name} to its end`, () => assert.match(plain(text), /end$/));
}

Deno.test("text without spaces wraps within the width", () => {
  assert.deepEqual(renderMarkdown("漢".repeat(25), 20).map((line) => displayWidth(...line)), [
    20,
    20,
    10,
  ]);
});

Deno.test("an answer renders the same whatever the size of its streamed chunks", async () => {
  const text =
    "# Title\n\nOne two.\n\n1. a\n\n2. b c\n\n```\nx y\n\nx y\n```\n\n| a | b |\n|-|-|\n| 1 | 2 |\n\nOne two.";
  await fc.assert(
    fc.property(fc.integer({ min: 1, max: 40 }), (size) => {
      const shown = [];
      let pending = "";
      for (let at = 0; at < text.length; at += size) {
        const [finished, rest] = splitFinishedBlocks(pending + text.slice(at, at + size));
        shown.push(plain(finished));
        pending = rest;
      }
      assert.equal([...shown, plain(pending)].filter(Boolean).join("\n\n"), plain(text));
    }),
    { seed: 2, numRuns: 200 },
  );
});

Deno.test("no Markdown puts a control character on the screen", async () => {
  let written = "";
  const screen = new Screen({
    isTerminal: () => false,
    writeSync: (bytes) => (written += new TextDecoder().decode(bytes), bytes.length),
  }, {});
  const pieces = fc.constantFrom(
    "\x1b",
    "&#27;",
    "&#x9b;",
    "\r",
    "\x9b",
    "\u202e",
    "`",
    "```",
    "*",
    "[",
    "](",
    ")",
    "|",
    "-",
    "\n",
    "> ",
    "<a ",
    "x",
  );
  for (
    const parts of await fc.sample(fc.array(pieces, { maxLength: 20 }), { seed: 4, numRuns: 500 })
  ) {
    screen.printAll(renderMarkdown(parts.join(""), 40));
  }
  assert.match(written, /\\x1b/);
  assert.doesNotMatch(written, /(?!\n)\p{Cc}|\u202e/u);
});
