import assert from "node:assert/strict";
import { picture } from "../snapshot/support.js";
import { call } from "../support/server.js";
import { KEY, test, until } from "../support/world.js";

const bash = (command) => call("bash", { command });
const write = (path, content = "new") => call("write_file", { path, content });

test("/undo puts back what tools and commands did, asks about later edits, and tells the model", async (world) => {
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

test("/diff and /undo go back turn by turn after a restart, and only after a yes", async (world) => {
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
});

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

test("a skill called diff still answers to /diff", async (world) => {
  world.skill("diff");
  world.model({ diff: ["From the skill."] });
  assert.match((await world.knack([], "/diff\n")).stdout, /From the skill/);
});

test("a large new folder takes one row, and crowds out neither a file nor a loss", async (world) => {
  world.write(".gitignore", "z.db");
  world.write("z.db", "");
  world.model([bash("mkdir -p many/in; touch many/in/{1..60} report; rm z.db"), "Done."]);
  await world.knack(["--yes", "-p", "Go"]);
  assert.match(
    (await world.knack([], "/undo\nn\n")).stdout,
    /added +many\/ \(and 61 in it\)\nadded +report\ndeleted +z\.db \(cannot be put back: ignored/,
  );
});

test("the record of a turn keeps its prompt, but not the model key in it", async (world) => {
  world.model([write("a"), "Done."]);
  await world.knack(["--yes"], `Save ${KEY}\n`);
  assert.ok(!Object.values(world.snapshot("~/.local/state")).join().includes(KEY));
  const { stdout } = await world.knack([], "/diff\n");
  assert.match(stdout, /"Save \[model key\]"/);
});
