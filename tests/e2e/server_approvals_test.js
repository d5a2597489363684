// What ends the saved approvals of an MCP server, and what does not.
import assert from "node:assert/strict";
import { run } from "../install/support.js";
import { callAll, plain } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const APPROVALS = "~/.local/state/knack/approvals.json";
const PLUGIN = ".agents/skills/tool.plugin";
const ECHO = [call("mcp__srv__echo", {})];
const SLOW = ["$KNACK_TEST_SLOW"];

const saved = (world) => JSON.parse(world.read(APPROVALS)).grants;

async function addPlugin(world) {
  world.write("../source/.claude-plugin/plugin.json", {
    name: "tool",
    mcpServers: { srv: plain(world) },
  });
  world.write("../source/srv.py", "one\n");
  await run(world, ["add", "../source", "--plugin", "tool", "--yes"]);
}

/** Answers "always" to the server's start and to one call. */
async function approve(world) {
  world.model({ "mcp:srv": [...ECHO, "Done."] });
  const { all } = await world.knack([], "/mcp:srv go\na\na\n");
  assert.equal(saved(world).length, 2, all);
}

/** Approvals as the releases stored them, bound to no plugin: this server's, then others. */
function writeUnbound(world) {
  const common = { project: world.project, bound: {} };
  const others = [
    { ...common, rule: "mcp__srv_2__echo" },
    { ...common, rule: "mcp__srv__echo", project: world.path("../other") },
  ];
  const grants = [
    { ...common, server: { name: "srv", definition: "0" } },
    { ...common, rule: "mcp__srv__echo" },
    ...others,
  ];
  world.write(APPROVALS, { version: 2, grants });
  return others;
}

test("a plugin's server is approved until a file changes that is no cache", async (world) => {
  await addPlugin(world);
  await approve(world);
  for (const file of ["__pycache__/a.pyc", ".venv/b", ".cache/c", "cache.json", "run.log"]) {
    world.write(`${PLUGIN}/${file}`, "");
  }
  assert.deepEqual((await callAll(world, "srv", ECHO, { flags: [] })).results, ["Echo: {}"]);
  for (const file of ["cache.py", "cache/a.py", "srv.py"]) world.write(`${PLUGIN}/${file}`, "2");
  const listing = await run(world, ["trust"]);
  assert.equal(
    listing.match(/void: cache\.py, cache\/a\.py, srv\.py changed/g)?.length,
    2,
    listing,
  );
  assert.equal((await callAll(world, "srv", ECHO, { flags: [] })).code, 3);
}, SLOW);

test("removing a plugin drops the approvals of its server and agents", async (world) => {
  world.write("../source/agents/helper.md", "---\ndescription: Helps.\n---\nHelp.\n");
  await addPlugin(world);
  await approve(world);
  const skill = { name: "tool:helper", root: world.path(`${PLUGIN}/agents/helper.md`) };
  const common = { rule: "Bash(make:*)", project: world.project, bound: {} };
  const script = { ...common, bound: { [world.path(`${PLUGIN}/srv.py`)]: {} } };
  world.write(APPROVALS, { version: 2, grants: [...saved(world), { ...common, skill }, script] });
  await run(world, ["remove", "tool", "--yes"]);
  assert.deepEqual(saved(world), []);
}, SLOW);

for (const args of ["remove tool", "update", "add ../source --plugin tool"]) {
  test(`knack ${args} drops what a release approved for a plugin's server`, async (world) => {
    await addPlugin(world);
    const others = writeUnbound(world);
    world.write("../source/srv.py", "two\n");
    await run(world, [...args.split(" "), "--yes"]);
    assert.deepEqual(saved(world), others);
  });
}

test("knack mcp remove drops the server's approvals", async (world) => {
  world.write(".mcp.json", { mcpServers: { srv: plain(world) } });
  const others = writeUnbound(world);
  await run(world, ["mcp", "remove", "srv", "--scope", "project"]);
  assert.deepEqual(saved(world), others);
});
