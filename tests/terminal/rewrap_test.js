// Wrapping printed lines again, and what a terminal's replies say about a resize.
import assert from "node:assert/strict";
import xterm from "@xterm/headless";
import { renderMarkdown } from "../../agent/terminal/markdown.ts";
import { ResizeProbe } from "../../agent/terminal/resize_probe.ts";
import { countTerminalRows, rewrapLines } from "../../agent/terminal/rewrap.ts";
import { spanText } from "../../agent/terminal/text.ts";

const plain = (lines) => lines.map((line) => line.map(spanText).join(""));
const WORDS = "alpha **bravo** charlie delta echo foxtrot golf hotel india juliett kilo lima";

for (
  const [name, markdown] of [
    ["paragraphs", `${WORDS}\n\n${WORDS}`],
    ["a line break", `${WORDS}\n${WORDS}`],
    ["nested lists", `1. ${WORDS}\n   - ${WORDS}\n2. short`],
    ["a quotation", `> ${WORDS}`],
    ["text without spaces", "日本語のテキスト".repeat(8)],
  ]
) {
  Deno.test(`wrapping ${name} again gives what printing at that width would`, () => {
    let lines = renderMarkdown(markdown, 120);
    for (const width of [50, 28, 70, 120]) {
      lines = rewrapLines(lines, width);
      assert.deepEqual(plain(lines), plain(renderMarkdown(markdown, width)));
    }
  });
}

Deno.test("code and tables are never wrapped again", () => {
  const lines = renderMarkdown(`\`\`\`\n${WORDS}\n\`\`\`\n|a|b|\n|-|-|\n||${WORDS}|`, 60);
  assert.deepEqual(rewrapLines(lines, 30), lines);
});

Deno.test("a line's rows are counted as a terminal fills them", async () => {
  for (
    const text of ["", "x".repeat(10), "x".repeat(11), "a\tbcd", "\t\t\tx", "a日本語の字", "a\nb"]
  ) {
    const terminal = new xterm.Terminal({ cols: 10, convertEol: true, allowProposedApi: true });
    await new Promise((resolve) => terminal.write(`${text}\n`, resolve));
    assert.equal(countTerminalRows([text], 10), terminal.buffer.active.cursorY, text);
  }
});

for (
  const [name, term, model, reflows] of [
    ["tmux", "tmux-256color", ">84;0;0", true],
    ["VS Code", "xterm-256color", ">0;276;0", true],
    ["iTerm2", "xterm-256color", ">41;2500;0", true],
    ["xterm", "xterm-256color", ">41;379;0", false],
    ["st", "st-256color", ">1;0;0", false],
  ]
) {
  Deno.test(`${name} is taken to ${reflows ? "wrap" : "cut"} its lines at a resize`, async () => {
    const { promise, resolve } = Promise.withResolvers();
    const write = () =>
      assert.ok(probe.takeReply(`\x1b[${model}c`) && probe.takeReply("\x1b[9;3R"));
    const probe = new ResizeProbe(write, resolve, term);
    probe.start();
    assert.deepEqual(await promise, { reflows, cursorDrifts: name === "VS Code", cursorRow: 8 });
    assert.equal(probe.takeReply("\x1b[1;2R"), false, "Shift-F3 is a key");
  });
}
