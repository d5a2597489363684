import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, test } from "../support/world.js";

test(
  "a start without a terminal does not load pi-tui, and one with a terminal does",
  async (world) => {
    const spy = world.write(
      "~/spy.js",
      `import { registerHooks } from "node:module";
    registerHooks({ resolve(id, context, next) {
      if (id.endsWith("/keyboard.ts") || id.includes("pi-tui")) Deno.writeTextFileSync("loaded", "");
      return next(id, context);
    } });
    await import(${JSON.stringify(join(ROOT, "main.ts"))});`,
    );
    const argv = [Deno.execPath(), "run", "-A", "--config", join(ROOT, "deno.json"), spy];
    world.model(["Piped."]);
    assert.match((await world.spawn(argv).end("Hi\n")).stdout, /Piped\./);
    assert.equal(world.read("loaded"), undefined);
    await world.spawn(argv, { terminal: true }).see("> ");
    assert.equal(world.read("loaded"), "");
  },
  ["python3"],
);
