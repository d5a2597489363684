import assert from "node:assert/strict";
import { flattenTerminalOutput } from "../../agent/terminal/mod.ts";

for (
  const [name, output, lines] of [
    ["colours", "\x1b[1;38;5;9mred\x1b(B\x1b[m", ["red"]],
    ["a progress bar redrawn with carriage returns", "10%\r55%\rdone\r\nnext\r", ["done", "next"]],
    ["a spinner that is erased", "a\n\x1b[?25l-\x1b[1G\x1b[0K\\\x1b[1G\x1b[0Kb", ["a", "b"]],
    ["progress bars on two lines", "a 1\nb 1\n\x1b[2A\x1b[2Ka 2\n\x1b[2Kb 2", ["a 2", "b 2", ""]],
    ["backspaces", "wait |\b/\bok", ["wait ok"]],
    ["a title and a link", "\x1b]0;t\x07\x1b]8;;http://x\x1b\\link\x1b]8;;\x1b\\", ["link"]],
    ["a truncated escape code", "a\x1b[3", ["a"]],
  ]
) {
  Deno.test(`output with ${name} is flattened to plain lines`, () =>
    assert.deepEqual(flattenTerminalOutput(output), lines));
}
