import assert from "node:assert/strict";
import { commitFiles, mockGitHub } from "../install/support.js";
import { test } from "../support/world.js";

const GITHUB = "https://github.com/owner/source";
const skillFile = (body) => `---\ndescription: Does it.\n---\n${body}`;

/** Commits files to the mock of the GitHub repository `owner/source`. */
async function publish(world, files) {
  await commitFiles(world, files);
  mockGitHub(world);
}

const installedNames = (world) => world.discover().skills.map(({ name }) => name).sort().join(" ");

test(
  "add accepts a web page's URL, also on a branch with a slash or at a commit",
  async (world) => {
    await publish(world, {
      "skills/tidy/SKILL.md": skillFile("Old."),
      "skills/tidy/scripts/a.sh": "",
      "skills/other/SKILL.md": skillFile(""),
    });
    const commit = (await world.sh("git -C ../source rev-parse --short HEAD")).trim();
    world.write("../source/skills/tidy/SKILL.md", skillFile("New."));
    await world.sh(
      "cd ../source && git checkout -qb fix/typo && git commit -qam Fix && git checkout -q main",
    );
    for (
      const [page, body] of [
        ["tree/fix/typo/skills/tidy", "New."],
        [`blob/${commit}/skills/tidy/SKILL.md#L2`, "Old."],
        ["blob/fix/typo/skills/tidy/scripts/a.sh", "New."],
      ]
    ) {
      const { code, all } = await world.knack(["add", `${GITHUB}/${page}`, "--yes"]);
      assert.equal(code, 0, all);
      assert.deepEqual([installedNames(world), world.read(".agents/skills/tidy/SKILL.md")], [
        "tidy",
        skillFile(body),
      ]);
    }
    assert.match(
      (await world.knack(["add", `${GITHUB}/tree/main/gone`])).stderr,
      /has no gone at main/,
    );
  },
  ["git"],
);

const MARKETPLACE = {
  ".claude-plugin/marketplace.json": {
    metadata: { pluginRoot: "./plugins" },
    plugins: [
      { name: "plain", source: "./plugins/plain" },
      { name: "kit", source: "kit" },
      { name: "twin", source: "./plugins/twin" },
      { name: "shared", source: "./", strict: false, skills: ["./skills/listed"] },
      { name: "far", source: { source: "git-subdir", url: "o/r", path: "a", ref: "v1" } },
      { name: "packed", source: { source: "npm", package: "a" } },
      { name: "outside", source: "../elsewhere" },
    ],
  },
  "plugins/plain/skills/plain/SKILL.md": skillFile("Plain."),
  "plugins/plain/themes/dark.json": "{}",
  "plugins/plain/commands/fix.md": "Fix $1.",
  "plugins/kit/skills/build/SKILL.md": skillFile("Run ${CLAUDE_PLUGIN_ROOT}/lib/build.sh"),
  "plugins/kit/skills/advice/SKILL.md": skillFile("Advice."),
  "plugins/kit/lib/build.sh": "echo built",
  "plugins/twin/skills/plain/SKILL.md": skillFile("Twin."),
  "skills/listed/SKILL.md": skillFile("Listed."),
  "../elsewhere/skills/outside/SKILL.md": skillFile("Outside."),
};

test(
  "adding a marketplace installs everything that knack supports, and reports the rest",
  async (world) => {
    await publish(world, MARKETPLACE);
    const { stdout } = await world.knack(["add", "owner/source", "--yes"]);
    assert.equal(installedNames(world), "kit:advice kit:build listed plain plain:fix twin:plain");
    const { pluginRoot } = world.discover().skills.find(({ name }) => name === "kit:build");
    assert.equal(world.read(`${pluginRoot}/lib/build.sh`), "echo built");
    assert.match(
      stdout,
      /far is in .*knack add 'o\/r#v1:a'\n.*packed .*npm.*\n.*outside .*not a folder/,
    );
    assert.match(stdout, /plugin plain: knack does not load its themes/);
    assert.match(stdout, /scripts +lib\/build\.sh/);

    assert.doesNotMatch((await world.knack(["add", "owner/source"])).stdout, /Install/);
    assert.match((await world.knack(["remove", "build", "--yes"])).stderr, /knack remove kit/);
    await world.knack(["remove", "kit", "--yes"]);
    assert.equal(installedNames(world), "listed plain plain:fix twin:plain");
  },
  ["git"],
);

test("a plugin stays whole if a skill refers to the plugin's files by a relative path", async (world) => {
  world.write("../source/.claude-plugin/plugin.json", { name: "kit" });
  world.write("../source/skills/a/SKILL.md", skillFile("Read ../../shared/style.md."));
  world.write("../source/shared/style.md", "Style.");
  await world.knack(["add", "../source", "--yes"]);
  const [{ name, dir }] = world.discover().skills;
  assert.deepEqual([name, world.read(`${dir}/../../shared/style.md`)], ["kit:a", "Style."]);
});

test("--skill picks a marketplace's skill with what it needs, or a plugin", async (world) => {
  await publish(world, MARKETPLACE);
  const add = (name) => world.knack(["add", "owner/source", "--skill", name, "--yes"]);
  await add("advice");
  await add("shared");
  assert.equal(installedNames(world), "advice listed");
  await add("build");
  assert.equal(installedNames(world), "advice kit:advice kit:build listed");
  assert.match((await add("far")).stderr, /in another repository/);
}, ["git"]);
