import assert from "node:assert/strict";
import { parseModule } from "../support/modules.js";
import { knackCommand, test } from "../support/world.js";

const BUNDLE = knackCommand().at(-1);

test("a start of the bundle evaluates no late library and no late Node module", async (world) => {
  // A static import would be evaluated at every start.
  const { imports } = parseModule("knack.js", world.read(BUNDLE));
  assert.deepEqual(imports.filter(({ kind }) => kind === "static"), []);

  // The terminal library, the MCP client and snapshots each need Node modules beyond this list.
  const spy = world.write(
    "~/spy.js",
    `const load = process.getBuiltinModule;
    process.getBuiltinModule = (name) => {
      Deno.writeTextFileSync("loaded", name + "\\n", { append: true });
      return load(name);
    };
    await import(${JSON.stringify(BUNDLE)});`,
  );
  world.model(["Hi."]);
  const { stdout, all } = await world.spawn([...knackCommand(spy), "-p", "Hello"]).end();
  assert.equal(stdout, "Hi.\n", all);
  assert.deepEqual(
    [...new Set(world.read("loaded").trim().split("\n"))].sort(),
    ["node:buffer", "node:path", "node:process", "node:util"],
  );
}, BUNDLE.endsWith(".js") ? [] : ["the bundle"]);
