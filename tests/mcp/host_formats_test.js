// Server entries as other hosts write them, and the keys that imported entries rely on.
import assert from "node:assert/strict";
import { discoverServers, resolveLaunchConfig } from "../../agent/mcp/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { callAll, configure, plain } from "./support.js";

const db = { command: "db" };

const discover = (world, config) =>
  discoverServers({ config: { file: "config", ...config }, plugins: [], project: world.project });

for (
  const [name, json, names, problem = /^$/] of [
    ["VS Code's servers and inputs", { inputs: [], servers: { db } }, ["db"]],
    ["both keys", { servers: { a: db }, mcpServers: { b: db } }, ["a", "b"]],
    ["a top-level server called servers", { servers: db }, ["servers"]],
    ["enabled: false", { mcpServers: { db: { ...db, enabled: false } } }, []],
    ["enabled: true", { mcpServers: { db: { ...db, enabled: true } } }, ["db"]],
    ["nulls", { db: { ...db, description: null, url: null, env: { A: null } } }, ["db"]],
    ["only comments", "// none yet", []],
    [
      "an input",
      { servers: { db: { ...db, args: ["${input:key}"] } } },
      [],
      /only VS Code can ask/,
    ],
  ]
) {
  test(`a .mcp.json with ${name} gives the servers [${names}]`, (world) => {
    world.write(".mcp.json", json);
    const { servers, problems, notes } = discover(world);
    assert.deepEqual([servers.map(({ name }) => name), notes], [names, []]);
    assert.match(problems.join(), problem);
  });
}

test("a server for one project wins there, and does not exist elsewhere", (world) => {
  const projects = {
    [world.project]: { mcpServers: { db: { command: "here" } } },
    [world.home]: { mcpServers: { other: db } },
  };
  const { servers } = discover(world, { entries: { db }, projects });
  assert.deepEqual(servers.map(({ name, entry }) => [name, entry.command]), [["db", "here"]]);
});

test("start-up has its own timeout, and ${dollarSign} keeps a reference literal", (world) => {
  const entry = { ...db, args: ["${dollarSign}{HOME}"], timeout: 1000, startupTimeout: 9000 };
  const config = resolveLaunchConfig(discover(world, { entries: { entry } }).servers[0], world);
  assert.deepEqual(
    [config.target.argv[1], config.startTimeoutMs, config.callTimeoutMs],
    ["${HOME}", 9000, 1000],
  );
});

test("enabledTools and disabledTools decide which tools exist", async (world) => {
  configure(world, {
    db: { ...plain(world), enabledTools: ["echo", "env"], disabledTools: ["env"] },
  });
  const { server } = await callAll(world, "db", [call("mcp__db__env")]);
  const offered = JSON.stringify(server.requests[0].tools).match(/mcp__db__\w+/g);
  assert.deepEqual([...new Set(offered)], ["mcp__db__echo"]);
  assert.doesNotMatch(world.read("~/server.log"), /tools\/call/);
});
