// `knack acp` under a real client, acpx.
import assert from "node:assert/strict";
import { findProgram } from "../../agent/fs/mod.ts";
import { shellJoin } from "../../agent/shell/mod.ts";
import { EVERYTHING } from "../mcp/support.js";
import { sandboxTest } from "../sandbox/support.js";
import { call, chunk, sse } from "../support/server.js";
import { knackCommand, test } from "../support/world.js";

function acpx(world, ...args) {
  const agent = shellJoin([...knackCommand(), "acp"]);
  return world.spawn(["acpx", "--agent", agent, "--ttl", "1", ...args]).end();
}

/** Adds a skill that writes `a.txt`, and returns the model server. */
function setUpWritingSkill(world) {
  world.skill("note");
  return world.model({
    root: [call("note", { task: "Note it." }), "That is all."],
    note: [call("write_file", { path: "a.txt", content: "hello\n" }), "Over."],
  });
}

test("acpx approves a skill's write, and shows the call and the answer", async (world) => {
  setUpWritingSkill(world);
  const { code, stdout, all } = await acpx(world, "--approve-all", "exec", "Take a note.");
  assert.equal(code, 0, all);
  assert.equal(world.read("a.txt"), "hello\n");
  assert.match(stdout, /note: write_file a\.txt[^]*diff \S+a\.txt[^]*That is all\./);
}, ["$KNACK_TEST_SLOW", "acpx"]);

test("acpx refuses a skill's write, and nothing is written", async (world) => {
  const server = setUpWritingSkill(world);
  const { stdout } = await acpx(world, "--deny-all", "exec", "Take a note.");
  assert.equal(world.read("a.txt"), undefined);
  assert.match(server.of("note")[1].results[0], /^Refused: The user said no/);
  assert.match(stdout, /That is all\./);
}, ["$KNACK_TEST_SLOW", "acpx"]);

test("acpx passes in its MCP server, and approves a call to it", async (world) => {
  const command = findProgram(EVERYTHING, world.env);
  const config = world.write("~/servers.json", { mcpServers: [{ name: "all", command }] });
  const server = world.model({ "mcp:all": [call("mcp__all__get-sum", { a: 1, b: 2 }), "Three."] });
  const { code, all } = await acpx(
    world,
    "--approve-all",
    "--mcp-config",
    config,
    "exec",
    "/mcp:all add",
  );
  assert.equal(code, 0, all);
  assert.deepEqual(server.requests[1].results, ["The sum of 1 and 2 is 3."]);
}, ["acpx", EVERYTHING, "$KNACK_TEST_SLOW"]);

test("acpx resumes a conversation that was started in the terminal", async (world) => {
  const server = world.model(["Noted.", "Teal."]);
  const { stdout } = await world.knack(["-p", "--json", "My colour is teal."]);
  const { conversation } = JSON.parse(stdout.trim().split("\n").at(-1));
  const made = await acpx(world, "sessions", "new", "--resume-session", conversation);
  assert.equal(made.code, 0, made.all);
  const asked = await acpx(world, "prompt", "Which colour?");
  await acpx(world, "sessions", "close");
  assert.match(asked.stdout, /Teal\./);
  assert.match(server.requests[1].text, /My colour is teal\..*Noted\..*Which colour\?/);
}, ["acpx", "$KNACK_TEST_SLOW"]);

test("acpx runs /undo, and approves its confirmation", async (world) => {
  world.model([call("write_file", { path: "a.txt", content: "hello\n" }), "Written."]);
  await world.knack(["-p", "--yes", "Write it."]);
  const { code, stdout, all } = await acpx(world, "--approve-all", "exec", "/undo");
  assert.equal(code, 0, all);
  assert.match(stdout, /added +a\.txt[^]*removed +a\.txt/);
  assert.equal(world.read("a.txt"), undefined);
}, ["$KNACK_TEST_SLOW", "acpx"]);

test("acpx chooses a profile with --model, and shows the model's reasoning", async (world) => {
  world.write("~/.config/knack/config.json", { profiles: { deep: { model: "large" } } });
  const parts = [chunk({ reasoning_content: "Pondering." }), chunk({ content: "Hi." }, "stop")];
  const server = world.model([sse(parts)]);
  const { code, stdout, all } = await acpx(world, "--model", "deep", "exec", "Hello.");
  assert.equal(code, 0, all);
  assert.match(stdout, /Pondering\.[^]*Hi\./);
  assert.equal(server.requests[0].body.model, "large");
}, ["$KNACK_TEST_SLOW", "acpx"]);

sandboxTest("acpx sets auto mode, in which a write needs no approval", async (world) => {
  setUpWritingSkill(world);
  await acpx(world, "sessions", "new");
  const set = await acpx(world, "set-mode", "auto");
  assert.equal(set.code, 0, set.all);
  await acpx(world, "--deny-all", "prompt", "Take a note.");
  await acpx(world, "sessions", "close");
  assert.equal(world.read("a.txt"), "hello\n");
}, ["$KNACK_TEST_SLOW", "acpx"]);
