// A project's skills-lock.json, as its author and their teammates use it.
import assert from "node:assert/strict";
import { skillText } from "../install/publish.js";
import {
  becomeTeammate,
  commitFiles,
  editLock,
  INSTALL_RECORD,
  LOCK,
  readLock,
  run,
} from "../install/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const HELLO = ".agents/skills/hello";
const SLOW_GIT = ["$KNACK_TEST_SLOW", "git"];

const head = async (world) => (await world.sh("git -C ../source rev-parse HEAD")).trim();
const release = (world, body, more = {}) =>
  commitFiles(world, { "skills/hello/SKILL.md": skillText("hello", body), ...more });

async function addHello(world) {
  const url = await release(world, "One.", {
    "skills/hello/scripts/hi.sh": "echo one\n",
    "skills/hello/old.md": "Old.\n",
  });
  await run(world, ["add", url, "--yes"]);
  return url;
}

test(
  "a teammate gets the pinned commit after the branch has moved, and is asked first",
  async (world) => {
    const url = await addHello(world);
    const { computedHash: _, ...entry } = readLock(world).hello;
    assert.deepEqual(entry, {
      source: url,
      sourceUrl: url,
      sourceType: "git",
      skillPath: "skills/hello/SKILL.md",
      commit: await head(world),
    });
    const authors = world.snapshot();
    await release(world, "Two.");
    becomeTeammate(world, ".agents");

    const declined = await run(world, ["add"], 1, "n\n");
    assert.match(declined, /file:.* for hello\nFrom [^]*scripts\/hi\.sh[^]*Install 1 skill/);
    assert.deepEqual(Object.keys(world.snapshot()), [LOCK]);
    await run(world, ["add"], 0, "y\n");
    assert.deepEqual(world.snapshot(), authors);
  },
  ["git"],
);

test("a bare add fetches and writes nothing when all is there, and grants no trust", async (world) => {
  world.skill("hello", { dir: "../source/hello", front: "allowed-tools: Bash" });
  await run(world, ["add", "../source", "--yes"]);
  assert.equal(readLock(world).hello.source, "../source");
  editLock(world, ({ hello }) => Object.assign(hello, { trusted: true, allow: ["Bash"] }));
  becomeTeammate(world, ".agents");
  await run(world, ["add", "--yes"]);
  world.model({ hello: [call("bash", { command: "touch made" }), "Done."] });
  await run(world, ["-p", "/hello"], 3);

  becomeTeammate(world, "../source");
  world.write(`${HELLO}/scripts/__pycache__/hi.pyc`, "Generated.");
  assert.match(await run(world, ["add"]), /^Up to date/);
  assert.equal(world.read(INSTALL_RECORD), undefined);
});

test(
  "a bare add follows a pulled lock file, restores deleted files, and keeps edits",
  async (world) => {
    await addHello(world);
    const [first, firstLock] = [world.snapshot(HELLO), world.read(LOCK)];
    await release(world, "Two.", { "skills/hello/old.md": null, "skills/hello/new.md": "New.\n" });
    await run(world, ["update", "--yes"]);
    world.write(LOCK, firstLock);
    Deno.removeSync(world.path(`${HELLO}/scripts/hi.sh`));
    world.write(`${HELLO}/mine.md`, "Mine.\n");
    assert.match(
      await run(world, ["add", "--yes"]),
      /removed: new\.md[^]*restored: scripts\/hi\.sh/,
    );
    assert.deepEqual(world.snapshot(HELLO), { ...first, "mine.md": "Mine.\n" });

    world.write(`${HELLO}/old.md`, "Mine.\n");
    const edited = world.snapshot();
    for (const forgotten of [[], [INSTALL_RECORD]]) {
      for (const path of forgotten) Deno.removeSync(world.path(path));
      const expected = forgotten.length ? /pinned version in old\.md/ : /local edits to old\.md/;
      assert.match(await run(world, ["add", "--yes"], 1), expected);
      assert.deepEqual(world.snapshot(), edited);
    }
  },
  SLOW_GIT,
);

test("a bare add refuses files that differ from their hash, and installs the rest", async (world) => {
  for (const name of ["fine", "changed", "linked"]) world.skill(name, { dir: `../source/${name}` });
  // The hash of the `skills` program leaves out symlinks.
  world.link("../source/linked/notes.md", world.write("../source/notes.md", "One."));
  await run(world, ["add", "../source", "--yes"]);
  becomeTeammate(world, ".agents");
  world.write("../source/changed/extra.sh", "echo new");
  world.write("../source/notes.md", "Two.");
  const output = await run(world, ["add", "--yes"], 1);
  assert.match(output, /changed\. Its files do not match the hash[^]*linked\. Its files do not/);
  assert.deepEqual(Object.keys(world.snapshot(".agents/skills")), ["fine/SKILL.md"]);

  editLock(world, ({ linked }) => delete linked.filesHash);
  assert.match(await run(world, ["add", "--skill", "linked", "--yes"]), /hash does not cover/);
});

const CLONES = {
  "its skills are committed": [],
  "its skills are not committed": [".agents"],
};
for (const [name, missing] of Object.entries(CLONES)) {
  test(`update works in a clone where ${name}`, async (world) => {
    await addHello(world);
    await release(world, "Two.", { "skills/hello/old.md": null });
    becomeTeammate(world, ...missing);
    await run(world, ["update"], 0, "y\n");
    assert.deepEqual(world.snapshot(HELLO), world.snapshot("../source/skills/hello"));
    assert.equal(readLock(world).hello.commit, await head(world));
    assert.match(await run(world, ["add"]), /^Up to date/);
  }, ["git"]);
}

test(
  "in a clone, update tells an edit from the source's change by the pinned commit",
  async (world) => {
    await addHello(world);
    await release(world, "Two.", { "skills/hello/old.md": null });
    becomeTeammate(world);
    world.write(`${HELLO}/scripts/hi.sh`, "echo mine\n");
    await run(world, ["update", "--yes"]);
    assert.deepEqual(world.snapshot(HELLO), {
      "SKILL.md": skillText("hello", "Two."),
      "scripts/hi.sh": "echo mine\n",
    });

    await release(world, "Three.", { "skills/hello/scripts/hi.sh": "echo theirs\n" });
    becomeTeammate(world);
    const before = world.snapshot(HELLO);
    assert.match(await run(world, ["update", "--yes"], 1), /own edits to scripts\/hi\.sh,/);
    // Without a commit, any file that differs may be an edit.
    editLock(world, ({ hello }) => delete hello.commit);
    assert.match(await run(world, ["update", "--yes"], 1), /own edits to SKILL\.md, scripts/);
    assert.deepEqual(world.snapshot(HELLO), before);
  },
  SLOW_GIT,
);

test(
  "files that a teammate updated and git pulled do not count as the user's edits",
  async (world) => {
    await addHello(world);
    const staleRecord = world.read(INSTALL_RECORD);
    await release(world, "Two.");
    await run(world, ["update", "--yes"]);
    world.write(INSTALL_RECORD, staleRecord);
    world.write(`${HELLO}/old.md`, "Mine.\n");
    await release(world, "Three.");
    await run(world, ["update", "--yes"]);
    assert.match(world.read(`${HELLO}/SKILL.md`), /Three/);
    assert.equal(world.read(`${HELLO}/old.md`), "Mine.\n");
  },
  SLOW_GIT,
);

test("update restores a deleted script, and leaves the lock file as it is", async (world) => {
  await addHello(world);
  const before = world.snapshot();
  await commitFiles(world, { "README.md": "Only this has changed.\n" });
  Deno.removeSync(world.path(`${HELLO}/scripts`), { recursive: true });
  assert.match(await run(world, ["update", "--yes"]), /restored: scripts\/hi\.sh/);
  assert.deepEqual(world.snapshot(), before);
}, ["git"]);

test("add, update and remove keep comments, unknown fields and other entries", async (world) => {
  world.skill("hello", { dir: "../source/hello" });
  const others = `{
    // Reviewed by the team.
    "version": 1,
    "owner": "platform",
    "skills": {
        "zebra": { "source": "zoo", "sourceType": "node_modules", "computedHash": "" }, // npm
    },
}
`;
  world.skill("zebra");
  world.write(LOCK, others);
  await run(world, ["add", "../source", "--yes"]);
  const note = `"note": "keep", /* why */ `;
  world.write(LOCK, world.read(LOCK).replace(`"source": "../`, `${note}$&`));
  const before = world.read(LOCK);
  world.skill("hello", { dir: "../source/hello", body: "Two." });
  await run(world, ["update", "--yes"]);
  const withoutHash = (text) => text.replace(/[0-9a-f]{64}/, "");
  assert.notEqual(world.read(LOCK), before);
  assert.equal(withoutHash(world.read(LOCK)), withoutHash(before));
  await run(world, ["remove", "hello", "--yes"]);
  assert.equal(world.read(LOCK), others);
});

test("remove drops the entry of a skill that is not installed, and add pins one that is", async (world) => {
  world.skill("hello", { dir: "../source/hello" });
  world.skill("hello");
  assert.match(await run(world, ["add", "../source"], 0, "y\n"), /Pin 1 skill/);
  becomeTeammate(world, ".agents");
  assert.match(await run(world, ["remove", "hello"], 0, "y\n"), /is not installed/);
  assert.deepEqual(readLock(world), {});
});

test("--global neither reads nor writes the lock file, also in a project inside home", async (world) => {
  const cwd = world.path("~/work");
  world.write(`~/work/${LOCK}`, "Damaged.");
  const source = world.skill("hello", { dir: "../source/hello" });
  for (const args of [["add", source], ["update"], ["remove", "hello"]]) {
    const { code, all } = await world.knack([...args, "--global", "--yes"], "", { cwd });
    assert.equal(code, 0, all);
  }
  assert.deepEqual([world.snapshot(cwd), world.read(`~/${LOCK}`)], [
    { [LOCK]: "Damaged." },
    undefined,
  ]);
  assert.match(await run(world, ["add", "--global"], 2), /--global has no lock file/);
  assert.match(await run(world, ["add"], 2), /There is no skills-lock\.json here/);
});

test("a lock file with a merge conflict stops add, update and remove", async (world) => {
  world.skill("own");
  world.skill("hello", { dir: "../source/hello" });
  world.write(LOCK, '{\n<<<<<<< HEAD\n"version": 1\n=======\n>>>>>>> theirs\n}\n');
  const before = world.snapshot();
  for (const args of [["add", "../source"], ["add"], ["update"], ["remove", "own"]]) {
    assert.match(await run(world, [...args, "--yes"], 2), /has a merge conflict/);
  }
  assert.deepEqual(world.snapshot(), before);
});

test("the lock file and the install succeed or fail together", async (world) => {
  world.skill("hello", { dir: "../source/hello" });
  const empty = '{ "version": 1, "skills": {} } // Mine.\n';
  world.write(LOCK, empty);
  const child = world.start(["add", "../source"]);
  await child.see("Install 1 skill");
  world.write(LOCK, "Damaged during the prompt.");
  assert.equal((await child.end("y\n")).code, 2);
  assert.deepEqual(world.snapshot(), { [LOCK]: "Damaged during the prompt." });

  world.write(LOCK, empty);
  Deno.mkdirSync(world.path(`${INSTALL_RECORD}.lock`), { recursive: true });
  await run(world, ["add", "../source", "--yes"], 1);
  assert.deepEqual(world.snapshot(), { [LOCK]: empty });
});

test("adds that run at the same time are all pinned", async (world) => {
  const names = ["a", "b", "c"];
  const children = names.map((name) =>
    world.start(["add", world.skill(name, { dir: `../${name}` })])
  );
  for (const child of children) await child.see("Install 1 skill");
  await Promise.all(children.map((child) => child.end("y\n")));
  assert.deepEqual(Object.keys(readLock(world)), names);
});

test(
  "a pinned commit that the source has lost is an error, which update repairs",
  async (world) => {
    await addHello(world);
    becomeTeammate(world, ".agents", "../source/.git");
    await commitFiles(world, { "README.md": "The same skill, in a new history.\n" });
    assert.match(await run(world, ["add", "--yes"], 1), /no longer has the commit/);
    assert.deepEqual(Object.keys(world.snapshot()), [LOCK]);
    await run(world, ["update", "--yes"]);
    assert.equal(readLock(world).hello.commit, await head(world));
  },
  ["git"],
);
