import assert from "node:assert/strict";
import { call } from "./support/server.js";
import { knackCommand, ROOT, test } from "./support/world.js";

test("the library example runs a skill and its own tool behind its approver", async (world) => {
  world.skill("greet", { dir: "mine/greet", files: { "hi.ts": 'console.log("hi")' } });
  const server = world.model({
    root: [
      call("greet", { task: "Greet." }),
      (seen) => call("shout", { text: seen.last }),
      call("write_file", { path: "a", content: "" }),
      (seen) => seen.results[1],
    ],
    greet: [call("run_script", { script: "hi.ts" }), (seen) => seen.last.split("\n")[0]],
  });
  const { stdout, all } = await world.spawn([
    ...knackCommand("").slice(0, -1),
    `${ROOT}/examples/library.ts`,
    "mine",
    "Greet me",
  ]).end();
  assert.equal(stdout, "HI\n", all);
  assert.match(server.requests.at(-1).last, /^Refused/);
}, ["bwrap"]);

test("an approver of sandboxed commands does not allow one that opens a path", async (world) => {
  const outside = world.path("~/outside");
  world.write("~/outside/old", "");
  world.write("mine/README.md", "");
  const server = world.model([
    call("bash", { command: `touch ${outside}/new`, open: [outside] }),
    "Done.",
  ]);
  const example = [...knackCommand("").slice(0, -1), `${ROOT}/examples/library.ts`];
  await world.spawn([...example, "mine", "Go."]).end();
  assert.match(server.requests.at(-1).last, /^Refused/);
  assert.equal(world.read("~/outside/new"), undefined);
}, ["bwrap"]);

Deno.test("the library exports little", async () => {
  assert.deepEqual(Object.keys(await import("../agent/mod.ts")), [
    "createAgent",
    "defineTool",
    "listSkills",
    "openModel",
    "skillTool",
  ]);
});
