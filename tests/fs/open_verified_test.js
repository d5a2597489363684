import assert from "node:assert/strict";
import { withVerifiedPath } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";

function swap(world) {
  Deno.renameSync(world.path("docs"), world.path("moved"));
  world.link("docs", world.home);
}

test("a path that has become a link since it was judged is refused", (world) => {
  world.write("~/a", "elsewhere");
  const path = world.write("docs/a", "judged");
  swap(world);
  assert.throws(() => withVerifiedPath(path, Deno.readTextFileSync), /has become a link/);
});

test("a link that appears during the work does not divert it", (world) => {
  world.write("~/a", "elsewhere");
  const path = world.write("docs/a", "judged");
  assert.equal(
    withVerifiedPath(path, (way) => (swap(world), Deno.readTextFileSync(way))),
    "judged",
  );
}, ["bwrap"]);
