// The cache of parsed skills.
import assert from "node:assert/strict";
import { discoverSkills, SkillCache, skillLocations } from "../../agent/skill/mod.ts";
import { test, until } from "../support/world.js";

function find(world, useCache = true) {
  const cache = new SkillCache(useCache ? world.places.cache : undefined);
  const locations = skillLocations(world.places, [], undefined, cache);
  const found = discoverSkills(
    locations.filter(({ source }) => source !== "managed"),
    [],
    [],
    cache,
  );
  return JSON.parse(JSON.stringify(found));
}

const cacheText = (world) => Object.values(world.snapshot("~/.cache/knack/catalogs")).join();

/** Runs discovery until the cache has these texts. Only a file over a second old is cached. */
async function waitUntilCached(world, ...texts) {
  await until(() => (find(world), texts.every((text) => cacheText(world).includes(text))));
}

/** Edits a file in place and restores its mtime, so that only its ctime shows the change. */
function editKeepingMtime(path, from, to) {
  const { atime, mtime } = Deno.statSync(path);
  Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replace(from, to));
  Deno.utimeSync(path, atime, mtime);
}

test("cached discovery gives the same result as uncached discovery, after each kind of change", async (world) => {
  const names = ["edited", "gone", "manual", "plugin", "policy", "replaced"];
  const dirs = Object.fromEntries(names.map((name) => [name, world.skill(name, { body: "价格" })]));
  world.write(`${dirs.policy}/agents/openai.yaml`, "policy: {allow_implicit_invocation: true }");
  world.write(`${dirs.manual}/agents/other.yaml`, "");
  // An mtime in whole seconds can be restored exactly after an edit.
  for (const dir of Object.values(dirs)) Deno.utimeSync(`${dir}/SKILL.md`, 1e9, 1e9);
  await waitUntilCached(world, ...names.map((name) => `Does ${name}.`));
  assert.deepEqual(find(world), find(world, false));

  editKeepingMtime(`${dirs.edited}/SKILL.md`, "Does", "Dost");
  editKeepingMtime(`${dirs.policy}/agents/openai.yaml`, "true ", "false");
  Deno.removeSync(`${dirs.gone}/SKILL.md`);
  world.write(`${dirs.manual}/agents/openai.yaml`, "policy: {allow_implicit_invocation: false}");
  world.write(`${dirs.plugin}/.claude-plugin/plugin.json`, { name: "pack" });
  Deno.renameSync(dirs.replaced, world.path("aside"));
  world.skill("replaced", { description: "Is another." });
  world.skill("added");
  assert.deepEqual(find(world), find(world, false));
  await waitUntilCached(world, "Dost edited.", "Is another.");
  assert.deepEqual(find(world), find(world, false));
  const manual = find(world).skills.filter((skill) => !skill.modelInvocable).map(({ name }) =>
    name
  );
  assert.deepEqual(manual, ["manual", "policy"]);
});

test("each of several edits within one second is detected", (world) => {
  const path = `${world.skill("job", { description: "Does 0." })}/SKILL.md`;
  Deno.utimeSync(path, 1e9, 1e9);
  for (let edit = 0; edit < 9; edit++) {
    assert.equal(find(world).skills[0].description, `Does ${edit}.`);
    editKeepingMtime(path, `${edit}.`, `${edit + 1}.`);
  }
});

test("an unchanged cache is used and not written again, and a damaged one is rebuilt", async (world) => {
  world.skill("job");
  await waitUntilCached(world, "Does job.");
  const dir = world.path("~/.cache/knack/catalogs");
  const file = `${dir}/${[...Deno.readDirSync(dir)][0].name}`;
  const [whole, { ino }] = [Deno.readFileSync(file), Deno.statSync(file)];
  find(world);
  assert.equal(Deno.statSync(file).ino, ino);

  const zeroed = whole.slice().fill(0, whole.length >> 1, -10);
  for (const damage of ["", "{}", "null", whole.subarray(0, 99), zeroed]) {
    world.write(file, damage);
    assert.equal(find(world).skills[0].description, "Does job.");
    assert.deepEqual(Deno.readFileSync(file), whole);
  }
});

test("processes that start at the same time all find every skill", async (world) => {
  for (let index = 0; index < 40; index++) world.skill(`job-${index}`);
  await waitUntilCached(world, "Does job-39.");
  Deno.removeSync(world.path("~/.cache/knack/catalogs"), { recursive: true });
  const runs = await Promise.all([1, 2, 3].map(() => world.knack(["list", "--json"])));
  for (const { stdout } of runs) assert.equal(stdout.match(/Does job-/g).length, 40);
  assert.deepEqual(find(world), find(world, false));
});
