import assert from "node:assert/strict";
import { commitFiles, INSTALL_RECORD, mockGitHub, run } from "../install/support.js";
import { test } from "../support/world.js";

const HELLO = ".agents/skills/hello";

const skillFile = (name, body) => `---\nname: ${name}\ndescription: Does ${name}.\n---\n${body}\n`;

async function addHello(world) {
  const url = await commitFiles(world, {
    "skills/hello/SKILL.md": skillFile("hello", "One."),
    "skills/hello/scripts/hi.sh": 'echo one >> "$SKILL_DATA/log"; cat "$SKILL_DATA/log"\n',
    "skills/hello/old/notes.md": "Old.\n",
    "skills/other/SKILL.md": skillFile("other", "One."),
  });
  await run(world, ["add", url, "--skill", "hello", "--yes"]);
}

test("update shows what changed, asks first, and keeps the skill's data", async (world) => {
  assert.match(await run(world, ["update"]), /nothing to update/);
  await addHello(world);
  await run(world, ["exec", "hello", "scripts/hi.sh"]);
  assert.match(await run(world, ["update"]), /hello is up to date/);

  await commitFiles(world, {
    "skills/hello/scripts/hi.sh": 'echo two >> "$SKILL_DATA/log"; cat "$SKILL_DATA/log"\n',
    "skills/hello/old/notes.md": null,
    "skills/hello/new.md": "New.\n",
  });
  const before = [world.snapshot(), world.read(INSTALL_RECORD)];
  assert.match(
    await run(world, ["update", "--dry-run", "--yes"]),
    /added: new\.md[^]*removed: old\/notes\.md\n.*changed: scripts\/hi\.sh[^]*-echo one[^]*\+echo two/,
  );
  assert.match(await run(world, ["update"], 1, "n\n"), /Update 1 skill\? .*\n?Nothing was changed/);
  assert.deepEqual([world.snapshot(), world.read(INSTALL_RECORD)], before);

  await run(world, ["update", "hello"], 0, "y\n");
  assert.equal(await world.sh("ls -A .agents/skills"), "hello\n");
  assert.equal(await world.sh(`LC_ALL=C ls -A ${HELLO}`), "SKILL.md\nnew.md\nscripts\n");
  assert.equal((await world.knack(["exec", "hello", "scripts/hi.sh"])).stdout, "one\ntwo\n");
  assert.equal(
    JSON.parse(world.read(INSTALL_RECORD)).skills[world.path(HELLO)].commit,
    (await world.sh("git -C ../source rev-parse HEAD")).trim(),
  );
}, ["$KNACK_TEST_SLOW", "git"]);

test(
  "local edits survive an update, and conflicting ones are overwritten only if the user confirms",
  async (world) => {
    await addHello(world);
    world.write(`${HELLO}/scripts/hi.sh`, "echo mine\n");
    world.write(`${HELLO}/.git/HEAD`, "Mine.\n");
    world.link(`${HELLO}/.venv/python`, "../nowhere");
    await world.sh(`chmod +x ${HELLO}/scripts/hi.sh`);
    await commitFiles(world, { "skills/hello/SKILL.md": skillFile("hello", "Two.") });
    await run(world, ["update", "--yes"]);
    assert.match(world.read(`${HELLO}/SKILL.md`), /Two/);
    assert.equal(await world.sh(`${HELLO}/scripts/hi.sh`), "mine\n");
    assert.equal(Deno.readLinkSync(world.path(`${HELLO}/.venv/python`)), "../nowhere");

    world.write(`${HELLO}/new.md`, "Mine.\n");
    world.write(`${HELLO}/old/notes.md`, "Mine.\n");
    await commitFiles(world, {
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
  },
  ["$KNACK_TEST_SLOW", "git"],
);

test(
  "update does not overwrite an edit made during its prompt, or write through a symlink",
  async (world) => {
    await addHello(world);
    await commitFiles(world, { "skills/hello/scripts/hi.sh": "echo two\n" });
    const child = world.start(["update"]);
    await child.see("Update 1 skill");
    world.write(`${HELLO}/scripts/hi.sh`, "echo mine\n");
    assert.match((await child.end("y\n")).all, /changed after the diff was shown/);

    await world.sh(`mv ${HELLO}/scripts mine && ln -s "$PWD/mine" ${HELLO}/scripts`);
    assert.match(await run(world, ["update"], 1, "y\ny\n"), /behind a symlink/);
    assert.equal(world.read("mine/hi.sh"), "echo mine\n");
  },
  ["git"],
);

test(
  "a source that fails, or no longer has a skill, does not stop the other updates",
  async (world) => {
    for (const name of ["gone", "lost", "broken", "fine"]) {
      const url = await commitFiles(world, { [`${name}/SKILL.md`]: skillFile(name, "One.") }, name);
      await run(world, ["add", url, "--yes", ...name === "fine" ? ["--global"] : []]);
    }
    Deno.removeSync(world.path("../gone"), { recursive: true });
    await commitFiles(world, { "lost/SKILL.md": null }, "lost");
    await commitFiles(world, { "broken/SKILL.md": "\0" }, "broken");
    await commitFiles(world, { "fine/SKILL.md": skillFile("fine", "Two.") }, "fine");
    const before = world.snapshot();
    await run(world, ["update", "--global", "--dry-run"]);
    const output = await run(world, ["update", "--yes"], 1);
    assert.match(output, /skills\/gone\. Could not fetch/);
    assert.match(output, /skills\/lost\. The source no longer has it/);
    assert.match(output, /skills\/broken\. The source's version does not load/);
    assert.match(world.read("~/.agents/skills/fine/SKILL.md"), /Two/);
    assert.deepEqual(world.snapshot(), before);
  },
  ["$KNACK_TEST_SLOW", "git"],
);

test("update follows the branch, subfolder, tag or folder that was added", async (world) => {
  const names = ["branch", "page", "tag", "folder", "short"];
  const all = (body) =>
    Object.fromEntries(names.map((it) => [`${it}/SKILL.md`, skillFile(it, body)]));
  const url = await commitFiles(world, all("One."));
  await world.sh("cd ../source && git tag v1 && git branch next/up");
  mockGitHub(world);
  const sources = [
    `${url}#next/up:branch`,
    "https://github.com/owner/source/tree/next/up/page",
    `${url}#v1:tag`,
    "../source/folder",
    "owner/source@short",
  ];
  for (const source of sources) await run(world, ["add", source, "--yes"]);
  await world.sh("git -C ../source checkout -q next/up");
  await commitFiles(world, all("Next."));
  await world.sh("git -C ../source checkout -q main");
  await commitFiles(world, all("Main."));
  world.write(
    "owner/source@short/SKILL.md",
    skillFile("short", "A folder that only has the name."),
  );

  await run(world, ["update", "--yes"]);
  assert.deepEqual(
    names.map((name) => world.read(`.agents/skills/${name}/SKILL.md`).split("\n").at(-2)),
    ["Next.", "Next.", "One.", "Main.", "Main."],
  );
}, ["$KNACK_TEST_SLOW", "git"]);

const MARKETPLACE = {
  ".claude-plugin/marketplace.json": {
    name: "shop",
    plugins: ["kit", "loose"].map((name) => ({ name, source: `./${name}` })),
  },
  "kit/bin/tool": "echo one\n",
  "kit/skills/tidy/SKILL.md": skillFile("tidy", "Of the kit.\nOne."),
  "loose/skills/solo/SKILL.md": skillFile("solo", "One."),
};

test(
  "a plugin is updated by its name or its skill's, and stays whole or split as it was installed",
  async (world) => {
    await run(world, ["add", await commitFiles(world, MARKETPLACE), "--yes"]);
    await commitFiles(world, {
      "kit/bin/tool": "echo two\n",
      "loose/skills/solo/SKILL.md": skillFile("solo", "Two."),
    });
    await run(world, ["update", "kit", "--yes"]);
    assert.equal(world.read(".agents/skills/kit.plugin/bin/tool"), "echo two\n");
    assert.match(world.read(".agents/skills/solo/SKILL.md"), /One/);

    // After this commit, a fresh add would split the plugin `kit` and install `loose` whole.
    await commitFiles(world, { "kit/bin/tool": null, "loose/bin/tool": "echo new\n" });
    await run(world, ["update", "kit:tidy", "--yes"]);
    assert.match(await run(world, ["update", "solo", "--yes"]), /part of loose\.plugin/);
    assert.match(world.read(".agents/skills/solo/SKILL.md"), /Two/);
    assert.deepEqual(Object.keys(world.snapshot(".agents/skills")), [
      "kit.plugin/.claude-plugin/plugin.json",
      "kit.plugin/skills/tidy/SKILL.md",
      "solo/SKILL.md",
    ]);
  },
  ["git"],
);

test(
  "a plugin's skill that version 0.1.0 installed on its own is updated from the same plugin",
  async (world) => {
    const other = skillFile("tidy", "Of another plugin.");
    const url = await commitFiles(world, { ...MARKETPLACE, "loose/skills/tidy/SKILL.md": other });
    const dir = world.path(".agents/skills/tidy");
    world.write(`${dir}/SKILL.md`, MARKETPLACE["kit/skills/tidy/SKILL.md"]);
    const sample = new URL("../data/installed-plugin-v1.json", import.meta.url);
    world.write(
      INSTALL_RECORD,
      Deno.readTextFileSync(sample).replace("$DIR", dir).replace("$SOURCE", url),
    );
    await commitFiles(world, {
      "kit/skills/tidy/SKILL.md": skillFile("tidy", "Of the kit.\nTwo."),
    });
    await run(world, ["update", "--yes"]);
    assert.deepEqual(world.snapshot(".agents/skills"), {
      "tidy/SKILL.md": skillFile("tidy", "Of the kit.\nTwo."),
    });
  },
  ["git"],
);

test("update accepts only an installed skill's name, and several words are sent as a prompt", async (world) => {
  world.skill("own");
  assert.match(await run(world, ["update", "own"], 2), /No skill own came from knack add/);
  const server = world.model(["Done."]);
  await run(world, ["update", "the", "readme"]);
  assert.match(server.requests[0].last, /update the readme$/);
});
