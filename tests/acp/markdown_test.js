// Command output must read the same after an editor has rendered it as Markdown.
import assert from "node:assert/strict";
import { marked } from "marked";
import { blockToMarkdown } from "../../agent/acp/markdown.ts";

const MARKUP = [
  "# heading",
  "- item",
  "+ item",
  "1. item",
  "2) item",
  "> quote",
  "---",
  "title\n===",
  "**bold** _italic_ __init__.py ~~gone~~",
  "[link](target) ![image](target) [ref]: target",
  "<img src=x> <!-- hidden --> &amp;",
  "`code` ```\n~~~",
  "a | b\n--|--\n1 | 2",
  "ends in a backslash \\\nnext \\* line",
];

/**
 * The text that an editor would show. Fails if any of it is rendered as anything but plain text.
 */
function renderedText(markdown) {
  const [paragraph, ...rest] = marked.lexer(markdown);
  assert.deepEqual([paragraph.type, rest], ["paragraph", []], markdown);
  return paragraph.tokens.map(({ type, text }) => {
    assert.ok(["text", "escape", "br"].includes(type), `${type} in ${markdown}`);
    return type === "br" ? "\n" : text;
  }).join("");
}

Deno.test("text that looks like Markdown is rendered as that same text", () => {
  for (const text of MARKUP) {
    assert.equal(renderedText(blockToMarkdown({ type: "text", spans: [["strong", text]] })), text);
  }
});

Deno.test("ordinary text gets no backslashes, for editors that show Markdown raw", () => {
  for (const text of ["Ended job 3.", "src/read_file.ts (a-b) + 1.5", "12 tokens, 3% of it!"]) {
    assert.equal(blockToMarkdown({ type: "text", spans: [text] }), text);
  }
});

Deno.test("a table or a diff is one code block, whatever its text contains", () => {
  const rows = [...MARKUP, "````", "\r```"];
  for (const block of [{ type: "table", rows: rows.map((it) => [it]) }, { type: "diff", rows }]) {
    assert.deepEqual(marked.lexer(blockToMarkdown(block)).map(({ type }) => type), ["code"]);
  }
});
