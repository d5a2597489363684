// The excerpt of a tool result that stays in the transcript.
import assert from "node:assert/strict";
import { resultExcerpt } from "../../agent/cli/excerpt.ts";
import { spanText } from "../../agent/terminal/mod.ts";

const numbers = "1\n2\n3\n4\n5\n6\n7";
for (
  const [name, text, ok, shown] of [
    ["keeps its spacing", "  a   b\nexit code 0", true, "  a   b"],
    [
      "shows the end of the output as well as the notes after it",
      `${numbers}\nexit code 1\n${"A hint. ".repeat(9)}`,
      false,
      "(2 earlier lines)\n3\n4\n5\n6\n7\nexit code 1\nA hint. A hint. A h…",
    ],
    [
      "starts at a leading error message",
      `Error: no\n${numbers}`,
      false,
      "Error: no\n1\n2\n3\n4\n(3 more lines)",
    ],
  ]
) {
  Deno.test(`the excerpt of a result ${name}`, () => {
    const lines = resultExcerpt(text, ok, 20).map((line) => line.map(spanText).join(""));
    assert.equal(lines.join("\n"), shown);
  });
}

Deno.test("the excerpt of a result says how many of knack's notes it leaves out", () => {
  const text = "exit code 0\nStill running:\n- pid 1\n- pid 2\n- pid 3\n- pid 4";
  const lines = resultExcerpt(text, true, 20).map((line) => line.map(spanText).join("").trim());
  assert.deepEqual(lines, ["Still running:", "- pid 1", "- pid 2", "(2 more lines)"]);
});
