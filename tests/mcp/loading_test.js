import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { ROOT } from "../support/world.js";

/** The packages that loading a file loads. Type imports and dynamic ones load nothing. */
function packagesOf(entry) {
  const files = new Set([join(ROOT, "agent", entry)]);
  const packages = new Set();
  for (const file of files) {
    const imports = Deno.readTextFileSync(file).matchAll(
      /^(?:import|export) (?!type )[^;]*? from "([^"]+)"/gm,
    );
    for (const [, name] of imports) {
      if (!name.startsWith(".")) packages.add(name);
      else if (name.endsWith(".ts")) files.add(join(dirname(file), name));
    }
  }
  return [...packages].filter((name) => name.includes("protocol/"));
}

Deno.test("neither SDK is loaded until a server or an editor is in use", () => {
  const commands = ["chat", "doctor", "mcp"].map((name) => `cli/commands/${name}.ts`);
  for (
    const entry of ["mod.ts", "cli/dispatch.ts", "cli/context.ts", "mcp/toolset.ts", ...commands]
  ) {
    assert.deepEqual(packagesOf(entry), [], entry);
  }
  assert.deepEqual(packagesOf("mcp/managed_server.ts"), ["@modelcontextprotocol/client"]);
  assert.deepEqual(packagesOf("acp/mod.ts"), ["@agentclientprotocol/sdk"]);
});
