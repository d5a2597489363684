// Before a call runs unasked, each path is covered, protected, or one of the stated exceptions.
import assert from "node:assert/strict";
import { join } from "node:path";
import { findPlaces, shortPath } from "../../agent/fs/mod.ts";
import { commandAction } from "../support/action.js";
import { NEVER, test } from "../support/world.js";
import { picture, start, storeFiles, tick } from "./support.js";

const limits = { snapshotBytes: 1000 };
const LARGE = "x".repeat(2000);
const TAG = "Signature: 8a477f597d28d172789f06886806bc55";

/** Returns the paths that `prepare` protects from a command, relative to the project. */
async function protectedPaths(world, knack, access, skillData) {
  const paths = await knack.prepare([commandAction("work", "/", access)], NEVER, skillData);
  return paths?.map((path) => shortPath(path, world.project));
}

const FOLDERS = [
  ["node_modules/a", "", "an exception"],
  ["env/pyvenv.cfg", "", "an exception"],
  ["work/CACHEDIR.TAG", "", "an exception", TAG],
  ["dist/a", "dist/", "an exception"],
  ["app/target/a", "target", "an exception"],
  [".git/HEAD", "", "an exception"],
  ["dist/a", "", "covered"],
  ["data/a", "data/", "covered"],
  ["out/a", "out/", "covered"],
  ["dist-notes/a", "dist*", "covered"],
  ["data/target/a", "data/", "covered"],
  ["data/target/a", "data/*", "covered"],
  ["work/CACHEDIR.TAG", "", "covered", "Signature: none"],
  ["work/pyvenv.cfg", "", "covered"],
  ["lib/.git/HEAD", "lib", "covered"],
];
for (const [file, rule, outcome, text = ""] of FOLDERS) {
  test(`the folder of ${file}, with the ignore rule "${rule}", is ${outcome}`, async (world) => {
    world.write(".gitignore", rule);
    world.write(file, text);
    const knack = start(world);
    await knack.turn(async () => {
      assert.deepEqual(await protectedPaths(world, knack), []);
    }, `rm ${file}; touch other`);
    await knack.undoLast();
    assert.equal(world.read(file), outcome === "covered" ? text : undefined);
  });
}

test("large files are protected, except in build output and those that the turn created", async (world) => {
  for (const name of ["a", "d/b", "lib/.git/pack", "node_modules/c"]) world.write(name, LARGE);
  const knack = start(world, { limits });
  await knack.turn(() => knack.run(() => world.write("new", LARGE)), async () => {
    assert.deepEqual(await protectedPaths(world, knack), ["a", "d/b", "lib/.git/pack"]);
  });
});

test("a large file that an approved command has moved is protected at its new path", async (world) => {
  for (const name of ["d/a", "gone"]) world.write(name, LARGE);
  const knack = start(world, { limits });
  await knack.turn("mv d e; rm gone", async () => {
    assert.deepEqual(await protectedPaths(world, knack), ["e/a"]);
  });
});

test("many large files are protected by their folder, but never by the whole project", async (world) => {
  for (let count = 0; count < 60; count++) world.write(`media/clips/${count}`, LARGE);
  for (const name of ["media/a", "src/b", "src/c"]) world.write(name, LARGE);
  const knack = start(world, { limits });
  await knack.turn(async () => {
    const expected = ["media/a", "media/clips", "src/b", "src/c"];
    assert.deepEqual(await protectedPaths(world, knack), expected);
    const open = [world.path("media/clips/new")];
    assert.equal(await protectedPaths(world, knack, { open }), undefined);
  }, "mv media/clips/* .");
  await knack.turn(async () => assert.equal(await protectedPaths(world, knack), undefined));
});

for (
  const [file, rule] of [[".gitignore", "data"], [".gitignore", "data/*"], ["data/.gitignore", "*"]]
) {
  test(`a folder that "${rule}" ignores is protected if it has too many files, and crowds nothing out`, async (world) => {
    world.write(file, rule);
    for (let count = 0; count < 20; count++) world.write(`data/${count}`, "x".repeat(50));
    world.write("source", "x".repeat(900));
    const few = start(world, { limits: { entries: 10 } });
    await few.turn(async () => assert.deepEqual(await protectedPaths(world, few), ["data"]));
    await tick();
    world.write("data/new", "");
    world.write("more", "x".repeat(60));
    const small = start(world, { limits });
    await small.turn(async () => {
      const paths = await protectedPaths(world, small);
      assert.ok(paths.length > 0 && paths.every((path) => path.startsWith("data/")));
    });
  });
}

test("a turn that adds far too many files can be undone", async (world) => {
  const knack = start(world, { limits: { entries: 5 } });
  await knack.turn("mkdir -p d/e; touch a d/e/{1..20}");
  assert.deepEqual([await knack.undoLast(), picture(world.project).size], [{}, 0]);
});

test("a name that is not UTF-8 is protected by its folder", async (world) => {
  await world.sh("mkdir d; touch d/$'\\xe9'");
  const knack = start(world);
  await knack.turn(async () => assert.deepEqual(await protectedPaths(world, knack), ["d"]));
}, Deno.build.os === "linux" ? [] : ["Linux"]);

test(
  "what cannot be read is protected, and a file tool's write to it is not undoable",
  async (world) => {
    await world.sh("mkdir shut listed; touch file listed/a; chmod 0 file shut; chmod 400 listed");
    const knack = start(world);
    await knack.turn(async () => {
      assert.deepEqual(await protectedPaths(world, knack), ["file", "listed", "shut"]);
      const write = { kind: "write", path: world.path("file") };
      assert.equal(await knack.prepare([write], NEVER), undefined);
    });
  },
  Deno.uid() === 0 ? ["a user other than root"] : [],
);

test("in the home folder, credentials and application data are protected", async (world) => {
  for (const name of ["~/.netrc", "~/.mozilla/x", "~/docs/a"]) world.write(name, "");
  const knack = start(world, { places: findPlaces(world.env, world.home) });
  await knack.turn(async () => {
    const paths = await knack.prepare([commandAction("work")], NEVER);
    const expected = [".local", ".mozilla", ".netrc"];
    assert.deepEqual(paths.map((path) => shortPath(path, world.home)), expected);
  });
});

test("opened paths and a skill's data are covered, also when they come up late in a turn", async (world) => {
  const data = join(world.places.data, "skills/notes");
  for (const name of ["~/docs/a", "~/file", `${data}/a`]) world.write(name, "old");
  const look = () => [picture(world.path("~/docs")), picture(data), world.read("~/file")];
  const before = look();
  const knack = start(world);
  const open = ["~/docs", "~/file", "~/new"].map((name) => world.path(name));
  await knack.turn("touch first", async () => {
    assert.deepEqual(await protectedPaths(world, knack, { open }, data), []);
  }, `rm ~/docs/a ${data}/a; mkdir ~/new; echo new | tee ~/file ~/new/b ${data}/b`);
  assert.deepEqual([await start(world).undoLast(), look()], [{}, before]);
  assert.equal(world.read("~/new/b"), undefined);
});

test("an approved command's changes to a skill's data are undone, but making its folder is no change", async (world) => {
  const data = join(world.places.data, "skills/notes");
  const knack = start(world);
  const inSkill = (line) => () =>
    knack.track([commandAction("work")], "main", NEVER, () => world.sh(line), data);
  await knack.turn(inSkill(`mkdir -p ${data}`));
  assert.equal(await knack.reviewLastTurn(), undefined);
  await knack.turn(inSkill(`touch ${data}/a`));
  assert.deepEqual([await knack.undoLast(), world.snapshot(data)], [{}, {}]);
});

const NOT_UNDOABLE = {
  "an opened large file": { open: ["large"] },
  "an opened folder with a large file": { open: ["~/videos"] },
  "opened credentials": { open: ["~/.ssh/id"] },
  "an opened pipe": { open: ["~/pipe"] },
  "an opened path in git's data": { open: [".git/hooks"] },
  "no sandbox": { sandbox: "waived" },
  "too many files": { options: { limits: { entries: 1 } } },
  "a conversation that is not saved": { options: { conversation: undefined } },
};
for (const [what, { open = [], sandbox = "on", options }] of Object.entries(NOT_UNDOABLE)) {
  test(`a command with ${what} cannot be made undoable`, async (world) => {
    for (const name of ["large", "~/videos/a"]) world.write(name, LARGE);
    for (const name of ["~/.ssh/id", ".git/hooks/a"]) world.write(name, "SECRET");
    await world.sh("mkfifo ~/pipe");
    const knack = start(world, { limits, ...options });
    const access = { sandbox, open: open.map((name) => world.path(name)) };
    await knack.turn(async () => {
      assert.equal(await protectedPaths(world, knack, access), undefined);
      for (const path of options ? [] : storeFiles(world)) {
        assert.doesNotMatch(world.read(path), /SECRET/);
      }
    });
  });
}

test("a write is undoable only if the file's copy is on disk, and a read needs nothing", async (world) => {
  world.write("a", "old");
  Deno.truncateSync(world.write("huge", ""), 33 * 2 ** 20);
  const prepare = async (action, options) => {
    const knack = start(world, options);
    const paths = await knack.prepare([action], NEVER);
    await knack.endTurn();
    return paths;
  };
  const write = (name) => ({ kind: "write", path: world.path(name) });
  const places = { ...world.places, state: world.path("a/state") };
  assert.deepEqual(await prepare(write("a")), []);
  assert.deepEqual(await prepare(write("new/b")), []);
  assert.equal(await prepare(write("huge")), undefined);
  assert.equal(await prepare(write("a"), { places }), undefined);
  assert.deepEqual(await prepare(commandAction("ls"), { conversation: undefined }), []);
});

test("a file that was saved just before a turn does not split the turn", async (world) => {
  const waitUntil = (time) => new Promise((resolve) => setTimeout(resolve, time - Date.now()));
  const knack = start(world);
  const actions = [commandAction("work")];
  world.write("saved.txt", "unchanged");
  const savedAt = Date.now();
  const before = picture(world.project);
  knack.beginTurn("Go.");
  // The snapshot is taken within the second of the file's ctime, and the commands run after it.
  await knack.prepare(actions, NEVER);
  for (const [index, name] of ["a", "b"].entries()) {
    await waitUntil(savedAt + 1100 + 50 * index);
    await knack.prepare(actions, NEVER);
    await knack.track(actions, "main", NEVER, () => world.write(name, name));
  }
  await knack.endTurn();
  assert.deepEqual([await knack.undoLast(), picture(world.project)], [{}, before]);
});

test("a split turn whose last part changed nothing is still the latest turn", async (world) => {
  const knack = start(world);
  const [plain, opening] = [
    commandAction("work"),
    commandAction("work", world.project, { open: [world.path("~/out")] }),
  ];
  knack.beginTurn("Go.");
  await knack.prepare([plain], NEVER);
  await knack.track([opening], "main", NEVER, () => world.write("a", "a"));
  await knack.prepare([plain], NEVER);
  await knack.track([plain], "main", NEVER, () => {});
  await knack.endTurn();
  assert.equal((await knack.reviewLastTurn()).isLatestTurn, true);
});
