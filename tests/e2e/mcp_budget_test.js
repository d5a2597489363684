// MCP servers whose tools do not all fit the model's context window.
import assert from "node:assert/strict";
import { configure, plainHttp, serve } from "../mcp/support.js";
import { call, failure } from "../support/server.js";
import { test } from "../support/world.js";

const WINDOW = 32_768;
const LAST = "mcp__db__tool_111";
const callLast = (input) => call("call_mcp_tool", { tool: LAST, arguments: input });
const toolLists = (requests) => new Set(requests.map(({ body }) => JSON.stringify(body.tools)));

function configureWordy(world, settings) {
  configure(world, { db: { url: serve(world, plainHttp("wordy")) } }, settings);
}

for (
  const [source, settings] of [["the config", { contextWindow: WINDOW }], ["an overflow", {}]]
) {
  test(`124 tools are usable, from one list, in a 32,768-token window known from ${source}`, async (world) => {
    configureWordy(world, settings);
    const task = call("mcp_db", { task: "Look." });
    const describe = call("use_mcp_server", { name: "db", tools: ["tool_111"] });
    const server = world.model({
      "root": [task, "Fine.", task, "Fine."],
      "mcp:db": [describe, callLast({ n: 1 }), "One.", call(LAST, { n: 2 }), "Two."],
    }, { window: WINDOW });
    for (const flags of [[], ["--continue"]]) {
      const { code, all } = await world.knack([...flags, "-p", "-y", "Look."]);
      assert.equal(code, 0, all);
      assert.doesNotMatch(all, /Compacted/);
    }
    const requests = server.of("mcp:db");
    const [{ tools, specs, text }] = requests;
    assert.equal(toolLists(requests).size, 1);
    assert.equal(new Set(requests.map(({ system }) => system)).size, 1);
    assert.ok(tools.includes("mcp__db__echo") && text.length / 4 < 0.4 * WINDOW);
    const omitted = specs.at(-1).parameters.properties.tool.description.split(", ");
    assert.equal(omitted.length + tools.filter((name) => name.startsWith("mcp__")).length, 124);
    const [definition, ...results] = requests.at(-1).results;
    assert.match(definition, /^Call these with call_mcp_tool:\n.*tool_111.*"n":\{"type":"number"/);
    assert.deepEqual(results, ['Echo: {"n":1}', 'Echo: {"n":2}']);
  });
}

test("tools are dropped until they fit if the server's error does not give its window", async (world) => {
  configureWordy(world);
  const overflow = () => failure(400, "The request exceeds the available context size.");
  const server = world.model(({ text }) => text.length / 4 > 8192 ? overflow() : "Done.");
  assert.equal((await world.knack(["-p", "-y", "/mcp:db go"])).code, 0);
  assert.ok(server.requests.at(-1).tools.includes("mcp__db__echo"));
});

test("a tool that the skill names is listed before those that it does not", async (world) => {
  configureWordy(world, { contextWindow: WINDOW });
  world.skill("report", { body: `Use mcp__db, above all ${LAST}.` });
  const server = world.model({ report: ["Done."] });
  await world.knack(["-p", "-y", "/report"]);
  const listed = [LAST, "mcp__db__tool_110"].map((name) => server.requests[0].tools.includes(name));
  assert.deepEqual(listed, [true, false]);
});

const HOOK =
  `hooks:\n  PreToolUse:\n    - matcher: ${LAST}\n      command: cat >> seen.json; exit 2`;

for (
  const [title, { front, flags = ["-y"], made = callLast({ n: 1 }) }, expected] of [
    ["needs approval", { flags: [] }, /^Refused/],
    ["passes by a rule for that tool", { flags: ["--allow", LAST] }, /^Echo/],
    ["cannot reach a denied tool", { flags: ["-y", "--deny", LAST] }, /no MCP tool/],
    ["is held to allowed-tools", {
      front: "allowed-tools: mcp__db__tool_2* mcp__db__tool_3* mcp__db__tool_4*",
    }, /no MCP tool/],
    ["is blocked by that tool's hook", { front: HOOK }, /hook of this skill blocked/],
    ["by name is blocked by that hook too", { front: HOOK, made: call(LAST, { n: 1 }) }, /blocked/],
    ["takes its arguments as JSON text", { made: callLast('{"n":1}') }, /^Echo: \{"n":1\}/],
    ["refuses a misplaced argument", { made: call("call_mcp_tool", { tool: LAST, n: 1 }) }, /"n"/],
  ]
) {
  test(`a call of an omitted tool ${title}`, async (world) => {
    configureWordy(world, { contextWindow: WINDOW });
    world.skill("report", { front, body: "Use mcp__db." });
    const server = world.model({ report: [made, "Done."] });
    await world.knack(["-p", ...flags, "/report"]);
    assert.match(server.requests[1].results[0], expected);
    if (front === HOOK) assert.deepEqual(JSON.parse(world.read("seen.json")).tool_input, { n: 1 });
  });
}

test("a skill that added a server has the same tools and instructions after --continue", async (world) => {
  configure(world, { db: { url: serve(world, plainHttp()) } });
  world.skill("report");
  const task = call("report", { task: "Go." });
  const server = world.model({
    root: [task, "Fine.", task, "Fine."],
    report: [call("use_mcp_server", { name: "db" }), call("mcp__db__echo"), "One.", "Two."],
  });
  for (const flags of [[], ["--continue"]]) await world.knack([...flags, "-p", "-y", "Go."]);
  const requests = server.of("report");
  assert.equal(toolLists(requests.slice(1)).size, 1);
  assert.equal(requests.at(-1).system, requests[0].system);
});
