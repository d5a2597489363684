// A private layer that knack 0.2.0 wrote, for a project whose path is too long for one file name. A
// command had run `echo private > ~/.tool/state; rm ~/.tool/deleted`.
import assert from "node:assert/strict";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import SAMPLE from "../data/layer_v1.json" with { type: "json" };
import { writeSampleTree } from "../snapshot/support.js";
import { test } from "../support/world.js";
import { bash, sandboxTest } from "./support.js";

test("a layer that the release saved is found by its project, listed and removed", async (world) => {
  const dir = `${world.places.data}/layers/${SAMPLE.name}`;
  await writeSampleTree(world, dir, SAMPLE.files);
  const layer = PrivateLayer.forProject({ ...world.places, project: SAMPLE.project });
  assert.equal(layer.dir, dir);
  assert.equal(world.read(layer.findPrivateCopy(`${SAMPLE.home}/.tool/state`)), "private\n");

  const [listed, ...others] = PrivateLayer.listAll(world.places);
  assert.deepEqual([listed.layer.dir, others], [dir, []]);
  assert.match(listed.project, /\/a project with a long näme\/end$/);
  assert.equal(await layer.remove(), true);
  assert.deepEqual(PrivateLayer.listAll(world.places), []);
});

sandboxTest(
  "a command sees the file and the whiteout in a layer that the release saved",
  async (world) => {
    for (const name of ["deleted", "real"]) world.write(`~/.tool/${name}`, "real\n");
    // Wait, so that the layer is newer than the real files and is not discarded as stale.
    await new Promise((resolve) => setTimeout(resolve, 30));
    const encode = (path) => encodeURIComponent(path).replaceAll("%2F", "+");
    const files = Object.entries(SAMPLE.files)
      .map(([name, file]) => [name.replace(encode(SAMPLE.home), encode(world.home)), file]);
    await writeSampleTree(
      world,
      PrivateLayer.forProject(world.places).dir,
      Object.fromEntries(files),
    );
    assert.deepEqual(await world.calls([bash("cd ~/.tool && ls && cat state")]), [
      "real\nstate\nprivate\nexit code 0",
    ]);
  },
);
