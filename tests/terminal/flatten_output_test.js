import assert from "node:assert/strict";
import { resultExcerpt } from "../../agent/cli/excerpt.ts";
import { flattenTerminalOutput, spanText } from "../../agent/terminal/mod.ts";

for (
  const [name, output, lines] of [
    ["colours", "\x1b[1;38;5;9mred\x1b(B\x1b[m", ["red"]],
    ["a bar redrawn by returns", "10%\r55%\rdone\r\nnext\r", ["done", "next"]],
    ["a spinner that is erased", "a\n\x1b[?25l-\x1b[1G\x1b[0K\\\x1b[1G\x1b[0Kb", ["a", "b"]],
    ["bars on two lines", "a 1\nb 1\n\x1b[2A\x1b[2Ka 2\n\x1b[2Kb 2", ["a 2", "b 2", ""]],
    ["backspaces", "wait |\b/\bok", ["wait ok"]],
    ["a title and a link", "\x1b]0;t\x07\x1b]8;;http://x\x1b\\link\x1b]8;;\x1b\\", ["link"]],
    ["a code that is cut off", "a\x1b[3", ["a"]],
  ]
) {
  Deno.test(`output with ${name} leaves plain lines`, () =>
    assert.deepEqual(flattenTerminalOutput(output), lines));
}

const numbers = "1\n2\n3\n4\n5\n6\n7";
for (
  const [name, text, ok, shown] of [
    ["keeps its spacing", "  a   b\nexit code 0", true, "  a   b"],
    [
      "is not crowded out by notes",
      `${numbers}\nexit code 1\n${"A hint. ".repeat(9)}`,
      false,
      "(2 earlier lines)\n3\n4\n5\n6\n7\nexit code 1\nA hint. A hint. A h…",
    ],
    [
      "starts at a verdict",
      `Error: no\n${numbers}`,
      false,
      "Error: no\n1\n2\n3\n4\n(3 more lines)",
    ],
  ]
) {
  Deno.test(`what stays of a result ${name}`, () => {
    const lines = resultExcerpt(text, ok, 20).map((line) => line.map(spanText).join("").slice(2));
    assert.equal(lines.join("\n"), shown);
  });
}
