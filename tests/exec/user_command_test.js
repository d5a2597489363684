import assert from "node:assert/strict";
import { runUserCommand } from "../../agent/exec/mod.ts";
import { test, until } from "../support/world.js";

async function run(world, command) {
  const result = { output: "" };
  result.code = await runUserCommand(command, {
    env: world.env,
    cwd: world.project,
    onOutput: (text) => result.output += text,
  });
  return result;
}

test("the user's own command runs in the given folder, and gives both outputs and its exit code", async (world) => {
  const { code, output } = await run(world, "pwd; echo wrong >&2; exit 3");
  assert.deepEqual([code, output.trim().split("\n").sort()], [3, [world.project, "wrong"]]);
});

test("a background job neither delays the user's command nor adds to its output", async (world) => {
  const job = "for i in $(seq 600); do [ -e go ] && break; sleep .1; done; echo late; touch done";
  const result = await run(world, `(${job}) & echo early`);
  world.write("go", "");
  await until(() => world.read("done") === "");
  assert.deepEqual(result, { code: 0, output: "early\n" });
});
