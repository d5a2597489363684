import assert from "node:assert/strict";
import { basename, dirname, join } from "node:path";
import { attempt } from "../../agent/core/mod.ts";
import { stat } from "../../agent/fs/mod.ts";
import { commandAction } from "../support/action.js";
import { ROOT, test } from "../support/world.js";
import { start, stored, tick } from "./support.js";

const sizeOf = (paths) => paths.reduce((sum, path) => sum + Deno.statSync(path).size, 0);

test("a turn that only reads stores nothing, and neither does a conversation that is not saved", async (world) => {
  world.write("a", "old");
  await start(world).turn("ls -l | grep a; cat a 2>/dev/null");
  await start(world, { conversation: undefined }).turn("rm a", ["b", ""]);
  assert.equal(stat(world.places.state), undefined);
});

test("a command that looks like a reader but writes is covered", async (world) => {
  const knack = start(world);
  for (
    const line of ["echo > a", "cat $(touch a) /dev/null", "ls() { touch a; }; ls", "echo >& a"]
  ) {
    await knack.turn(line);
    await knack.back();
    assert.deepEqual(world.snapshot(), {}, line);
  }
});

test("file tools copy only their files, and a file is copied once for all commands and runs", async (world) => {
  world.write("large", "x".repeat(100_000));
  await tick();
  const knack = start(world);
  await knack.turn(["a", "1"]);
  assert.equal(sizeOf(stored(world, ".pack")), 1);

  const lists = [];
  const look = () => lists.push(stored(world, ".list"));
  await knack.turn("touch b", look, "touch c", "touch d", look);
  assert.deepEqual([lists[0].length, lists[1]], [1, lists[0]]);
  await start(world).turn("touch e");
  assert.ok(sizeOf(stored(world, ".pack")) < 100_010);
  assert.ok(stored(world).every((path) => (Deno.statSync(path).mode & 0o77) === 0));
});

test("two running copies each undo their own turns, and a new conversation the newest", async (world) => {
  const [one, two] = ["one", "two"].map((conversation) => start(world, { conversation }));
  await one.turn("touch a");
  await two.turn("touch b");
  assert.equal((await start(world, { conversation: "new" }).reviewLastTurn()).isLatestTurn, false);
  assert.equal((await one.reviewLastTurn()).isLatestTurn, true);
  await one.back();
  assert.deepEqual([world.snapshot(), await one.reviewLastTurn()], [{ b: "" }, undefined]);
  await start(world, { conversation: "new" }).back();
  assert.deepEqual(world.snapshot(), {});
});

test("a turn that is running is neither undone nor cleared away by another copy", async (world) => {
  world.write("a", "old");
  const one = start(world);
  const two = start(world, { conversation: "two", limits: { storeBytes: 0, turns: 1 } });
  await one.turn("rm a", async () => {
    assert.equal(await two.reviewLastTurn(), undefined);
    await two.turn(["~/b", ""]);
  });
  assert.deepEqual(await one.back(), {});
  assert.equal(world.read("a"), "old");
});

test("turns go when they are too many or too old", async (world) => {
  const knack = start(world, { limits: { turns: 2 } });
  for (const name of "abc") await knack.turn(`echo ${name} > ${name}`);
  await knack.back();
  await knack.back();
  assert.deepEqual([world.snapshot(), await knack.reviewLastTurn()], [{ a: "a\n" }, undefined]);

  await knack.turn("rm a");
  const [path] = stored(world, ".turn");
  const old = Date.now() - 15 * 86_400_000;
  Deno.renameSync(path, join(dirname(path), basename(path).replace(/^\d+/, old)));
  await start(world, { places: { ...world.places, project: world.home } }).turn(["~/x", ""]);
  assert.equal(await knack.reviewLastTurn(), undefined);
});

test("the store stays within its size, at the cost of other projects and then of older turns", async (world) => {
  const limits = { storeBytes: 350_000 };
  const other = start(world, { limits, places: { ...world.places, project: world.home } });
  await other.turn(["~/x", "x".repeat(100_000)]);
  const knack = start(world, { limits });
  for (const digit of "12345") {
    await knack.turn(() => knack.run(() => world.write("a", digit.repeat(100_000))));
    assert.ok(sizeOf(stored(world)) <= limits.storeBytes);
  }
  assert.equal(await other.reviewLastTurn(), undefined);
  assert.deepEqual([await knack.back(), await knack.back(), await knack.reviewLastTurn()], [
    {},
    {},
    undefined,
  ]);
  assert.equal(world.read("a")[0], "3");
});

test("a snapshot that would be too large leaves out the largest files", async (world) => {
  world.write("a-large", "x".repeat(90));
  world.write("small", "x".repeat(20));
  const knack = start(world, { limits: { snapshotBytes: 100 } });
  await knack.turn("rm a-large small");
  assert.deepEqual(await knack.back(), { "a-large": "lost: too large" });
  assert.deepEqual(Object.keys(world.snapshot()), ["small"]);
});

test("too many files cost one warning, and the file tools are still covered", async (world) => {
  for (const name of "abc") world.write(name, "old");
  const knack = start(world, { limits: { entries: 3 } });
  await knack.turn("touch d");
  await knack.turn("rm b", ["a", "new"]);
  assert.match(knack.warnings.join("\n"), /^No snapshot could be taken: there are more than 3 .*$/);
  assert.match((await knack.reviewLastTurn()).gaps[0], /whatever commands changed/);
  await knack.back();
  assert.deepEqual(world.snapshot(), { a: "old", c: "old", d: "" });
});

test("without a state folder the turn runs, and the file tools are covered until the end of the run", async (world) => {
  world.write("~/.local/state", "a file");
  world.write("a", "old");
  const knack = start(world);
  await knack.turn(["a", "new"], "touch b");
  assert.match(knack.warnings.join("\n"), /^Could not save .*\nNo snapshot could be taken/m);
  await knack.back();
  assert.deepEqual(world.snapshot(), { a: "old", b: "" });
});

const DAMAGE = {
  emptied: (path) => Deno.truncateSync(path),
  removed: (path) => Deno.removeSync(path),
  altered: (path) =>
    Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replaceAll("precious", "precioux")),
};
for (const ending of [".pack", ".list", ".turn"]) {
  for (const [how, damage] of Object.entries(DAMAGE)) {
    test(`a ${ending} file that was ${how} costs nothing of the user's, and the next turn is covered`, async (world) => {
      for (const name of ["precious", "moved", "later"]) world.write(name, `precious ${name}`);
      await tick();
      await start(world).turn("echo new > precious; mv moved there");
      stored(world, ending).forEach(damage);

      const knack = start(world);
      const left = await knack.reviewLastTurn() && await knack.back();
      if (ending === ".list") {
        assert.deepEqual([left, world.read("precious")], [{}, "precious precious"]);
      } else {
        assert.deepEqual([world.read("precious"), world.read("there")], [
          "new\n",
          "precious moved",
        ]);
      }
      if (ending === ".pack") assert.equal(left.precious, "lost: its copy is damaged");
      assert.equal(knack.warnings.length, ending === ".turn" && how !== "removed" ? 1 : 0);

      await knack.turn("rm later");
      await knack.back();
      assert.equal(world.read("later"), "precious later");
    });
  }
}

test("a snapshot that is cancelled runs no command and leaves no turn", async (world) => {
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

test("a full disk costs a warning, before the command or after it", async (world) => {
  const script = world.write(
    "~/full.js",
    `
    import { Snapshots } from ${JSON.stringify(import.meta.resolve("../../agent/snapshot/mod.ts"))};
    const places = ${JSON.stringify(world.places)};
    const snapshots = new Snapshots({ places, conversation: "one", warn: console.log });
    const write = (name, size) => () => Deno.writeFileSync(name, new Uint8Array(size));
    const step = (action, run) => snapshots.around([action], "main", new AbortController().signal, run);
    const command = ${JSON.stringify(commandAction("work"))};
    async function undo() {
      await snapshots.end();
      await snapshots.undo(await snapshots.last());
    }
    await step(command, write("a", 500_000));
    await undo();
    write("large", 500_000)();
    await step(command, write("b", 0));
    await step({ kind: "write", path: places.project + "/large" }, write("large", 1));
    await undo();`,
  );
  world.write("a", "old");
  Deno.mkdirSync(world.places.state, { recursive: true });
  const said = await world.sh(
    `unshare -Urm sh -ec 'mount -t tmpfs -o size=100k none "$0"; exec "$@"' ${world.places.state} \
      ${Deno.execPath()} run -A --config ${ROOT}/deno.json ${script}`,
  );
  assert.match(
    said,
    /^Could not save .*No space left.*\nNo snapshot could be taken: No space left/,
  );
  assert.deepEqual([world.read("a"), world.read("b"), world.read("large").length], [
    "old",
    "",
    500_000,
  ]);
}, canMount ? [] : ["user namespaces"]);
