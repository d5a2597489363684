// The snapshot store: what it saves, its limits, concurrent use, damage and a full disk.
import assert from "node:assert/strict";
import { basename, dirname, join } from "node:path";
import { attempt } from "../../agent/core/mod.ts";
import { stat } from "../../agent/fs/mod.ts";
import { SnapshotStore } from "../../agent/snapshot/store.ts";
import { commandAction } from "../support/action.js";
import { ROOT, test } from "../support/world.js";
import { picture, start, storeFiles, tick } from "./support.js";

const totalSize = (paths) => paths.reduce((sum, path) => sum + Deno.statSync(path).size, 0);

test("a turn that only reads stores nothing, and neither does a conversation that is not saved", async (world) => {
  world.write("a", "old");
  await start(world).turn("ls -l | grep a; cat a 2>/dev/null");
  await start(world, { conversation: undefined }).turn("rm a", ["b", ""]);
  assert.equal(stat(world.places.state), undefined);
});

test("a command that looks read-only but writes can be undone", async (world) => {
  const knack = start(world);
  for (
    const line of ["echo > a", "cat $(touch a) /dev/null", "ls() { touch a; }; ls", "echo >& a"]
  ) {
    await knack.turn(line);
    await knack.undoLast();
    assert.deepEqual(world.snapshot(), {}, line);
  }
});

test("file tools copy only their files, and an unchanged file is copied only once across commands and restarts", async (world) => {
  world.write("large", "x".repeat(100_000));
  await tick();
  const knack = start(world);
  await knack.turn(["a", "1"]);
  assert.equal(totalSize(storeFiles(world, ".pack")), 1);

  const lists = [];
  const recordLists = () => lists.push(storeFiles(world, ".list"));
  await knack.turn("touch b", recordLists, "touch c", "touch d", recordLists);
  assert.deepEqual([lists[0].length, lists[1]], [1, lists[0]]);
  await start(world).turn("touch e");
  assert.ok(totalSize(storeFiles(world, ".pack")) < 100_010);
  assert.ok(storeFiles(world).every((path) => (Deno.statSync(path).mode & 0o77) === 0));
});

test("a snapshot that differs little from the last is saved small, and still sees every change", async (world) => {
  for (let count = 0; count < 100; count++) world.write(`src/${count}`, "old");
  for (const name of ["a/gone", "b/kept"]) world.write(name, "old");
  // Only files and folders that are over a second old are taken from the last snapshot unread.
  await new Promise((resolve) => setTimeout(resolve, 1100));
  await start(world).turn("rm a/gone");
  world.write("b/mine", "mine");
  const before = picture(world.project);
  await start(world).turn("touch a/new");
  await start(world).turn("rm -r b src");
  const [first, , last] = storeFiles(world, ".list").map((path) => totalSize([path]));
  assert.ok(last < first / 4);
  for (const _ of [1, 2]) assert.deepEqual(await start(world).undoLast(), {});
  assert.deepEqual(picture(world.project), before);
});

test("two knack processes each undo their own turns, and a new conversation undoes the newest", async (world) => {
  const [one, two] = ["one", "two"].map((conversation) => start(world, { conversation }));
  await one.turn("touch a");
  await two.turn("touch b");
  assert.equal((await start(world, { conversation: "new" }).reviewLastTurn()).isLatestTurn, false);
  assert.equal((await one.reviewLastTurn()).isLatestTurn, true);
  await one.undoLast();
  assert.deepEqual([world.snapshot(), await one.reviewLastTurn()], [{ b: "" }, undefined]);
  await start(world, { conversation: "new" }).undoLast();
  assert.deepEqual(world.snapshot(), {});
});

test("a running turn is neither undone nor pruned by another knack process", async (world) => {
  world.write("a", "old");
  const one = start(world);
  const two = start(world, { conversation: "two", limits: { storeBytes: 0, turns: 1 } });
  await one.turn("rm a", async () => {
    assert.equal(await two.reviewLastTurn(), undefined);
    await two.turn(["~/b", ""]);
  });
  assert.deepEqual(await one.undoLast(), {});
  assert.equal(world.read("a"), "old");
});

test("ids sort in the order of their creation, even within one millisecond", (world) => {
  const store = new SnapshotStore(world.places);
  const ids = Array.from({ length: 50 }, () => store.newId());
  assert.deepEqual(ids.toSorted(), ids);
});

test("turns are pruned when there are too many or they are too old", async (world) => {
  const knack = start(world, { limits: { turns: 2 } });
  for (const name of "abc") await knack.turn(`echo ${name} > ${name}`);
  await knack.undoLast();
  await knack.undoLast();
  assert.deepEqual([world.snapshot(), await knack.reviewLastTurn()], [{ a: "a\n" }, undefined]);

  await knack.turn("rm a");
  const [path] = storeFiles(world, ".turn");
  const old = Date.now() - 15 * 86_400_000;
  Deno.renameSync(path, join(dirname(path), basename(path).replace(/^\d+/, old)));
  await start(world, { places: { ...world.places, project: world.home } }).turn(["~/x", ""]);
  assert.equal(await knack.reviewLastTurn(), undefined);
});

test("the store stays within its size limit by pruning other projects first, and then older turns", async (world) => {
  const limits = { storeBytes: 350_000 };
  const other = start(world, { limits, places: { ...world.places, project: world.home } });
  await other.turn(["~/x", "x".repeat(100_000)]);
  const knack = start(world, { limits });
  for (const digit of "12345") {
    await knack.turn(() => knack.run(() => world.write("a", digit.repeat(100_000))));
    assert.ok(totalSize(storeFiles(world)) <= limits.storeBytes);
  }
  assert.equal(await other.reviewLastTurn(), undefined);
  assert.deepEqual([await knack.undoLast(), await knack.undoLast(), await knack.reviewLastTurn()], [
    {},
    {},
    undefined,
  ]);
  assert.equal(world.read("a")[0], "3");
});

test("a snapshot that would be too large excludes the largest files", async (world) => {
  world.write("a-large", "x".repeat(90));
  world.write("small", "x".repeat(20));
  const knack = start(world, { limits: { snapshotBytes: 100 } });
  await knack.turn("rm a-large small");
  assert.deepEqual(await knack.undoLast(), { "a-large": "lost: too large" });
  assert.deepEqual(Object.keys(world.snapshot()), ["small"]);
});

test("too many files cause one warning, and file tools' writes can still be undone", async (world) => {
  for (const name of "abc") world.write(name, "old");
  const knack = start(world, { limits: { entries: 3 } });
  await knack.turn("touch d");
  await knack.turn("rm b", ["a", "new"]);
  assert.match(knack.warnings.join("\n"), /^No snapshot could be taken: there are more than 3 .*$/);
  assert.match((await knack.reviewLastTurn()).gaps[0], /changes made by commands/);
  await knack.undoLast();
  assert.deepEqual(world.snapshot(), { a: "old", c: "old", d: "" });
});

test("without a state folder the turn runs, and file tools' writes can be undone once there is one", async (world) => {
  world.write("~/.local/state", "a file");
  world.write("a", "old");
  const knack = start(world);
  await knack.turn(["a", "new"], "touch b");
  assert.match(knack.warnings.join("\n"), /^Could not save .*\nNo snapshot could be taken/m);
  assert.match((await knack.undoLast()).a, /^failed: /);
  assert.deepEqual(world.snapshot(), { a: "new", b: "" });
  Deno.removeSync(world.path("~/.local/state"));
  await knack.undoLast();
  assert.deepEqual(world.snapshot(), { a: "old", b: "" });
});

const DAMAGE = {
  emptied: (path) => Deno.truncateSync(path),
  removed: (path) => Deno.removeSync(path),
  altered: (path) =>
    Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replaceAll("precious", "precioux")),
};
for (const extension of [".pack", ".list", ".turn"]) {
  for (const [how, damage] of Object.entries(DAMAGE)) {
    test(`a ${extension} file that was ${how} destroys none of the user's data, and the next turn can be undone`, async (world) => {
      for (const name of ["precious", "moved", "later"]) world.write(name, `precious ${name}`);
      await tick();
      await start(world).turn("echo new > precious; mv moved there");
      storeFiles(world, extension).forEach(damage);

      const knack = start(world);
      const left = await knack.reviewLastTurn() && await knack.undoLast();
      if (extension === ".list") {
        assert.deepEqual([left, world.read("precious")], [{}, "precious precious"]);
      } else {
        assert.deepEqual([world.read("precious"), world.read("there")], [
          "new\n",
          "precious moved",
        ]);
      }
      if (extension === ".pack") assert.equal(left.precious, "lost: its copy is damaged");
      assert.equal(knack.warnings.length, extension === ".turn" && how !== "removed" ? 1 : 0);

      await knack.turn("rm later");
      await knack.undoLast();
      assert.equal(world.read("later"), "precious later");
    });
  }
}

test("if the snapshot is cancelled, the command does not run and no turn is saved", async (world) => {
  const knack = start(world);
  knack.beginTurn("Go.");
  const actions = [commandAction("work")];
  await assert.rejects(
    knack.track(actions, "main", AbortSignal.abort(), () => world.write("a", "")),
  );
  await knack.endTurn();
  assert.deepEqual([world.snapshot(), await knack.reviewLastTurn(), knack.warnings], [
    {},
    undefined,
    [],
  ]);
});

const MOUNT = ["-Urm", "mount", "-t", "tmpfs", "none", "/mnt"];
const canMount = attempt(() => new Deno.Command("unshare", { args: MOUNT }).outputSync().success);

test(
  "a full disk causes a warning, whether it fills before or after the command, and undo leaves what it cannot store",
  async (world) => {
    const script = world.write(
      "~/full.js",
      `
    import { UndoHistory } from ${
        JSON.stringify(import.meta.resolve("../../agent/snapshot/mod.ts"))
      };
    const places = ${JSON.stringify(world.places)};
    const history = new UndoHistory({ places, conversation: "one", warn: console.log });
    const write = (name, size) => () => Deno.writeFileSync(name, new Uint8Array(size));
    const step = (action, run) => history.track([action], "main", new AbortController().signal, run);
    const command = ${JSON.stringify(commandAction("work"))};
    async function undo() {
      await history.endTurn();
      const [{ status, reason }] = await history.undo(await history.reviewLastTurn());
      console.log(status, reason);
    }
    await step(command, write("a", 500_000));
    await undo();
    write("large", 500_000)();
    console.log(await history.prepare([command], new AbortController().signal));
    await step(command, write("b", 0));
    await step({ kind: "write", path: places.project + "/large" }, write("large", 1));
    await undo();`,
    );
    world.write("a", "old");
    Deno.mkdirSync(world.places.state, { recursive: true });
    const output = await world.sh(
      `unshare -Urm sh -ec 'mount -t tmpfs -o size=100k none "$0"; exec "$@"' ${world.places.state} \
      ${Deno.execPath()} run -A --config ${ROOT}/deno.json ${script}`,
    );
    assert.match(
      output,
      /^Could not save .*No space left.*\nfailed No space left.*\nNo snapshot could be taken: No space left.*\nundefined\n/,
    );
    const sizes = Object.entries(world.snapshot()).map(([name, text]) => `${name} ${text.length}`);
    assert.deepEqual(sizes, ["a 500000", "b 0", "large 500000"]);
  },
  canMount ? [] : ["user namespaces"],
);
