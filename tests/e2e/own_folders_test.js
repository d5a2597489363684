import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test, until } from "../support/world.js";

// A file in the folder's place stops root too, as a mode would not.
for (const folder of ["STATE", "CACHE", "DATA"]) {
  test(`a ${folder.toLowerCase()} folder that cannot be made does not cost the job`, async (world) => {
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
  const left = () => [...Deno.readDirSync(temp)].filter(({ name }) => name.startsWith("knack-"));
  world.model([call("bash", { command: "touch started; sleep 20" })]);
  const killed = world.start(["-p", "Go", "--yes"]);
  const ended = killed.end("");
  await until(() => world.read("started") === "");
  assert.equal(left().length, 1);
  killed.process.kill("SIGKILL");
  await ended;
  world.model(["Done."]);
  await world.knack(["-p", "Go"]);
  await until(() => left().length === 0);
});
