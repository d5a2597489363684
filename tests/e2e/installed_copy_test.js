// What add, update and remove do to a copy that is already installed, and what they say about it.
import assert from "node:assert/strict";
import { becomeTeammate, commitFiles, LOCK, readLock, run } from "../install/support.js";
import { test } from "../support/world.js";

const SLOW_GIT = ["$KNACK_TEST_SLOW", "git"];
const SOLO = ".agents/skills/solo";

const skillText = (body) => `---\nname: solo\ndescription: Does solo.\n---\n${body}\n`;
const isExecutable = (world, file) => !!(Deno.statSync(world.path(file)).mode & 0o100);

async function addSolo(world, ref = "") {
  const url = await commitFiles(world, { "SKILL.md": skillText("One."), "old.sh": "echo\n" });
  await world.sh("git -C ../source tag v1");
  await run(world, ["add", url + ref, "--yes"]);
  return url + ref;
}

/** Leaves the copy as it is, under a lock file that pins `changes`. */
async function pullNewerLock(world, changes) {
  await commitFiles(world, changes);
  await world.sh(`mkdir ../mate && cp ${LOCK} ../mate`);
  const env = { XDG_STATE_HOME: `${world.root}/mate-state` };
  await world.knack(["update", "--yes"], "", { cwd: `${world.root}/mate`, env });
  await world.sh(`cp ../mate/${LOCK} .`);
}

test("adding again keeps what no hash covers, and remove lists it", async (world) => {
  const url = await addSolo(world);
  world.write(`${SOLO}/.git/refs/stash`, "Mine.\n");
  world.link(`${SOLO}/.venv/python`, "../nowhere");
  Deno.mkdirSync(world.path(`${SOLO}/empty`));
  await commitFiles(world, { "SKILL.md": skillText("Two."), "old.sh": null });
  await run(world, ["add", url, "--yes"]);
  assert.equal(
    await world.sh(`cd ${SOLO}; LC_ALL=C ls -A; cat .git/refs/stash; readlink .venv/python`),
    ".git\n.venv\nSKILL.md\nempty\nMine.\n../nowhere\n",
  );
  assert.match(world.read(`${SOLO}/SKILL.md`), /Two/);

  world.write("../elsewhere/kept.md", "Kept.\n");
  world.link(`${SOLO}/linked`, `${world.root}/elsewhere`);
  const listing = await run(world, ["remove", "solo", "--dry-run"]);
  for (
    const line of [/\.git\/.*stashes/, /\.venv\/python.*symlink/, /empty\//, /linked.*symlink/]
  ) {
    assert.match(listing, line);
  }
  assert.doesNotMatch(listing, /kept\.md/);
}, SLOW_GIT);

test("adding again does not write through a symlink", async (world) => {
  const url = await addSolo(world);
  await world.sh(`mv ${SOLO} ../mine && ln -s "$PWD/../mine" ${SOLO}`);
  await commitFiles(world, { "SKILL.md": skillText("Two.") });
  assert.match(await run(world, ["add", url, "--yes"], 1), /behind a symlink/);
  assert.match(world.read("../mine/SKILL.md"), /One/);
}, SLOW_GIT);

const NEWER = [
  ["changes a file", { "SKILL.md": skillText("Two.") }, "SKILL.md", 1],
  ["only deletes a file", { "old.sh": null }, "old.sh", 0],
];

for (const [name, changes, file, code] of NEWER) {
  test(`an old copy in a renamed project gets a version that ${name}`, async (world) => {
    await addSolo(world);
    await pullNewerLock(world, changes);
    const cwd = `${world.root}/renamed`;
    Deno.renameSync(world.project, cwd);
    const { code, all } = await world.knack(["add", "--yes"], "", { cwd });
    assert.equal(code, 0, all);
    assert.equal(world.read(`${cwd}/${SOLO}/${file}`), changes[file] ?? undefined);
  }, SLOW_GIT);

  test(`a copy of unknown age is not judged by a version that ${name}`, async (world) => {
    await addSolo(world);
    await pullNewerLock(world, changes);
    becomeTeammate(world);
    for (const command of ["add", "update"]) {
      const output = await run(world, [command, "--yes"], code);
      assert.match(output, new RegExp(`${file}[^]*cannot tell[^]*away`));
      assert.doesNotMatch(output, /up to date|local edits/i);
    }
    Deno.removeSync(world.path(`${SOLO}/${file}`));
    await run(world, ["add", "--yes"]);
    assert.equal(world.read(`${SOLO}/${file}`), changes[file] ?? undefined);
  }, SLOW_GIT);
}

test("update follows a tag that has moved only if the user agrees to that", async (world) => {
  await addSolo(world, "#v1");
  await commitFiles(world, { "SKILL.md": skillText("Two.") });
  await world.sh("git -C ../source tag -f v1");
  const before = world.snapshot();
  assert.match(await run(world, ["update", "--yes"], 1), /tag v1 has moved/);
  assert.deepEqual(world.snapshot(), before);
  await run(world, ["update"], 0, "y\ny\n");
  assert.match(world.read(`${SOLO}/SKILL.md`), /Two/);
}, SLOW_GIT);

for (const command of ["update", "add"]) {
  test(`${command} makes a file executable once the source has, and pins that`, async (world) => {
    const url = await addSolo(world);
    const { commit } = readLock(world).solo;
    await world.sh("chmod +x ../source/old.sh");
    await commitFiles(world, {});
    const args = [command, command === "add" ? url : "solo", "--yes"];
    assert.match(await run(world, args), /made executable: old\.sh/);
    assert.ok(isExecutable(world, `${SOLO}/old.sh`));
    assert.notEqual(readLock(world).solo.commit, commit);
    assert.match(await run(world, args), /up to date/);
  }, SLOW_GIT);
}

test("several words are names for update only if each is an installed skill", async (world) => {
  const write = (body) => [..."abc"].map((it) => world.skill(it, { body, dir: `../source/${it}` }));
  write("One.");
  await run(world, ["add", "../source", "--yes"]);
  write("Two.");
  const server = world.model(["Done.", "Done."]);
  await run(world, ["update", "a", "b", "--dry-run"]);
  await run(world, ["update", "a", "b", "--yes"]);
  assert.deepEqual(
    [..."abc"].map((it) => /Two/.test(world.read(`.agents/skills/${it}/SKILL.md`))),
    [true, true, false],
  );
  await run(world, ["update", "a", "readme", "--yes"]);
  await run(world, ["-p", "update", "a", "b"]);
  assert.equal(server.requests.length, 2);
}, ["$KNACK_TEST_SLOW"]);

test("in a subfolder, the commands find what is installed at the git root", async (world) => {
  await world.git();
  const url = await addSolo(world);
  world.write("sub/file", "");
  const inSub = async (...args) => (await world.knack(args, "", { cwd: world.path("sub") })).all;
  await commitFiles(world, { "SKILL.md": skillText("Two.") });
  assert.match(await inSub("update", "--yes"), /Updated .*solo and skills-lock/);
  Deno.removeSync(world.path(SOLO), { recursive: true });
  await inSub("add", "--yes");
  assert.match(world.read(`${SOLO}/SKILL.md`), /Two/);
  assert.match(await inSub("add", url, "--dry-run"), /solo is also installed in/);
  await inSub("remove", "solo", "--yes");
  assert.deepEqual([world.snapshot(SOLO), readLock(world)], [{}, {}]);
  assert.deepEqual(world.snapshot("sub"), { file: "" });
}, SLOW_GIT);

test("a repository in the home folder does not make personal skills a project's", async (world) => {
  world.write("~/.git/HEAD", "ref: refs/heads/main\n");
  world.skill("own", { dir: "~/.agents/skills/own" });
  world.write("~/app/file", "");
  const { all } = await world.knack(["remove", "own", "--yes"], "", { cwd: world.path("~/app") });
  assert.match(all, /--global/);
});

test("adding a skill from the folder that it would go to says so", async (world) => {
  world.skill("mine");
  for (const source of [".agents/skills/mine", "."]) {
    assert.match(await run(world, ["add", source], 1), /already in .*\.agents\/skills/);
  }
});

test("an update of a file's text keeps the mode that the user gave it", async (world) => {
  const modes = { "run.sh": 0o755, "private.txt": 0o600 };
  const installed = (file) => world.path(`.agents/skills/modes/${file}`);
  world.skill("modes", { dir: "../modes" });
  for (const file in modes) world.write(`../modes/${file}`, "one\n");
  await run(world, ["add", "../modes", "--yes"]);
  for (const file in modes) {
    Deno.chmodSync(installed(file), modes[file]);
    world.write(`../modes/${file}`, "two\n");
  }
  await run(world, ["update", "--yes"]);
  for (const file in modes) {
    assert.equal(world.read(installed(file)), "two\n");
    assert.equal(Deno.statSync(installed(file)).mode & 0o777, modes[file]);
  }
});

test("remove deletes nothing if a file was added during its question", async (world) => {
  world.skill("late", { dir: "../late" });
  await run(world, ["add", "../late", "--yes"]);
  const child = world.start(["remove", "late"]);
  await child.see("Remove it?");
  world.write(".agents/skills/late/notes.md", "Mine.\n");
  const before = world.snapshot();
  const { code, all } = await child.end("y\n");
  assert.match(all, /notes\.md appeared after the files were listed/);
  assert.deepEqual([code, world.snapshot()], [1, before]);
});
