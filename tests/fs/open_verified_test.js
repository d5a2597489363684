import assert from "node:assert/strict";
import { withVerifiedPath } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";

function replaceWithSymlink(world) {
  Deno.renameSync(world.path("docs"), world.path("moved"));
  world.link("docs", world.home);
}

test("a path that has become a symlink since its approval is refused", (world) => {
  world.write("~/a", "elsewhere");
  const path = world.write("docs/a", "approved");
  replaceWithSymlink(world);
  assert.throws(() => withVerifiedPath(path, Deno.readTextFileSync), /has become a link/);
});

test("a symlink that appears while the file is in use does not redirect the read", (world) => {
  world.write("~/a", "elsewhere");
  const path = world.write("docs/a", "approved");
  assert.equal(
    withVerifiedPath(
      path,
      (stablePath) => (replaceWithSymlink(world), Deno.readTextFileSync(stablePath)),
    ),
    "approved",
  );
}, ["bwrap"]);
