// Undo moves what is in its way into the store, and redo brings it back.
import assert from "node:assert/strict";
import { join } from "node:path";
import { removeTree } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";
import { OTHER_MOUNT, picture, start, tick, withOtherMount } from "./support.js";

/** The contents of the files that undo and redo have set aside. */
function setAside(world) {
  return Object.entries(world.snapshot(join(world.places.state, "undone")))
    .filter(([name]) => !name.endsWith(".undo")).map(([, text]) => text).sort();
}

const TURNS = {
  "a file that was moved in": "mv ~/tax.pdf .",
  "a file over 32 MB": "truncate -s 33M big; echo end >> big",
  "a file that grew past 32 MB": "truncate -s 33M a",
  "a backup and an overwrite of an ignored file": "cp .env .env.bak; echo K=2 > .env",
  "a deletion in an ignored folder": "rm data/x.csv",
  "installed packages": "mkdir -p node_modules/p; ln -s p node_modules/q; chmod 555 node_modules/p",
  "a file and a folder that swapped": "rm -r a data; mkdir a; echo 1 | tee a/b data",
  "new modes and links": "chmod 600 a; chmod 500 data; ln -s a link",
  "hard links": "echo new > a; ln a second",
};
for (const [what, command] of Object.entries(TURNS)) {
  const check = async (world, state) => {
    world.write(".gitignore", ".env*\ndata\n");
    for (const name of ["a", ".env", "data/x.csv", "~/tax.pdf"]) world.write(name, name);
    const restart = () => start(world, { places: { ...world.places, state } });
    const before = picture(world.project);
    await tick();
    await restart().turn(command);
    const after = picture(world.project);
    for (let round = 0; round < 2; round++) {
      assert.deepEqual([await restart().undoLast(), picture(world.project)], [{}, before]);
      assert.deepEqual([await restart().redoLast(), picture(world.project)], [{}, after]);
    }
    assert.equal(await restart().reviewLastUndo(), undefined);
  };
  test(`undo and redo restore ${what}, after a restart`, (world) =>
    check(world, world.places.state));
  test(
    `undo and redo restore ${what}, with the store on another mount`,
    (world) => withOtherMount((state) => check(world, state)),
    OTHER_MOUNT ? [] : ["a second mount"],
  );
}

test("several undos are redone in the opposite order", async (world) => {
  const knack = start(world);
  for (const digit of "123") await knack.turn(`echo ${digit} > a`);
  const seen = [];
  for (const step of ["undo", "undo", "undo", "redo", "redo", "undo", "redo", "redo"]) {
    assert.deepEqual(await knack[`${step}Last`](), {});
    seen.push(world.read("a")?.trim() ?? "-");
  }
  assert.equal(seen.join(""), "21-12123");
});

test("an edit that undo overwrote comes back with redo, and one that redo overwrote with undo", async (world) => {
  world.write("a", "old");
  const knack = start(world);
  await knack.turn("echo new > a");
  world.write("a", "first edit");
  await knack.undoLast("a");
  world.write("a", "second edit");
  assert.deepEqual([await knack.redoLast("a"), world.read("a")], [{}, "first edit"]);
  assert.deepEqual([await knack.undoLast(), world.read("a")], [{}, "second edit"]);
});

test("a redo that the user declines for a path says where that path's other version is", async (world) => {
  const knack = start(world);
  await knack.turn("echo only > a");
  await knack.undoLast();
  world.write("a", "mine");
  const [, path] = /^kept: the other version is (.*)$/.exec((await knack.redoLast()).a);
  assert.deepEqual([world.read("a"), world.read(path)], ["mine", "only\n"]);
});

test("redo asks before it replaces packages that were installed again, and keeps them", async (world) => {
  const knack = start(world);
  await knack.turn("mkdir node_modules; echo first > node_modules/a");
  await knack.undoLast();
  world.write("node_modules/b", "second");
  assert.equal((await knack.reviewLastUndo()).changes[0].conflict, "edited");
  await knack.redoLast("node_modules");
  assert.deepEqual(world.snapshot(), { "node_modules/a": "first\n" });
  assert.deepEqual([await knack.undoLast(), world.snapshot()], [{}, {
    "node_modules/b": "second",
  }]);
});

test("neither new turns nor pruning drop a redo, and a store that grows too large is named", async (world) => {
  const knack = start(world, { limits: { storeBytes: 1, turns: 1 } });
  await knack.turn("echo only > a");
  await knack.undoLast();
  assert.match(knack.warnings.join(), /undone\/\S+ holds 1 MB .* knack never deletes it/);
  await knack.turn("touch b");
  await start(world, { limits: { days: 0 } }).turn("touch c");
  assert.equal((await knack.reviewLastUndo()).isLatestTurn, false);
  assert.deepEqual([await knack.redoLast(), world.read("a")], [{}, "only\n"]);
  assert.deepEqual(setAside(world), []);
});

test("redo leaves a path alone if the user has deleted its copy from the store", async (world) => {
  world.write("a", "old");
  const knack = start(world);
  await knack.turn("echo new > a");
  await knack.undoLast();
  await world.sh(`rm -r ${world.places.state}/undone/*/*/files`);
  assert.deepEqual(await knack.redoLast(), { a: "lost: its copy has been deleted" });
  assert.equal(world.read("a"), "old");
});

test("redo needs no snapshot, and a redone file is newer than what was built from the old one", async (world) => {
  world.write("a", "old");
  const knack = start(world);
  await knack.turn("echo new > a; touch -t 200001010000 a");
  await knack.undoLast();
  removeTree(join(world.places.state, "snapshots"));
  await knack.redoLast();
  assert.equal(world.read("a"), "new\n");
  assert.ok(Deno.statSync(world.path("a")).mtime.getFullYear() > 2000);
  assert.deepEqual(setAside(world), ["old"]);
});

test(
  "a new name that is not UTF-8 goes with its new folder, and otherwise is said to stay",
  async (world) => {
    const knack = start(world);
    await knack.turn("mkdir d; touch d/a d/$'\\xe9' $'\\xe9'");
    assert.deepEqual(await knack.undoLast(), { "\ufffd": "kept: its name cannot be opened" });
    assert.equal(await world.sh("ls | wc -l"), "1\n");
    await knack.redoLast();
    assert.equal(await world.sh("ls d | wc -l"), "2\n");
  },
  Deno.build.os === "linux" ? [] : ["Linux"],
);
