import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

test("a hook's args are its program's arguments, and the tool's input stays text", async (world) => {
  world.skill("job", {
    front: "hooks:\n  PreToolUse:\n    - matcher: Write\n      hooks:\n" +
      "        - {type: command, command: bash, args: [check.sh, 'a b; $(touch y)']}",
    files: { "check.sh": 'cat > seen.json; printf %s "$1" > argument' },
  });
  const content = "`touch x`";
  await world.calls([call("write_file", { path: "a", content })], { skill: "job", yes: true });
  assert.equal(JSON.parse(world.read("seen.json")).tool_input.content, content);
  assert.deepEqual(["a", "argument", "x", "y"].map((name) => world.read(name)), [
    content,
    "a b; $(touch y)",
    undefined,
    undefined,
  ]);
});
