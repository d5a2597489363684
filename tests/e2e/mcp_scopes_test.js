// Servers that another scope, another host or a list of tools overrides.
import assert from "node:assert/strict";
import { run } from "../install/support.js";
import { CONFIG, configure, plain, starts } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const SLOW = ["$KNACK_TEST_SLOW"];
const mcp = (world, line, code) => run(world, ["mcp", ...line.split(" ")], code);

test("add and remove name the scope, and the server that has the name", async (world) => {
  assert.match(await mcp(world, "add -s local l one"), /\/mcp:l calls it/);
  assert.match(await mcp(world, "remove l -s user", 2), /not in the user scope.*--scope local/s);
  for (const scope of ["user", "project"]) {
    const added = await mcp(world, `add -s ${scope} l two`);
    assert.doesNotMatch(added, /calls it/);
    assert.match(added, /not used here.*the local scope/);
  }
  assert.match(await mcp(world, "remove l"), /Removed l from the local scope.*user.*project/s);
  assert.match(await mcp(world, 'add-json off {"command":"x","disabled":true}'), /turned off/);
}, SLOW);

const rejected = { disabledMcpjsonServers: ["db"] };
const REJECTIONS = [
  ["~/.claude.json", ({ project }) => ({ projects: { [project]: rejected } })],
  ["~/.claude/settings.json", () => rejected],
  [".claude/settings.local.json", () => rejected],
];

for (const [file, content] of REJECTIONS) {
  test(`a project's server that is rejected in ${file} does not start`, async (world) => {
    world.write(".mcp.json", { mcpServers: { db: plain(world) } });
    world.write(file, content(world));
    world.skill("report", { body: "Use mcp__db." });
    world.model({ report: ["Done."] });
    await world.knack(["-p", "--yes", "/report"]);
    assert.equal(starts(world), 0);
    assert.match(await mcp(world, "list"), /db .*Claude Code.*disabledMcpjsonServers/);
  }, SLOW);
}

test("a rejection holds neither for another project nor for the user's server", async (world) => {
  world.write(".mcp.json", { mcpServers: { db: { command: "db" } } });
  configure(world, { own: { command: "db" } });
  world.write("~/.claude.json", {
    projects: { "/other": rejected, [world.project]: { disabledMcpjsonServers: ["own"] } },
  });
  assert.equal(JSON.parse(await mcp(world, "list --json")).servers.length, 2);
});

test("a Codex project's override belongs to the server that it changes", async (world) => {
  const table = (name, line) => `[mcp_servers.${name}]\n${line}\n`;
  world.write("~/.codex/config.toml", table("cx", 'command = "a"') + table("cy", 'command = "b"'));
  world.write(
    ".codex/config.toml",
    table("cx", "enabled = false") + table("cy", 'disabled_tools = ["drop"]'),
  );
  const output = await mcp(world, "import --yes");
  assert.doesNotMatch(output, /either a command/);
  assert.match(output, /turned off[^]*Not carried over: disabled_tools/);
  const { cx, cy } = JSON.parse(world.read(CONFIG)).mcpServers;
  assert.deepEqual([cx.disabled, cy.disabled], [true, undefined]);
});

const BLOCKS = [
  ["tools: Read", [], /helper may use only Read\. Add mcp__cx to/],
  ["disallowedTools: mcp__cx", [], /helper disallows mcp__cx/],
  ["", ["--deny", "mcp__cx"], /blocked by a deny rule: mcp__cx/],
];

for (const [front, flags, expected] of BLOCKS) {
  test(`an agent is told that ${front || "a deny rule"} blocks its server`, async (world) => {
    configure(world, { cx: plain(world) });
    world.write(
      ".claude/agents/helper.md",
      `---\nname: helper\ndescription: Helps.\nmcpServers: [cx]\n${front}\n---\nHelp.\n`,
    );
    const root = [call("subagent", { task: "Go.", agent: "helper" }), "Done."];
    world.model({ root, helper: ["Done."] });
    assert.match((await world.knack(["-p", "--yes", ...flags, "Go."])).all, expected);
  });
}
