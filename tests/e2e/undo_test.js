// `/diff`, `/undo` and `/redo` in the REPL, driven through a pipe.
import assert from "node:assert/strict";
import { bash, sandboxTest } from "../sandbox/support.js";
import { picture } from "../snapshot/support.js";
import { call } from "../support/server.js";
import { KEY, test, until } from "../support/world.js";

const write = (path, content = "new") => call("write_file", { path, content });

test("/undo reverts what tools and commands did, asks about later edits, and notes it for the model", async (world) => {
  for (const name of ["a", "b", "gone"]) world.write(name, "old");
  const server = world.model([
    write("earlier"),
    "One.",
    [write("a"), write("b"), write("dir/c"), bash("touch d; rm gone")],
    () => (world.write("b", "mine"), "Two."),
    "Three.",
  ]);
  const { stdout } = await world.knack(["--yes"], "One\nTwo\n/undo\nn\nThree\n");
  assert.deepEqual(world.snapshot(), { a: "old", b: "mine", gone: "old", earlier: "new" });
  assert.match(stdout, /b was edited since.*\[y\/n[^]*kept +b/);
  assert.match(server.requests.at(-1).last, /undid .*: a, d, dir\/c, gone/);
});

test("/undo asks about an edit that came between two of the turn's writes", async (world) => {
  world.write("a", "one\n");
  const edit = (old) => call("edit_file", { path: "a", old, new: `${old}!` });
  world.model([edit("one"), () => (world.write("a", "one!\nmine\n"), edit("one!")), "Done."]);
  await world.knack(["--yes"], "Go\n/undo\nn\n");
  assert.equal(world.read("a"), "one!!\nmine\n");
});

test(
  "/diff and /undo go back turn by turn after a restart, and only after a yes",
  async (world) => {
    world.write("a", "one\n");
    world.write("src/b", "bee\n");
    world.write("node_modules/x", "");
    const before = picture(world.project);
    world.model([
      bash("echo two > a"),
      "Done.",
      bash(
        "echo three > a; rm -r src; mkdir empty; ln -s a link; printf '\\0\\1' > bin; printf '\\033[2J' > esc",
      ),
      "Done.",
    ]);
    await world.knack(["--yes"], "First\nSecond\n");

    const { stdout } = await world.knack([], "/diff\n/undo\nn\n");
    assert.match(stdout, /"Second"[^]*changed a\n.*\n +-two\n +\+three\n/);
    assert.match(
      stdout,
      /added bin\n +2 bytes[^]*added empty\/[^]*link to a[^]*deleted src\/b\n[^]*-bee/,
    );
    assert.match(stdout, /Not covered: node_modules\/[^]*Nothing was changed/);
    assert.ok(!stdout.includes("\x1b[2J"));
    assert.equal(world.read("a"), "three\n");

    await world.knack(["--continue"], "/undo\ny\n");
    assert.equal(world.read("a"), "two\n");
    assert.match((await world.knack([], "/undo\ny\n/undo\n")).stdout, /No turn has changed/);
    assert.deepEqual(picture(world.project), before);
  },
  ["$KNACK_TEST_SLOW"],
);

test(
  "/diff PATH shows one file or folder in full, while /diff alone is truncated",
  async (world) => {
    const lines = Array.from({ length: 2500 }, (_, index) => `row ${index}\n`).join("");
    const parts = Array.from(
      { length: 30 },
      (_, index) => write(`parts/${index}`, "x\n".repeat(79)),
    );
    world.model([[write("doc/long", lines), write("docs/a"), ...parts], "Done."]);
    await world.knack(["--yes", "-p", "Go"]);
    const diff = async (path) => (await world.knack([], `/diff ${path}\n`)).stdout;

    const all = await diff("");
    assert.match(all, /2500 lines added[^]*added parts\/9\nThe diff is truncated/);
    assert.doesNotMatch(all, /row 2499/);
    for (const path of ["doc", "./doc/", world.path("doc/long")]) {
      const one = await diff(path);
      assert.match(one, /\+row 2499\n$/);
      assert.doesNotMatch(one, /docs\/a|parts/);
    }
    assert.match(await diff("do"), /That turn did not change do\./);
  },
  ["$KNACK_TEST_SLOW"],
);

test("a turn in which knack was killed can be undone", async (world) => {
  world.write("a", "old");
  world.model([bash("rm a; echo new > b"), () => new Promise(() => {})]);
  const knack = world.start(["--yes", "-p", "Go"]);
  const ended = knack.end("");
  await until(() => world.server.requests.length === 2);
  knack.process.kill("SIGKILL");
  await ended;
  assert.match(
    (await world.knack([], "/undo\ny\ny\n")).stdout,
    /b may have been edited since knack was killed/,
  );
  assert.deepEqual(world.snapshot(), { a: "old" });
});

for (const name of ["diff", "redo"]) {
  test(`a skill called ${name} still answers to /${name}`, async (world) => {
    world.skill(name);
    world.model({ [name]: ["From the skill."] });
    assert.match((await world.knack([], `/${name}\n`)).stdout, /From the skill/);
  });
}

test("/redo brings back a file that was moved in, after a restart, and notes it for the model", async (world) => {
  world.write("~/Downloads/tax.pdf", "tax");
  const move = call("bash", { command: "mv ~/Downloads/tax.pdf .", open: ["~/Downloads"] });
  const server = world.model([move, "Done.", "Seen."]);
  const undone = await world.knack([], "Go\ny\n/undo\ny\n");
  assert.match(undone.stdout, /removed +tax.pdf\n\/redo reverses this/);
  assert.deepEqual([world.snapshot(), world.snapshot("~/Downloads")], [{}, {}]);

  const { stdout } = await world.knack(["--continue"], "/redo\nn\n/redo\ny\n/redo\n/diff\nLook\n");
  assert.match(stdout, /^added +tax.pdf\nRedo the changes of "Go" .*\nNothing was changed/m);
  assert.match(stdout, /restored +tax.pdf\nThere is no \/undo to reverse.\nadded tax.pdf\n +\+tax/);
  assert.equal(world.read("tax.pdf"), "tax");
  assert.match(server.requests.at(-1).last, /restored .*: tax.pdf/);
});

test("a moved large file and a moved repository are listed as moved, and not as uncovered", async (world) => {
  Deno.truncateSync(world.write("big", ""), 33 * 2 ** 20);
  world.write("lib/.git/HEAD", "");
  world.model([bash("mkdir d; mv big d; mv lib vendor"), "Done."]);
  const { stdout } = await world.knack(["--yes"], "Go\n/undo\n/redo\n");
  const moves = "moved big to d/big\nmoved lib/.git/ to vendor/.git/\n";
  assert.equal(
    stdout.slice(stdout.indexOf("moved")).replaceAll(/ +/g, " "),
    `${moves}restored big (moved back from d/big)
removed d/
restored lib/.git/ (moved back from vendor/.git)
removed vendor/
/redo reverses this.
${moves}restored d/big (moved back from big)
removed lib/
restored vendor/.git/ (moved back from lib/.git)
`,
  );
});

const UNASKED_COMMANDS = [
  "git clean -fdx",
  "tar czf old.tgz old && rm -rf old",
  "f=$(printf '.%s' env); cp $f $f.bak; echo K=2 | tee $f",
  "rm data/x.csv",
];
for (const command of UNASKED_COMMANDS) {
  sandboxTest(`in auto mode, /undo restores every byte after: ${command}`, async (world) => {
    world.write(".gitignore", ".env\ndata\nold\n");
    for (const name of [".env", "data/x.csv", "old/a"]) world.write(name, name);
    await world.git();
    await world.sh("git init -q --template= old; git -C old add a");
    const look = () => [...picture(world.project)].filter(([name]) => !name.startsWith(".git/"));
    const before = new Map(look());
    world.model([bash(command), "Done."]);
    const { stdout } = await world.knack(["--auto"], "Go\n/undo\ny\n");
    assert.match(stdout, /restored/);
    assert.deepEqual(new Map(look()), before);
  }, ["git"]);
}

sandboxTest(
  "in auto mode, a script cannot delete or move a file that is too large to undo",
  async (world) => {
    Deno.truncateSync(world.write("data/big", ""), 33 * 2 ** 20);
    world.write("data/small", "small");
    world.write("clean.sh", "mv data elsewhere; echo > data/big; rm -rf data");
    const before = picture(world.project);
    world.model([bash("sh clean.sh"), "Done."]);
    const { stdout } = await world.knack(["--auto"], "Go\n/undo\ny\n");
    assert.match(stdout, /restored +data\/small/);
    assert.deepEqual(picture(world.project), before);
  },
);

test("a large new folder is collapsed to one row, so other files and unrestorable ones are listed", async (world) => {
  Deno.truncateSync(world.write("z.db", ""), 33 * 2 ** 20);
  world.model([bash("mkdir -p many/in; touch many/in/{1..60} report; rm z.db"), "Done."]);
  await world.knack(["--yes", "-p", "Go"]);
  assert.match(
    (await world.knack([], "/undo\nn\n")).stdout,
    /added +many\/ \(and 61 in it\)\nadded +report\ndeleted +z\.db \(cannot be put back: too large/,
  );
});

test("the record of a turn keeps its prompt, but not the model key in it", async (world) => {
  world.model([write("a"), "Done."]);
  await world.knack(["--yes"], `Save ${KEY}\n`);
  assert.ok(!Object.values(world.snapshot("~/.local/state")).join().includes(KEY));
  const { stdout } = await world.knack([], "/diff\n");
  assert.match(stdout, /"Save \[model key\]"/);
});

sandboxTest(
  "a file that an approved command moved in comes back after an unasked command deletes it",
  async (world) => {
    world.write("~/Downloads/tax.pdf", "the only copy");
    world.model([
      call("bash", { command: "mv ~/Downloads/tax.pdf .", open: ["~/Downloads"] }),
      call("bash", { command: "rm tax.pdf" }),
      "Done.",
    ]);
    const { stdout } = await world.knack(["--auto"], "Go\ny\n/undo\ny\n");
    assert.equal(world.read("tax.pdf"), "the only copy", stdout);
  },
);

for (
  const [kind, access, answer] of [["an unasked", {}, ""], ["an approved", {
    hosts: ["made-up.test"],
  }, "y\n"]]
) {
  sandboxTest(
    `in auto mode, an edit between two steps comes back after ${kind} command deletes it`,
    async (world) => {
      world.write("notes.md", "old");
      const pause = () => new Promise((resolve) => setTimeout(resolve, 100));
      world.model([
        bash("echo 1 > one.txt"),
        async () => {
          await pause();
          world.write("notes.md", "edited");
          world.write("mine.js", "new");
          await pause();
          return call("bash", { command: "rm notes.md mine.js", ...access });
        },
        "Done.",
      ]);
      const { stdout } = await world.knack(["--auto"], `Go\n${answer}/undo\ny\n`);
      assert.deepEqual([world.read("notes.md"), world.read("mine.js")], ["edited", "new"], stdout);
      assert.match(stdout, /only the later part of the turn/);
    },
  );
}

sandboxTest(
  "/undo tells a turn's later part that it cannot put back from the whole turn",
  async (world) => {
    world.write("~/out/keep", "");
    const opening = (name) => bash(`touch ${name} ~/out/${name}`, { open: ["~/out"] });
    const outsideOnly = bash("touch ~/out/b", { open: ["~/out"] });
    world.model([bash("touch first"), opening("a"), outsideOnly, "Done."]);
    const { stdout } = await world.knack(["--auto"], "Go\ny\ny\n/undo\n/undo\ny\n");
    assert.match(stdout, /Nothing of this part can be put back/);
    assert.equal(world.read("first"), undefined, stdout);
  },
);
