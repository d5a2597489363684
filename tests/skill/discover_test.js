import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { discoverSkills, skillLocations } from "../../agent/skill/mod.ts";
import { test } from "../support/world.js";

const names = ({ skills }) => skills.map(({ name }) => name).sort();

test("the first location wins, and each shadowed skill is listed", (world) => {
  world.write(".git/HEAD", "ref: refs/heads/main\n");
  const order = [
    ["flag", "flagged"],
    ["project", "app/skills"],
    ["project", "app/.agents/skills"],
    ["project", "app/.claude/skills"],
    ["project", "app/.cursor/skills"],
    ["project", ".claude/skills"],
    ["project", "added/skills"],
    ["personal", "~/.agents/skills"],
    ["personal", "~/.claude/skills"],
    ["personal", "~/.cursor/skills"],
    ["bundled", "bundled"],
  ].map(([source, dir]) => [source, `${world.skill("same", { dir: `${dir}/same` })}/SKILL.md`]);
  order.push(
    ...["app/.claude/commands", "~/.claude/commands"].map((
      dir,
    ) => ["command", world.write(`${dir}/same.md`, "Do it.")]),
  );
  const locations = skillLocations(findPlaces(world.env, world.path("app"), ["../added"]), [
    world.path("flagged"),
  ], world.path("bundled"));
  assert.deepEqual(locations.shift(), { dir: "/etc/knack/skills", source: "managed" });
  for (const [index, [source, path]] of order.entries()) {
    const { skills, skipped } = discoverSkills(locations);
    assert.deepEqual(skills.map((skill) => [skill.source, skill.path]), [[source, path]]);
    assert.deepEqual(
      skipped.map((it) => it.reason),
      Array(order.length - 1 - index).fill(`shadowed by ${path}`),
    );
    Deno.removeSync(path);
  }
});

test("symlinks are followed and counted once, and dangling or circular ones are skipped", (world) => {
  const real = world.skill("real", { dir: "../elsewhere/real" });
  world.link(".agents/skills/real", real);
  world.link(".claude/skills/real", real);
  world.link(".agents/skills/dangling", "nowhere");
  world.link(".agents/skills/circle", "circle");
  world.link(".agents/skills/group/up", "..");
  const found = world.discover();
  assert.deepEqual(names(found), ["real"]);
  assert.deepEqual(found.skipped.map(({ path }) => path.split("/").at(-1)), ["circle", "dangling"]);
});

test("discovery skips a skill's subfolders, .git, node_modules and folders over 6 levels deep", (world) => {
  for (const dir of ["outer", "outer/inner", "node_modules/a", ".git/b", "1/2/3/4/5/6/7/deep"]) {
    world.skill(dir.split("/").at(-1), { dir: `skills/${dir}` });
  }
  assert.deepEqual(names(world.discover()), ["outer"]);
});

test("an installed plugin's skills are prefixed with its name, and a disabled plugin has none", (world) => {
  const install = (
    name,
  ) => [{
    installPath: world.path(`~/plugins/${name}`),
    skill: world.skill("lint", { dir: `~/plugins/${name}/skills/lint` }),
  }];
  world.write("~/.claude/plugins/installed_plugins.json", {
    version: 2,
    plugins: { "on@market": install("on"), "off@market": install("off") },
  });
  world.write("~/.claude/settings.json", { enabledPlugins: { "off@market": false } });
  assert.deepEqual(world.discover().skills.map(({ name, source }) => [name, source]), [[
    "on:lint",
    "plugin",
  ]]);
});

test("each tool name is valid and unique, and does not depend on other skills", (world) => {
  for (const name of ["bash", "2048", "数据", "分析", "a".repeat(80), "db_migrate"]) {
    world.skill(name);
  }
  world.skill("migrate", { dir: "skills/db/migrate" });
  const toolNames = () =>
    Object.fromEntries(world.discover().skills.map(({ name, toolName }) => [name, toolName]));
  const before = toolNames();
  for (const tool of Object.values(before)) assert.match(tool, /^(?!bash$)[a-zA-Z_][\w-]{0,63}$/);
  assert.equal(new Set(Object.values(before)).size, 7);
  assert.equal(before.db_migrate, "db_migrate");
  // Saved conversations contain these names, so they must be the same in every release.
  assert.deepEqual([before["数据"], before.bash, before["db:migrate"]], [
    "skill_hxz9",
    "bash_5n7mj",
    "db_migrate_2k9fcm",
  ]);
  world.skill("一");
  assert.deepEqual({ ...toolNames(), "一": "" }, { ...before, "一": "" });
});

test("skills can be disabled by name or glob", (world) => {
  for (const name of ["keep", "drop", "azure-a", "azure-b"]) world.skill(name);
  assert.deepEqual(
    names(discoverSkills(skillLocations(world.places, []).slice(1), ["drop", "azure-*"])),
    ["keep"],
  );
});

test("a SKILL.md that is a FIFO or a symlink to a secret is skipped", async (world) => {
  world.link("skills/leak/SKILL.md", world.write("~/.ssh/id_rsa", "made-up key"));
  await world.sh("mkdir -p skills/pipe && mkfifo skills/pipe/SKILL.md");
  const { skills, skipped } = world.discover();
  assert.deepEqual([skills, skipped.length], [[], 2]);
});

test("a SKILL.md directly in a skills folder does not hide the skills next to it", (world) => {
  world.skill("top", { dir: "skills" });
  world.skill("real", { dir: "skills/real" });
  assert.deepEqual(names(world.discover()), ["real", "top"]);
});
