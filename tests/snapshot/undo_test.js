// Undoing a turn: conflicts, symlinks, git, excluded paths, and which agent changed what.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { test } from "../support/world.js";
import { picture, start, storeFiles, tick } from "./support.js";

/** The text of the file that a kept path's result names. */
const otherVersion = (world, result) =>
  world.read(/^kept: .*the other version is (.*)$/.exec(result)[1]);

test("a file that a new folder has replaced is not lost when that folder must stay", async (world) => {
  world.write("notes", "the only copy");
  const knack = start(world);
  await knack.turn("rm notes; mkdir notes; touch notes/made");
  world.write("notes/mine", "mine");
  assert.equal(otherVersion(world, (await knack.undoLast()).notes), "the only copy");
});

test("a .git that stays is named, and one that goes with its new folder is not", async (world) => {
  const knack = start(world);
  await knack.turn("git init -q; git init -q new");
  assert.deepEqual((await knack.reviewLastTurn()).gaps, [".git/ (new git data)"]);
  await knack.undoLast();
  assert.deepEqual([...Deno.readDirSync(world.project)].map(({ name }) => name), [".git"]);
}, ["git"]);

test("a later edit is kept unless the user agrees, and so is a file added to a new folder", async (world) => {
  for (const name of "abc") world.write(name, "old");
  const knack = start(world);
  await knack.turn("echo new | tee a b; rm c; mkdir d; touch d/made");
  for (const name of ["a", "b", "c", "d/mine", "other"]) world.write(name, "mine");
  assert.deepEqual(await knack.conflicts(), { a: "edited", b: "edited", c: "edited" });
  const { b, c, d } = await knack.undoLast("a");
  assert.deepEqual([otherVersion(world, b), otherVersion(world, c)], ["old", "old"]);
  assert.equal(d, "kept: it is not empty");
  assert.deepEqual(world.snapshot(), {
    a: "old",
    b: "mine",
    c: "mine",
    "d/mine": "mine",
    other: "mine",
  });
});

test("a file that was moved aside and copied back causes no conflict", async (world) => {
  world.write("a", "old");
  await tick();
  const knack = start(world);
  await knack.turn("mv a a.bak; cp a.bak a");
  assert.deepEqual([await knack.undoLast(), world.snapshot()], [{}, { a: "old" }]);
});

test("a moved folder of old files is restored without a conflict", async (world) => {
  world.write("src/a", "old");
  await new Promise((resolve) => setTimeout(resolve, 1100));
  const knack = start(world);
  await knack.turn("mv src lib");
  assert.deepEqual([await knack.undoLast(), world.snapshot()], [{}, { "src/a": "old" }]);
});

test("an edit made between the review and the undo is kept", async (world) => {
  const knack = start(world);
  await knack.turn("touch a");
  const review = await knack.reviewLastTurn();
  world.write("a", "mine");
  assert.equal((await knack.undo(review))[0].status, "kept");
  assert.equal(world.read("a"), "mine");
});

test("the user's edits during a turn are not attributed to the turn", async (world) => {
  for (const name of ["notes", "first", "between"]) world.write(name, "old");
  const knack = start(world);
  const user = async () => {
    await tick();
    for (const name of ["notes", "first", "between"]) world.write(name, "mine");
    await tick();
  };
  await knack.turn(["between", "1"], "touch x", user, ["first", "2"], "echo 2 >> between");
  assert.deepEqual(await knack.conflicts(), { between: "edited", notes: "meanwhile" });
  await knack.undoLast();
  assert.deepEqual(world.snapshot(), { between: "mine2\n", first: "mine", notes: "mine" });
});

test("nothing is written or removed through a symlink that replaced a folder", async (world) => {
  world.write("dir/a", "old");
  world.write("~/elsewhere/a", "theirs");
  world.write("file", "old");
  const knack = start(world);
  const before = picture(world.project);
  await knack.turn("rm -r dir file; ln -s ../home/elsewhere dir; ln dir/a file");
  assert.deepEqual(await knack.undoLast(), {});
  assert.deepEqual(picture(world.project), before);

  await knack.turn("echo new > dir/a; touch dir/b");
  await world.sh("rm -r dir; ln -s ../home/elsewhere dir; touch dir/b");
  assert.match((await knack.undoLast("dir/a", "dir/b"))["dir/a"], /^kept: a symlink/);
  assert.deepEqual(world.snapshot("~/elsewhere"), { a: "theirs", b: "" });
});

test("both names of a hard-linked file get the old text", async (world) => {
  world.write("a", "old");
  await world.sh("ln a ~/b");
  const knack = start(world);
  await knack.turn("echo new > a");
  await knack.undoLast();
  assert.equal(world.read("~/b"), "old");
});

test("read-only folders are restored, and new ones are removed", async (world) => {
  await world.sh("mkdir -p ro/in shut; echo old | tee ro/in/a shut/b; chmod 555 ro/in ro");
  const before = picture(world.project);
  const knack = start(world);
  await knack.turn(
    "chmod -R u+w ro; rm -r ro; mkdir -p new/in; touch new/in/c; chmod -R a-w new; chmod 0 shut",
  );
  assert.deepEqual(await knack.undoLast(), {});
  assert.deepEqual(picture(world.project), before);
});

test(
  "undo runs no program from git's config, changes nothing in .git, and needs no git objects",
  async (world) => {
    world.write("a", "committed");
    await world.git();
    await world.sh(`echo stashed > a; git stash -q; echo staged > b; git add b
    echo '* filter=x diff=x' > .gitattributes
    for key in core.fsmonitor filter.x.clean filter.x.smudge diff.x.textconv; do
      git config $key "touch $HOME/ran"; done`);
    const before = picture(world.project);
    const knack = start(world);
    await knack.turn("echo new > a; rm b");
    await knack.undoLast();
    assert.deepEqual([picture(world.project), world.read("~/ran")], [before, undefined]);

    await knack.turn("rm -rf a .git/objects");
    await knack.undoLast();
    assert.equal(world.read("a"), "committed");
  },
  ["git"],
);

test(
  "a new clone is removed recursively, but git init in an existing folder is not undone",
  async (world) => {
    world.write("old/a", "");
    const knack = start(world);
    await knack.turn("git init -q; git init -q old; git init -q clone; touch clone/a");
    assert.deepEqual(await knack.undoLast(), {});
    assert.equal(await world.sh("ls -Ad .git old/.git *"), ".git\nold\nold/.git\n");
  },
  ["git"],
);

for (const version of [2, 3, 4]) {
  test(
    `an ignored build folder is covered if git tracks a file in it, with an index of version ${version}`,
    async (world) => {
      world.write(".gitignore", "dist\nbuild\n*.log\n");
      const long = `dist/${"long".repeat(40)}`;
      for (const name of [long, "dist/z", "kept.log", "build/x"]) world.write(name, "old");
      await world.sh(
        `git init -q; git add -f dist kept.log; ${version > 2 ? "git add -N .gitignore;" : ""}
      git update-index --index-version ${version}`,
      );
      const knack = start(world);
      await knack.turn("rm -r dist build *.log");
      assert.deepEqual(await knack.undoLast(), { build: "lost: installed or generated" });
      assert.deepEqual(Object.keys(world.snapshot()), [".gitignore", "kept.log", long, "dist/z"]);
    },
    ["git"],
  );
}

test("an empty .git folder keeps the outer ignore rules, and a nested repository drops them", async (world) => {
  world.write(".gitignore", "dist\n");
  for (const name of ["empty/dist/a", "nested/dist/a", "nested/.git/HEAD"]) {
    world.write(name, "old");
  }
  Deno.mkdirSync(world.path("empty/.git"));
  const knack = start(world);
  await knack.turn("rm -r empty/dist nested/dist");
  assert.deepEqual(await knack.undoLast(), { "empty/dist": "lost: installed or generated" });
  assert.equal(world.read("nested/dist/a"), "old");
});

test("excluded paths are listed as gaps, and are never copied", async (world) => {
  world.write(".gitignore", ".env\nbuild/\n");
  for (const name of ["build/x", "node_modules/x", "my-env/pyvenv.cfg"]) {
    world.write(name, "SECRET");
  }
  Deno.truncateSync(world.write("big", "SECRET"), 33 * 2 ** 20);
  const knack = start(world);
  await knack.turn("echo more | tee -a big; touch a");
  assert.deepEqual((await knack.reviewLastTurn()).gaps, [
    "big (too large)",
    "build/, my-env/, node_modules/ (installed or generated)",
  ]);
  for (const path of storeFiles(world)) assert.doesNotMatch(world.read(path), /SECRET/);
  assert.deepEqual(await knack.undoLast(), { big: "lost: too large" });
});

test("a change to .gitignore neither hides a change nor makes an old file look new", async (world) => {
  world.write(".gitignore", "dist\n");
  for (const name of ["dist/x", "build/y"]) world.write(name, "old");
  const before = picture(world.project);
  const knack = start(world);
  await knack.turn("echo build > .gitignore; echo new > build/y");
  assert.deepEqual(await knack.undoLast(), {});
  assert.deepEqual(picture(world.project), before);
});

test("a new folder of build output is removed whole, unless a file was added to it later", async (world) => {
  world.write(".gitignore", "build\ndist\n");
  const knack = start(world);
  await knack.turn(
    ["build/a", ""],
    "mkdir -p node_modules/x dist; touch {node_modules/x,dist,build}/b",
  );
  await tick();
  world.write("dist/mine", "");
  assert.deepEqual(await knack.undoLast(), { dist: "kept" });
  assert.equal(await world.sh("ls"), "dist\n");
  assert.deepEqual(await knack.redoLast(), {});
  assert.equal(await world.sh("ls build node_modules/x"), "build:\na\nb\n\nnode_modules/x:\nb\n");
});

test("a moved excluded path or repository is moved back, and is not listed as a gap", async (world) => {
  for (const name of ["node_modules/x", "lib/.git/HEAD", "lib/z"]) world.write(name, name);
  world.write("big", "x".repeat(200));
  const before = picture(world.project);
  await tick();
  const knack = start(world, { limits: { snapshotBytes: 100 } });
  await knack.turn("mkdir d; mv big d; mv node_modules plain; mv lib vendor");
  const after = picture(world.project);
  assert.deepEqual((await knack.reviewLastTurn()).gaps, []);
  assert.deepEqual([await knack.undoLast(), picture(world.project)], [{}, before]);
  assert.deepEqual([await knack.redoLast(), picture(world.project)], [{}, after]);
});

const REPOSITORY_CHANGES = {
  "rm -rf lib": "restored",
  "rm -rf lib/.git": "restored",
  "rm -rf lib/.git/*": "restored",
  "rm -rf lib; git init -q lib": "restored",
  "mv lib/.git .hidden": "restored",
  "git -C lib branch build/x; git -C lib branch -m other": "left alone",
};
for (const [command, outcome] of Object.entries(REPOSITORY_CHANGES)) {
  test(`a nested repository's history is ${outcome} after: ${command}`, async (world) => {
    await world.sh(`git init -q --template= lib; cd lib; echo a > a; git add a
      git -c user.name=a -c user.email=a@example.com commit -qm a; git branch node_modules/x`);
    const before = picture(world.project);
    await tick();
    const knack = start(world);
    await knack.turn(command);
    if (outcome === "left alone") return assert.equal(await knack.reviewLastTurn(), undefined);
    assert.deepEqual([await knack.undoLast(), picture(world.project)], [{}, before]);
  }, ["git"]);
}

test("file tools' writes can be undone in ignored folders and outside the project", async (world) => {
  world.write(".gitignore", ".env\nbuild\n");
  const names = [".env", "build/a", "~/notes/a"];
  for (const name of names) world.write(name, "old");
  const before = [picture(world.project), picture(world.path("~/notes"))];
  for (const first of [[], ["touch x"]]) {
    const writes = [...names, "build/new/b", "~/notes/new/b"].map((name) => [name, "new"]);
    await start(world).turn(...first, ...writes, "echo more >> build/a");
    assert.deepEqual(await start(world).undoLast(), {});
    assert.deepEqual([picture(world.project), picture(world.path("~/notes"))], before);
  }
});

test("changes in an added folder can be undone, even by a process that has not added it", async (world) => {
  world.write("~/lib/a", "old");
  const places = findPlaces(world.env, world.project, [world.path("~/lib")]);
  await start(world, { places }).turn(`cd ${world.home}/lib && rm a && touch b`);
  await start(world).undoLast();
  assert.deepEqual(world.snapshot("~/lib"), { a: "old" });
});

test("if the project is the home folder, credentials and application data are excluded", async (world) => {
  for (const name of ["~/.ssh/id", "~/.netrc", "~/.mozilla/x"]) world.write(name, "SECRET");
  for (const name of ["~/.bashrc", "~/docs/a"]) world.write(name, "old");
  const knack = start(world, { places: findPlaces(world.env, world.home) });
  await knack.turn(`rm -r ${world.home}/.bashrc ${world.home}/docs`);
  for (const path of storeFiles(world)) assert.doesNotMatch(world.read(path), /SECRET/);
  assert.deepEqual(await knack.undoLast(), {});
  assert.deepEqual([world.read("~/.bashrc"), world.read("~/docs/a")], ["old", "old"]);
});

test("a pipe is not read, and a name that is not UTF-8 is listed as a gap", async (world) => {
  await world.sh("mkfifo pipe .gitignore; touch $'caf\\xe9' || touch $'caf\\xef\\xbf\\xbd'");
  const knack = start(world);
  await knack.turn("rm pipe; mkfifo new");
  if (Deno.build.os === "linux") {
    assert.deepEqual((await knack.reviewLastTurn()).gaps, ["caf\ufffd (unreadable)"]);
  }
  assert.deepEqual(await knack.undoLast(), { pipe: "lost: a pipe, socket or device" });
});

test("an agent's changed paths omit other agents' changes and installed packages, and list shallow paths first", async (world) => {
  for (const name of ["gone", "same", "dir/early"]) world.write(name, "old");
  for (const conversation of ["one", undefined]) {
    const knack = start(world, { conversation });
    knack.beginTurn("Go.");
    // An mtime of whole seconds, or one that lags behind the snapshot, cannot be dated exactly.
    await knack.run(async () => {
      await tick();
      await world.sh("rm -f dir/early");
      do world.write("by-root", `${Math.random()}`); while (
        Deno.statSync(world.path("by-root")).mtime % 1000 === 0
      );
    });
    await tick();
    const since = Date.now();
    await knack.write("z.md", "", "main/job#1");
    await knack.write("by-other", "", "main/job#10");
    await tick();
    await knack.run(
      `mkdir -p a/b node_modules; touch node_modules/{1..50} a/b/deep report.pdf; rm -f gone
      ${conversation ? "touch same" : ""}`,
      "main/job#1/inner#1",
    );
    assert.deepEqual(await knack.pathsChangedBy("main/job#1", since), [
      "z.md",
      ...conversation ? ["gone (deleted)"] : [],
      "report.pdf",
      "a/b/deep",
    ]);
    await knack.endTurn();
  }
});

test("an edit made while the user confirms the undo is kept, and the next undo asks about it", async (world) => {
  for (const name of "ab") world.write(name, "old");
  const knack = start(world);
  await knack.turn("echo new | tee a b");
  const review = await knack.reviewLastTurn();
  world.write("a", "mine");
  const [a, b] = await knack.undo(review);
  assert.deepEqual([a.status, b.status], ["kept", "restored"]);
  assert.match(a.reason, /run \/undo again/);
  assert.deepEqual(await knack.conflicts(), { a: "edited" });
  assert.deepEqual([await knack.undoLast("a"), world.snapshot()], [{}, { a: "old", b: "old" }]);
});

test("a yes to overwriting an edit does not cover an edit made after the question", async (world) => {
  world.write("a", "old");
  const knack = start(world);
  await knack.turn("echo new > a");
  world.write("a", "mine");
  const review = await knack.reviewLastTurn();
  world.write("a", "mine, and more");
  const [result] = await knack.undo(review, [world.path("a")]);
  assert.deepEqual([result.status, world.read("a")], ["kept", "mine, and more"]);
  assert.deepEqual([await knack.undoLast("a"), world.read("a")], [{}, "old"]);
});

test("a yes to removing an edited, excluded folder does not cover a file added after the question", async (world) => {
  const knack = start(world);
  await knack.turn("mkdir -p node_modules/p; touch node_modules/p/a");
  await tick();
  world.write("node_modules/p/early", "mine");
  const review = await knack.reviewLastTurn();
  world.write("node_modules/p/late", "mine");
  await knack.undo(review, [world.path("node_modules")]);
  assert.equal(world.read("node_modules/p/late"), "mine");
  assert.deepEqual([await knack.undoLast("node_modules"), world.snapshot()], [{}, {}]);
});

test("a second attempt at an undo also removes the new folders around the remaining file", async (world) => {
  const knack = start(world);
  await knack.turn("mkdir -p d/e; echo 1 > d/e/f");
  const review = await knack.reviewLastTurn();
  world.write("d/e/f", "mine");
  await knack.undo(review);
  assert.deepEqual([await knack.undoLast("d/e/f"), [...Deno.readDirSync(world.project)]], [{}, []]);
});
