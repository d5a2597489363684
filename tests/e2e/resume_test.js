// Choosing a conversation to resume, also after its project has moved.
import assert from "node:assert/strict";
import { join } from "node:path";
import { call } from "../support/server.js";
import { inTerminal, KEYS } from "../support/user.js";
import { ROOT, test } from "../support/world.js";

/** Holds a conversation about apples in ~/shop, runs `command` in ~, and goes to `project`. */
async function talkAndThen(world, command, project) {
  world.project = world.path("~/shop");
  world.write("a", "old\n");
  world.model([call("write_file", { path: "a", content: "new\n" }), "Noted."]);
  const { stdout } = await world.knack(["-p", "--yes", "--json", "About apples"]);
  await world.sh(command, { cwd: world.home });
  world.project = world.path(`~/${project}`);
  world.model(() => "Fine.");
  return JSON.parse(stdout.trim().split("\n").at(-1)).conversation;
}

const remembers = (world) => world.server.requests.at(-1).text.includes("About apples");

for (
  const [name, command, project, continues, notice] of [
    ["was renamed", "mv shop store", "store", true, /held in .*shop, and now continues in/],
    ["was moved", "mkdir old; mv shop old/", "old/shop", true, /held in/],
    ["was renamed, and its path reused", "mv shop store; mkdir shop", "store", true, /held in/],
    ["took a renamed one's path", "mv shop store; mkdir shop", "shop", false, /a new one/],
    ["was restored to its path", "cp -r shop b; rm -r shop; mv b shop", "shop", true, /earlier/],
    ["was made after one was deleted", "rm -r shop; mkdir other", "other", false, /--resume/],
    ["is a copy", "cp -r shop copy", "copy", false, /a new one\.\n$/],
  ]
) {
  test(`--continue ${continues ? "goes on" : "starts anew"} in a folder that ${name}`, async (world) => {
    await talkAndThen(world, command, project);
    assert.match((await world.knack(["-c", "-p", "More"])).stderr, notice);
    assert.equal(remembers(world), continues);
    assert.equal((await world.knack(["-c", "-p", "Again"])).stderr, "");
  });
}

test("after a move, /undo leaves both paths alone, and the model is told", async (world) => {
  await talkAndThen(world, "mv shop store; cp -r store shop", "store");
  await world.knack(["-c", "--yes"], "/undo\nMore\n");
  assert.deepEqual([world.read("~/shop/a"), world.read("a")], ["new\n", "new\n"]);
  assert.match(world.server.requests[0].text, /now continues in \S+store/);
});

test("a conversation without a link is listed, and is adopted once resumed", async (world) => {
  const id = await talkAndThen(world, "mv shop store; rm -r .local/state/knack/folders", "store");
  const { code, stdout, stderr } = await world.knack(["--resume"], "Hi\n");
  assert.deepEqual([code, stdout, world.server.requests], [2, "", []]);
  assert.match(stderr, new RegExp(`^${id} .*in ~/shop +\\[shop\\] About apples\n.*--resume ID`));
  await world.knack(["--resume", id, "-p", "More"]);
  await world.knack(["-c", "-p", "Again"]);
  assert.ok(remembers(world));
});

test("resuming another project's conversation by id does not adopt it", async (world) => {
  const id = await talkAndThen(world, "mkdir other", "other");
  await world.knack([`--resume=${id.slice(0, 5)}`, "-p", "More"]);
  assert.ok(remembers(world));
  await world.knack(["-c", "-p", "Again"]);
  assert.ok(!remembers(world));
});

test("a new folder at the old path skips what was resumed in the moved one", async (world) => {
  await talkAndThen(world, "mkdir old; mv shop old/; mkdir shop", "old/shop");
  await world.knack(["-c", "-p", "More"]);
  await world.knack(["-c", "-p", "Again"], "", { cwd: world.path("~/shop") });
  assert.ok(!remembers(world));
});

test("a version 1 link gives the path that the folder had", async (world) => {
  const sample = join(ROOT, "tests/data/folder_link_v1.json");
  await talkAndThen(world, `cp '${sample}' .local/state/knack/folders/*/*`, "shop");
  assert.match((await world.knack(["-c", "-p", "More"])).stderr, /held in \/home\/ada\/shop,/);
});

for (
  const [flag, command] of [
    ["--resume", "mv shop store"],
    ["--continue", "cp -r shop store; rm -r shop"],
  ]
) {
  inTerminal(`${flag} opens the picker after ${command}`, async (world, _, launch) => {
    await talkAndThen(world, command, "store");
    const user = launch([flag]);
    await user.answer("Resume which", `appl${KEYS.enter}`);
    await user.idle();
    await user.type("More", KEYS.enter);
    await user.idle("Fine.");
    assert.ok(remembers(world));
  });
}

inTerminal("dismissing the picker of --resume exits", async (world, _, launch) => {
  await talkAndThen(world, "true", "shop");
  const user = launch(["--resume"]);
  await user.answer("Resume which", KEYS.esc);
  assert.equal((await user.child.done).code, 130);
});

/** Sends a message in ~/FOLDER. Returns the notices, and the earlier "In …" that the model got. */
async function sendIn(world, folder, flags) {
  const args = [...flags, "-p", `In ${folder}`];
  const { stderr } = await world.knack(args, "", { cwd: world.path(`~/${folder}`) });
  const sent = world.server.requests.at(-1).text.match(/In [\w/]*(copy|store|shop)/g);
  return { stderr, earlier: sent.slice(0, -1) };
}

for (
  const [copy, command] of [
    ["copy", "cp -a shop copy; mv shop store"],
    ["far/copy", "mkdir far; cp -a shop far/copy; mv shop store"],
    ["shop", "mv shop store; cp -a store shop"],
  ]
) {
  test(`two folders do not share a conversation after ${command}`, async (world) => {
    const id = await talkAndThen(world, command, "store");
    const first = await sendIn(world, copy, ["--resume", id]);
    assert.match(first.stderr, /belongs to \S+store, so it continues in a copy/);
    assert.ok(remembers(world));
    assert.deepEqual((await sendIn(world, "store", ["-c"])).earlier, []);
    assert.ok(remembers(world));
    assert.deepEqual(await sendIn(world, copy, ["-c"]), { stderr: "", earlier: [`In ${copy}`] });
  });
}

test("a copy does not share a conversation that has gone on in the renamed original", async (world) => {
  const id = await talkAndThen(world, "cp -a shop copy; mv shop store", "store");
  await sendIn(world, "store", ["-c"]);
  const listed = await world.knack(["--resume"], "", { cwd: world.path("~/copy") });
  assert.match(listed.stderr, /in ~\/store/);
  assert.match((await sendIn(world, "copy", ["--resume", id])).stderr, /continues in a copy/);
  assert.deepEqual((await sendIn(world, "store", ["-c"])).earlier, ["In store"]);
});

test("a copy keeps the conversation that it took while the original was not found", async (world) => {
  const id = await talkAndThen(world, "cp -a shop copy; mkdir far; mv shop far/store", "copy");
  await sendIn(world, "copy", ["--resume", id]);
  const { stderr } = await sendIn(world, "far/store", ["--resume", id]);
  assert.match(stderr, /continues in a copy[^]*was held in \S+copy,/);
  assert.deepEqual(await sendIn(world, "copy", ["-c"]), { stderr: "", earlier: ["In copy"] });
  assert.deepEqual((await sendIn(world, "far/store", ["-c"])).earlier, ["In copy", "In far/store"]);
});

test("approvals do not follow a moved folder", async (world) => {
  world.project = world.path("~/shop");
  world.write("a", "");
  const isAsked = async (input) => {
    world.model([call("bash", { command: "touch made" }), "Done."]);
    return (await world.knack(["-c"], input)).all.includes("always");
  };
  assert.ok(await isAsked("Go\na\n"));
  assert.ok(!await isAsked("Go\n"));
  await world.sh("mv shop store", { cwd: world.home });
  world.project = world.path("~/store");
  assert.ok(await isAsked("Go\nn\n"));
  assert.match(world.server.requests[0].text, /The folder was moved/);
});

inTerminal("the picker tells a conversation from its copy", async (world, _, launch) => {
  const id = await talkAndThen(world, "true", "shop");
  await launch(["-c"]).idle();
  const { stderr } = await world.knack(["-c", "-p", "More"]);
  const user = launch(["--resume"]);
  for (const it of [id, /a copy, (\w{8})/.exec(stderr)[1]]) await user.see(it);
});
