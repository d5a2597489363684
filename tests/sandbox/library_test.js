// A program that uses the library and never disposes of its agent.
import assert from "node:assert/strict";
import { processesWith, ROOT, until } from "../support/world.js";
import { bash, newMark, sandboxTest } from "./support.js";

const PROGRAM = `import { createAgent, openModel } from "${ROOT}/agent/mod.ts";
const agent = createAgent({ model: await openModel(), approve: () => true });
console.log((await agent.run("Go.")).status);`;

sandboxTest(
  "a program that never disposes of its agent still exits, and its jobs are killed",
  async (world) => {
    const mark = newMark();
    world.env.TMPDIR = world.path("../temp");
    Deno.mkdirSync(world.env.TMPDIR);
    const server = world.model([
      bash(`sleep ${mark} &`),
      bash(`sleep ${mark} &`, { unsandboxed: true }),
      "Done.",
    ]);
    const run = ["run", "-A", "--quiet", "--config", `${ROOT}/deno.json`];
    const program = world.write("program.js", PROGRAM);
    const { code, all } = await world.spawn([Deno.execPath(), ...run, program]).end();
    assert.deepEqual([code, all.trim()], [0, "done"]);
    assert.equal(server.requests.at(-1).last.match(/^- pid/gm).length, 2);
    await until(() => processesWith(mark).length === 0);
  },
);
