// Syntax colours: they never change the text, and never hold up the terminal.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createHighlighter } from "../../agent/terminal/highlight.ts";
import { hljs } from "../../agent/terminal/highlight_languages.ts";
import { loadHighlighterFor, MarkdownStream } from "../../agent/terminal/markdown.ts";
import { spanText } from "../../agent/terminal/text.ts";

const keywords = (lines) => lines.flat().filter(([style]) => style === "magenta").map(spanText);

Deno.test("coloured code has exactly the text that it was given", () => {
  const piece = fc.constantFrom(
    ..."<>&\"'`\n\t #{}",
    "</span>",
    "&lt;",
    "if",
    "/*",
    "\x1b[1m",
    "名",
  );
  const language = fc.constantFrom("ts", "html", "py", "sh", "md");
  fc.assert(
    fc.property(fc.array(piece), language, (pieces, name) => {
      const lines = createHighlighter()(pieces.join(""), name);
      assert.equal(lines.map((line) => line.map(spanText).join("")).join("\n"), pieces.join(""));
    }),
    { seed: 3, numRuns: 60 },
  );
});

for (
  const [name, code, language] of [
    ["an unknown language", "if x", "klingon"],
    ["a language named like an object's property", "if x", "constructor"],
    ["no language", "if x", ""],
    ["a megabyte", "if x\n".repeat(200_000), "py"],
  ]
) {
  Deno.test(`code with ${name} is left plain`, () => {
    assert.equal(createHighlighter()(code, language), undefined);
  });
}

Deno.test("a grammar that backtracks without end is stopped, and the rest is left plain", () => {
  hljs.registerLanguage("endless", () => ({ contains: [{ scope: "string", match: /(a+)+$/ }] }));
  const highlight = createHighlighter();
  assert.equal(highlight(`${"a".repeat(99)}b`, "endless"), undefined);
  assert.equal(highlight("if x", "py"), undefined);
  assert.deepEqual(keywords(createHighlighter()("if x", "py")), ["if"]);
});

Deno.test("a streamed code block is coloured, even if its fence arrives in pieces", async () => {
  const stream = new MarkdownStream(true);
  for (let answer = 0; answer < 2; answer++) {
    for (const character of "- Run:\n  ```py title\n  if x: y\n  ```") stream.add(character);
    await stream.ready;
    assert.deepEqual(keywords(stream.end(80)), ["if"]);
  }
});

for (const [text, hasColour] of [["Use `x`.\n```\ny\n```\n", true], ["```py\nif x\n```", false]]) {
  Deno.test(`nothing is loaded for ${JSON.stringify(text)} with colours: ${hasColour}`, async () => {
    const stream = new MarkdownStream(hasColour);
    stream.add(text);
    assert.equal(stream.ready, undefined);
    assert.equal(await loadHighlighterFor(text, { hasColour }), undefined);
  });
}
