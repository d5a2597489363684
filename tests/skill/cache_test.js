// The cache of parsed skills.
import assert from "node:assert/strict";
import { discoverSkills, SkillCache, skillLocations } from "../../agent/skill/mod.ts";
import { test, until } from "../support/world.js";

function find(world, cached = true) {
  const shelves = new SkillCache(cached ? world.places.cache : undefined);
  const locations = skillLocations(world.places, [], undefined, shelves);
  const found = discoverSkills(
    locations.filter(({ source }) => source !== "managed"),
    [],
    [],
    shelves,
  );
  return JSON.parse(JSON.stringify(found));
}

const cacheOf = (world) => Object.values(world.snapshot("~/.cache/knack/catalogs")).join();

/** A file enters the cache only once a further write would have to change its time. */
async function cached(world, ...texts) {
  await until(() => (find(world), texts.every((text) => cacheOf(world).includes(text))));
}

function editUnseen(path, from, to) {
  const { atime, mtime } = Deno.statSync(path);
  Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replace(from, to));
  Deno.utimeSync(path, atime, mtime);
}

test("the cache gives what a fresh reading gives, after each kind of change", async (world) => {
  const names = ["edited", "gone", "manual", "plugin", "policy", "replaced"];
  const dirs = Object.fromEntries(names.map((name) => [name, world.skill(name, { body: "价格" })]));
  world.write(`${dirs.policy}/agents/openai.yaml`, "policy: {allow_implicit_invocation: true }");
  world.write(`${dirs.manual}/agents/other.yaml`, "");
  // Whole seconds can be set again exactly.
  for (const dir of Object.values(dirs)) Deno.utimeSync(`${dir}/SKILL.md`, 1e9, 1e9);
  await cached(world, ...names.map((name) => `Does ${name}.`));
  assert.deepEqual(find(world), find(world, false));

  editUnseen(`${dirs.edited}/SKILL.md`, "Does", "Dost");
  editUnseen(`${dirs.policy}/agents/openai.yaml`, "true ", "false");
  Deno.removeSync(`${dirs.gone}/SKILL.md`);
  world.write(`${dirs.manual}/agents/openai.yaml`, "policy: {allow_implicit_invocation: false}");
  world.write(`${dirs.plugin}/.claude-plugin/plugin.json`, { name: "pack" });
  Deno.renameSync(dirs.replaced, world.path("aside"));
  world.skill("replaced", { description: "Is another." });
  world.skill("added");
  assert.deepEqual(find(world), find(world, false));
  await cached(world, "Dost edited.", "Is another.");
  assert.deepEqual(find(world), find(world, false));
  const manual = find(world).skills.filter((skill) => !skill.modelInvocable).map(({ name }) =>
    name
  );
  assert.deepEqual(manual, ["manual", "policy"]);
});

test("edits within one second are each seen", (world) => {
  const path = `${world.skill("job", { description: "Does 0." })}/SKILL.md`;
  Deno.utimeSync(path, 1e9, 1e9);
  for (let edit = 0; edit < 9; edit++) {
    assert.equal(find(world).skills[0].description, `Does ${edit}.`);
    editUnseen(path, `${edit}.`, `${edit + 1}.`);
  }
});

test("an unchanged cache is used and not written again, and a damaged one is rebuilt", async (world) => {
  world.skill("job");
  await cached(world, "Does job.");
  const dir = world.path("~/.cache/knack/catalogs");
  const file = `${dir}/${[...Deno.readDirSync(dir)][0].name}`;
  const [whole, { ino }] = [Deno.readFileSync(file), Deno.statSync(file)];
  find(world);
  assert.equal(Deno.statSync(file).ino, ino);

  const flipped = whole.slice();
  flipped[new TextDecoder("latin1").decode(whole).indexOf("Does job.")]++;
  for (const damage of ["", "{}", "null", whole.subarray(0, 99), flipped]) {
    world.write(file, damage);
    assert.equal(find(world).skills[0].description, "Does job.");
    assert.deepEqual(Deno.readFileSync(file), whole);
  }
});

test("copies that start at once all find every skill", async (world) => {
  for (let index = 0; index < 40; index++) world.skill(`job-${index}`);
  await cached(world, "Does job-39.");
  Deno.removeSync(world.path("~/.cache/knack/catalogs"), { recursive: true });
  const runs = await Promise.all([1, 2, 3].map(() => world.knack(["list", "--json"])));
  for (const { stdout } of runs) assert.equal(stdout.match(/Does job-/g).length, 40);
  assert.deepEqual(find(world), find(world, false));
});
