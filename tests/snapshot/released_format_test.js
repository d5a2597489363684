// Snapshot stores that knack 0.2.0 wrote. Each sample has the project before and after one turn,
// and the store's files. In `unfinished`, knack was killed after the turn's command had run.
// The sample of version 2 has the state folder after two turns, of which the second was undone.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { basename } from "node:path";
import { removeTree } from "../../agent/fs/mod.ts";
import { SnapshotStore } from "../../agent/snapshot/store.ts";
import SAMPLES from "../data/snapshots_v1.json" with { type: "json" };
import VERSION_2 from "../data/snapshots_v2.json" with { type: "json" };
import { test } from "../support/world.js";
import { picture, start, writeSampleTree } from "./support.js";

const hash = (text) => createHash("sha256").update(text).digest("base64url").slice(0, 22);

/**
 * Installs a sample in the world. A store contains absolute paths, so this replaces the project's
 * path, and recomputes the checksums and the store's name, after verifying the sample's own.
 */
async function install(world, { project, after, store }) {
  await writeSampleTree(world, world.project, after);
  for (const [name, stored] of Object.entries(store)) {
    assert.equal(name, `p${hash(project)}/${basename(name)}`);
    let text = stored.replaceAll(project, world.project);
    if (/\.(turn|list)$/.test(name)) {
      const [header, value] = stored.split("\n");
      assert.equal(JSON.parse(header).sum, hash(value));
      text = text.replace(hash(value), hash(text.split("\n")[1]));
    }
    world.write(`${world.places.state}/snapshots/p${hash(world.project)}/${basename(name)}`, text);
  }
}

/** Asserts that the project has exactly these files, given in a sample's form. */
async function assertProjectIs(world, files) {
  removeTree(world.path("../expected"));
  await writeSampleTree(world, world.path("../expected"), files);
  assert.deepEqual(picture(world.project), picture(world.path("../expected")));
}

test("a finished turn that the release saved is read in full and can be undone", async (world) => {
  const sample = SAMPLES.finished;
  await install(world, sample);
  const knack = start(world, { conversation: "7554b0ac" });
  const { prompt, started, gaps, changes } = await knack.reviewLastTurn();
  assert.deepEqual(
    [prompt, started.getTime(), gaps],
    ["Change some files.", 1797826059185, ["a.db, b.db (ignored by git)"]],
  );
  const show = (version) => {
    const bytes = version?.bytes();
    return bytes ? new TextDecoder().decode(bytes) : version?.target ?? version?.kind;
  };
  assert.deepEqual(
    changes.map(({ path, before, after, movedTo, unrestorableReason, conflict }) => [
      path.replace(`${world.project}/`, ""),
      show(before),
      show(after),
      movedTo ?? unrestorableReason ?? conflict,
    ]),
    [
      ["a.db", "file", undefined, world.path("a.bak")],
      ["added.txt", undefined, "added\n", undefined],
      ["b.db", "file", "file", "ignored by git"],
      ["changed.txt", "old\n", "new\n", undefined],
      ["link", "changed.txt", "added.txt", undefined],
      ["outside.txt", undefined, "from outside\n", undefined],
      ["src", "folder", undefined, undefined],
      ["src/deleted.sh", "echo gone\n", undefined, undefined],
    ],
  );

  const notReverted = await knack.undoLast();
  assert.deepEqual(notReverted, { "b.db": "lost: ignored by git" });
  await assertProjectIs(world, { ...sample.before, "b.db": sample.after["b.db"] });
  assert.deepEqual([await knack.reviewLastTurn(), knack.warnings], [undefined, []]);
  assert.deepEqual(await knack.redoLast(), {});
  await assertProjectIs(world, sample.after);
});

test("a turn in which the release was killed is recovered and can be undone", async (world) => {
  await install(world, SAMPLES.unfinished);
  const knack = start(world);
  assert.deepEqual(await knack.conflicts(), { "changed.txt": "unfinished", link: "unfinished" });
  assert.deepEqual(await knack.undoLast("changed.txt", "link"), {});
  await assertProjectIs(world, SAMPLES.unfinished.before);
  assert.deepEqual([await knack.reviewLastTurn(), knack.warnings], [undefined, []]);
});

test("a turn and an undo that were saved in version 2 can be undone and redone", async (world) => {
  const { project, state, trees } = VERSION_2;
  await writeSampleTree(world, world.project, trees[1]);
  const relocate = (text) =>
    text.replaceAll(project, world.project).replaceAll(hash(project), hash(world.project));
  for (const [name, stored] of Object.entries(state)) {
    const [value, text] = [stored.slice(stored.indexOf("\n") + 1, -1), relocate(stored)];
    const isRecord = /\.(turn|list|undo)$/.test(name);
    world.write(
      `${world.places.state}/${relocate(name)}`,
      isRecord ? text.replace(hash(value), hash(relocate(value))) : text,
    );
  }
  const knack = start(world);
  assert.ok(new SnapshotStore(world.places).newestSnapshot().snapshot.entries.size > 1);
  for (const [step, tree] of [["redoLast", 2], ["undoLast", 1], ["undoLast", 0]]) {
    assert.deepEqual(await knack[step](), {});
    assert.deepEqual(world.snapshot(), textsOf(trees[tree]));
  }
  assert.deepEqual(knack.warnings, []);
});

function textsOf(tree) {
  return Object.fromEntries(Object.entries(tree).map(([name, { text }]) => [name, text]));
}
