// What a start loads: the terminal's libraries are slow to load, so a piped run must avoid them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, test } from "../support/world.js";

/** The argv that runs knack from source after the JavaScript in `spy`. */
function knackWithSpy(world, spy) {
  const main = JSON.stringify(join(ROOT, "main.ts"));
  const script = world.write("~/spy.js", `${spy}\nawait import(${main});`);
  return [Deno.execPath(), "run", "-A", "--config", join(ROOT, "deno.json"), script];
}

test(
  "a start without a terminal does not load pi-tui, and one with a terminal does",
  async (world) => {
    const argv = knackWithSpy(
      world,
      `import { registerHooks } from "node:module";
      registerHooks({ resolve(id, context, next) {
        if (/keyboard_input|pi-tui/.test(id)) Deno.writeTextFileSync("loaded", "");
        return next(id, context);
      } });`,
    );
    world.model(["Piped."]);
    assert.match((await world.spawn(argv).end("Hi\n")).stdout, /Piped\./);
    assert.equal(world.read("loaded"), undefined);
    await world.spawn(argv, { terminal: true }).see("> ");
    assert.equal(world.read("loaded"), "");
  },
  ["python3"],
);

test("an Intl.Segmenter is created only for text that needs one", async (world) => {
  const argv = knackWithSpy(
    world,
    `Intl.Segmenter = class extends Intl.Segmenter {
      constructor() { super(); Deno.writeTextFileSync("created", ""); }
    };`,
  );
  world.skill("plain", { description: "Café… → done." });
  assert.match((await world.spawn([...argv, "list"]).end()).stdout, /Café/);
  world.model(["Piped."]);
  assert.equal((await world.spawn([...argv, "-p", "Hi"]).end()).stdout, "Piped.\n");
  assert.equal(world.read("created"), undefined);
  world.skill("emoji", { description: "Says 👍🏽." });
  await world.spawn([...argv, "list"]).end();
  assert.equal(world.read("created"), "");
});
