// What stays of a result on a terminal.
import assert from "node:assert/strict";
import { outputExcerpt, statusAndNotes } from "../../agent/cli/step_output.ts";
import { spanText } from "../../agent/terminal/mod.ts";

const text = (lines) => lines.map((line) => line.map(spanText).join("")).join("\n");
const filler = "fine\n".repeat(20);
const excerpt = (output) =>
  text(outputExcerpt(output, { width: 79, keep: "end", ok: false, hint: "a key" }));

for (
  const [line, isKept] of [
    ["FAIL src/sum.test.js", true],
    ["--- FAIL: TestSum (0.00s)", true],
    ["tests/test_sum.py::test_sum FAILED", true],
    ["not ok 4 - adds", true],
    ["  ✗ adds", true],
    ["sum.c:3:1: error: expected ';'", true],
    ["error[E0308]: mismatched types", true],
    ["AssertionError: 1 != 3", true],
    ["12 passed, 0 failed", false],
    ["ok 4 - prints FAIL on a mismatch", false],
    ["test reports ERROR ... ok", false],
    ["compiling error.c", false],
    ["FAIL_FAST=1 MAX_ERROR=2", false],
  ]
) {
  Deno.test(`an excerpt ${isKept ? "keeps" : "omits"} the early line "${line}"`, () => {
    assert.equal(excerpt(`${filler}${line}\n${filler}`).includes(line), isKept);
  });
}

Deno.test("an excerpt prefers failed tests to errors, and counts every line that it omits", () => {
  assert.equal(
    excerpt(`${"ERROR x\n".repeat(9)}FAIL y\n${filler}`),
    `ERROR x\nERROR x\n… 7 lines (a key)\nFAIL y\n… 15 lines${"\nfine".repeat(5)}`,
  );
});

Deno.test("a long note is wrapped, and keeps its end", () => {
  const note = `${"word ".repeat(60)}point.`;
  const shown = text(statusAndNotes({ output: "", notes: [note, note.repeat(99)] }, 30));
  assert.ok(shown.replaceAll("\n", " ").startsWith(note));
  assert.match(shown, /\n…\n[^…]*point\.$/);
});
