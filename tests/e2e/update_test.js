import assert from "node:assert/strict";
import { test } from "../support/world.js";

const RECORD = "~/.local/state/knack/installed.json";
const HELLO = ".agents/skills/hello";

/** Writes these files into a repository, or with null removes them, and commits. */
async function commit(world, files = {}, repository = "source") {
  for (const [name, content] of Object.entries(files)) {
    if (content === null) Deno.removeSync(world.path(`../${repository}/${name}`));
    else world.write(`../${repository}/${name}`, content);
  }
  await world.git(`../${repository}`);
  return `file://${world.root}/${repository}`;
}

const text = (name, body) => `---\nname: ${name}\ndescription: Does ${name}.\n---\n${body}\n`;

async function run(world, args, code = 0, stdin = "", options = {}) {
  const result = await world.knack(args, stdin, options);
  assert.equal(result.code, code, result.all);
  return result.all;
}

async function addHello(world) {
  const url = await commit(world, {
    "skills/hello/SKILL.md": text("hello", "One."),
    "skills/hello/scripts/hi.sh": 'echo one >> "$SKILL_DATA/log"; cat "$SKILL_DATA/log"\n',
    "skills/hello/old/notes.md": "Old.\n",
    "skills/other/SKILL.md": text("other", "One."),
  });
  await run(world, ["add", url, "--skill", "hello", "--yes"]);
}

test("update shows what changed, asks first, and keeps the skill's data", async (world) => {
  assert.match(await run(world, ["update"]), /nothing to update/);
  await addHello(world);
  await run(world, ["exec", "hello", "scripts/hi.sh"]);
  assert.match(await run(world, ["update"]), /hello is up to date/);

  await commit(world, {
    "skills/hello/scripts/hi.sh": 'echo two >> "$SKILL_DATA/log"; cat "$SKILL_DATA/log"\n',
    "skills/hello/old/notes.md": null,
    "skills/hello/new.md": "New.\n",
  });
  const before = [world.snapshot(), world.read(RECORD)];
  assert.match(
    await run(world, ["update", "--dry-run", "--yes"]),
    /added: new\.md[^]*removed: old\/notes\.md\n.*changed: scripts\/hi\.sh[^]*-echo one[^]*\+echo two/,
  );
  assert.match(await run(world, ["update"], 1, "n\n"), /Update 1 skill\? .*\n?Nothing was changed/);
  assert.deepEqual([world.snapshot(), world.read(RECORD)], before);

  await run(world, ["update", "hello"], 0, "y\n");
  assert.equal(await world.sh("ls -A .agents/skills"), "hello\n");
  assert.equal(await world.sh(`LC_ALL=C ls -A ${HELLO}`), "SKILL.md\nnew.md\nscripts\n");
  assert.equal((await world.knack(["exec", "hello", "scripts/hi.sh"])).stdout, "one\ntwo\n");
  assert.equal(
    JSON.parse(world.read(RECORD)).skills[world.path(HELLO)].commit,
    (await world.sh("git -C ../source rev-parse HEAD")).trim(),
  );
}, ["git"]);

test("edits outlast an update, and only a person gives up those in its way", async (world) => {
  await addHello(world);
  world.write(`${HELLO}/scripts/hi.sh`, "echo mine\n");
  world.write(`${HELLO}/.git/HEAD`, "Mine.\n");
  world.link(`${HELLO}/.venv/python`, "../nowhere");
  await world.sh(`chmod +x ${HELLO}/scripts/hi.sh`);
  await commit(world, { "skills/hello/SKILL.md": text("hello", "Two.") });
  await run(world, ["update", "--yes"]);
  assert.match(world.read(`${HELLO}/SKILL.md`), /Two/);
  assert.equal(await world.sh(`${HELLO}/scripts/hi.sh`), "mine\n");
  assert.equal(Deno.readLinkSync(world.path(`${HELLO}/.venv/python`)), "../nowhere");

  world.write(`${HELLO}/new.md`, "Mine.\n");
  world.write(`${HELLO}/old/notes.md`, "Mine.\n");
  await commit(world, {
    "skills/hello/scripts/hi.sh": "echo theirs\n",
    "skills/hello/new.md": "Theirs.\n",
    "skills/hello/old/notes.md": null,
  });
  const before = world.snapshot();
  assert.match(
    await run(world, ["update", "--yes"], 1, "y\ny\n"),
    /your own edits to new\.md, old\/notes\.md, scripts\/hi\.sh/,
  );
  await run(world, ["update"], 1, "n\ny\n");
  await run(world, ["update"], 1, "y\nn\n");
  assert.deepEqual(world.snapshot(), before);
  assert.match(await run(world, ["update"], 0, "y\ny\n"), /-echo mine[^]*Overwrite your edits\?/);
  assert.equal(world.read(`${HELLO}/scripts/hi.sh`), "echo theirs\n");
  assert.equal(world.read(`${HELLO}/.git/HEAD`), "Mine.\n");
}, ["git"]);

test("an edit made while update asks, or a file behind a link, is left alone", async (world) => {
  await addHello(world);
  await commit(world, { "skills/hello/scripts/hi.sh": "echo two\n" });
  const child = world.start(["update"]);
  await child.see("Update 1 skill");
  world.write(`${HELLO}/scripts/hi.sh`, "echo mine\n");
  assert.match((await child.end("y\n")).all, /changed while knack was asking/);

  await world.sh(`mv ${HELLO}/scripts mine && ln -s "$PWD/mine" ${HELLO}/scripts`);
  assert.match(await run(world, ["update"], 1, "y\ny\n"), /behind a link/);
  assert.equal(world.read("mine/hi.sh"), "echo mine\n");
}, ["git"]);

test("a source that fails, or has lost a skill, does not stop the others", async (world) => {
  for (const name of ["gone", "lost", "broken", "fine"]) {
    const url = await commit(world, { [`${name}/SKILL.md`]: text(name, "One.") }, name);
    await run(world, ["add", url, "--yes", ...name === "fine" ? ["--global"] : []]);
  }
  await world.sh("rm -rf ../gone");
  await commit(world, { "lost/SKILL.md": null }, "lost");
  await commit(world, { "broken/SKILL.md": "\0" }, "broken");
  await commit(world, { "fine/SKILL.md": text("fine", "Two.") }, "fine");
  const before = world.snapshot();
  await run(world, ["update", "--global", "--dry-run"]);
  const said = await run(world, ["update", "--yes"], 1);
  assert.match(said, /skills\/gone\. Could not fetch/);
  assert.match(said, /skills\/lost\. The source no longer has it/);
  assert.match(said, /skills\/broken\. The source's version does not load/);
  assert.match(world.read("~/.agents/skills/fine/SKILL.md"), /Two/);
  assert.deepEqual(world.snapshot(), before);
}, ["git"]);

test("update follows the branch, subfolder, tag or folder that was added", async (world) => {
  const names = ["branch", "page", "tag", "folder", "short"];
  const all = (body) => Object.fromEntries(names.map((it) => [`${it}/SKILL.md`, text(it, body)]));
  const url = await commit(world, all("One."));
  await world.sh("cd ../source && git tag v1 && git branch next/up");
  // Git is sent to the local folder in GitHub's place, and may use no other protocol.
  world.env.GIT_ALLOW_PROTOCOL = "file";
  Object.assign(world.env, {
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: `url.file://${world.root}/.insteadOf`,
    GIT_CONFIG_VALUE_0: "https://github.com/owner/",
  });
  const sources = [
    `${url}#next/up:branch`,
    "https://github.com/owner/source/tree/next/up/page",
    `${url}#v1:tag`,
    "../source/folder",
    "owner/source@short",
  ];
  for (const source of sources) await run(world, ["add", source, "--yes"]);
  await world.sh("git -C ../source checkout -q next/up");
  await commit(world, all("Next."));
  await world.sh("git -C ../source checkout -q main");
  await commit(world, all("Main."));
  world.write("owner/source@short/SKILL.md", text("short", "A folder that only has the name."));

  await run(world, ["update", "--yes"]);
  assert.deepEqual(
    names.map((name) => world.read(`.agents/skills/${name}/SKILL.md`).split("\n").at(-2)),
    ["Next.", "Next.", "One.", "Main.", "Main."],
  );
}, ["git"]);

const MARKETPLACE = {
  ".claude-plugin/marketplace.json": {
    name: "shop",
    plugins: ["kit", "loose"].map((name) => ({ name, source: `./${name}` })),
  },
  "kit/bin/tool": "echo one\n",
  "kit/skills/tidy/SKILL.md": text("tidy", "Of the kit.\nOne."),
  "loose/skills/solo/SKILL.md": text("solo", "One."),
};

test("a plugin is updated by its name or its skill's, and keeps its shape", async (world) => {
  await run(world, ["add", await commit(world, MARKETPLACE), "--yes"]);
  await commit(world, {
    "kit/bin/tool": "echo two\n",
    "loose/skills/solo/SKILL.md": text("solo", "Two."),
  });
  await run(world, ["update", "kit", "--yes"]);
  assert.equal(world.read(".agents/skills/kit.plugin/bin/tool"), "echo two\n");
  assert.match(world.read(".agents/skills/solo/SKILL.md"), /One/);

  // A new add would now take the kit apart, and keep the other whole.
  await commit(world, { "kit/bin/tool": null, "loose/bin/tool": "echo new\n" });
  await run(world, ["update", "kit:tidy", "--yes"]);
  assert.match(await run(world, ["update", "solo", "--yes"]), /part of loose\.plugin/);
  assert.match(world.read(".agents/skills/solo/SKILL.md"), /Two/);
  assert.deepEqual(Object.keys(world.snapshot(".agents/skills")), [
    "kit.plugin/.claude-plugin/plugin.json",
    "kit.plugin/skills/tidy/SKILL.md",
    "solo/SKILL.md",
  ]);
}, ["git"]);

test("a skill that 0.1.0 took out of a plugin is updated from that plugin", async (world) => {
  const other = text("tidy", "Of another plugin.");
  const url = await commit(world, { ...MARKETPLACE, "loose/skills/tidy/SKILL.md": other });
  const dir = world.path(".agents/skills/tidy");
  world.write(`${dir}/SKILL.md`, MARKETPLACE["kit/skills/tidy/SKILL.md"]);
  const sample = new URL("../data/installed-plugin-v1.json", import.meta.url);
  world.write(RECORD, Deno.readTextFileSync(sample).replace("$DIR", dir).replace("$SOURCE", url));
  await commit(world, { "kit/skills/tidy/SKILL.md": text("tidy", "Of the kit.\nTwo.") });
  await run(world, ["update", "--yes"]);
  assert.deepEqual(world.snapshot(".agents/skills"), {
    "tidy/SKILL.md": text("tidy", "Of the kit.\nTwo."),
  });
}, ["git"]);

test("update takes one added skill, and more words are a prompt", async (world) => {
  world.skill("own");
  assert.match(await run(world, ["update", "own"], 2), /No skill own came from knack add/);
  const server = world.model(["Done."]);
  await run(world, ["update", "the", "readme"]);
  assert.match(server.requests[0].last, /update the readme$/);
});
