// knack's own state, cache, data and temp folders.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test, until } from "../support/world.js";

// Put a file where the folder should be: unlike a read-only mode, that stops root too.
for (const folder of ["STATE", "CACHE", "DATA"]) {
  test(`a ${folder.toLowerCase()} folder that cannot be created does not stop a skill from running`, async (world) => {
    world.env[`XDG_${folder}_HOME`] = world.write("~/in-the-way", "");
    world.skill("job");
    world.model({ job: [call("bash", { command: "touch made" }), "Done."] });
    const { code, all } = await world.knack([], "/job\na\n");
    assert.equal(world.read("made"), "", all);
    assert.equal(code, 0, all);
    if (folder === "STATE") assert.match(all, /not saved/);
    if (folder === "CACHE") assert.match(all, /in-the-way/);
  });
}

test("the temp folder of a knack that was killed is gone after the next start", async (world) => {
  const temp = world.env.TMPDIR = world.path("../temp");
  Deno.mkdirSync(temp);
  const scratchDirs = () =>
    [...Deno.readDirSync(temp)].filter(({ name }) => name.startsWith("knack-"));
  world.model([call("bash", { command: "touch started; sleep 120" })]);
  const killed = world.start(["-p", "Go", "--yes"]);
  const ended = killed.end("");
  await until(() => world.read("started") === "");
  assert.equal(scratchDirs().length, 1);
  killed.process.kill("SIGKILL");
  await ended;
  world.model(["Done."]);
  await world.knack(["-p", "Go"]);
  await until(() => scratchDirs().length === 0);
});
