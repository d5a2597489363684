// /new, /status, /mcp, and the suggestions for a mistyped command.
import assert from "node:assert/strict";
import { openEditor } from "../acp/editor.js";
import { configure, plain, starts } from "../mcp/support.js";
import { KEY, test } from "../support/world.js";

test("/status shows the set-up, and no secret of the endpoint", async (world) => {
  world.write("AGENTS.md", "Be brief.");
  const url = `${world.server.origin}/${KEY}/v1?code=hunter2`;
  const { stdout } = await world.knack(["--base-url", url, "--no-sandbox"], "/status\n");
  for (
    const row of [
      /^model +test-model$/m,
      /^endpoint +http:\/\/127\.0\.0\.1:\d+\/\[.+\]\/v1$/m,
      /^folder +.*project$/m,
      /^mode +ask/m,
      /^sandbox +off/m,
      /^instructions +AGENTS\.md$/m,
      /^conversation +[\da-f]{8}/m,
      /^usage /m,
    ]
  ) assert.match(stdout, row);
  assert.ok(!stdout.includes(KEY) && !stdout.includes("hunter2"), stdout);
});

test("/new starts a conversation, and refuses words that it would drop", async (world) => {
  const server = world.model(["One.", "Two."]);
  const { stderr } = await world.knack([], "Apples\n/new pears\n/new\nPlums\n");
  assert.match(stderr, /takes no arguments/);
  assert.doesNotMatch(server.requests[1].text, /Apples/);
});

test("a skill called new, status or mcp keeps its name", async (world) => {
  const names = ["new", "status", "mcp"];
  for (const name of names) world.skill(name, { files: { "a.sh": "" } });
  const server = world.model(() => "Mine.");
  const { stdout } = await world.knack([], "/new\n/status\n/mcp\n/knack:status\n");
  assert.deepEqual(server.requests.map(({ agent }) => agent), names);
  assert.match(stdout, /^endpoint/m);
});

test("/mcp starts nothing, and has a server's tools once it runs", async (world) => {
  configure(world, {
    db: plain(world),
    broken: { command: "no-such-program" },
    off: { command: "x", disabled: true },
  });
  const idle = await world.knack([], "/mcp\n/mcp db\n");
  assert.match(
    idle.stdout,
    /^db: not started\n +source +config, ~.*config\.json[^]*^off: turned off/m,
  );
  assert.equal(starts(world), 0);
  const { stdout } = await world.knack([], "/mcp start db\n/mcp start broken\n/mcp\n");
  assert.match(stdout, /db: running, \d+ tools\n.*\n +tools +echo, env[^]*broken: failed/);
  assert.deepEqual(world.server.requests, []);
});

test("/mcp start asks about a project's server, and obeys a deny rule", async (world) => {
  world.write(".mcp.json", { mcpServers: { db: plain(world) } });
  assert.match((await world.knack([], "/mcp start db\nn\n")).stderr, /db was not started/);
  const denied = await world.knack(["--yes", "--deny", "mcp__db"], "/mcp start db\n");
  assert.match(denied.stderr, /deny rule/);
  assert.equal(starts(world), 0);
  assert.match((await world.knack([], "/mcp start db\ny\n")).stdout, /db: running/);
});

test("an editor has /status, /mcp and suggestions", async (world) => {
  configure(world, { db: plain(world) });
  const editor = await openEditor(world);
  assert.match(await editor.reply("/status"), /endpoint/);
  assert.match(await editor.reply("/mcp"), /not started/);
  assert.match((await editor.prompt("/stauts")).error.message, /Did you mean \/status\?/);
});

test("a mistyped slash command or skill gets a suggestion, and no request", async (world) => {
  world.skill("report");
  world.skill("hidden", { front: "user-invocable: false" });
  const typed = "/hepl\n/nwe\n/Undo\n/perm\n/reprot now\n/hiden\n/zebra\n";
  const { stderr } = await world.knack([], typed);
  assert.deepEqual(
    stderr.trim().split("\n").map((line) => /Did you mean \/(.+)\?/.exec(line)?.[1]),
    ["help", "new", "undo", "permissions", "report", undefined, undefined],
  );
  assert.match((await world.knack(["-p", "/reprot"])).stderr, /Did you mean \/report\?/);
  assert.deepEqual(world.server.requests, []);
});

test("without a terminal, a mistyped subcommand is still a prompt", async (world) => {
  const server = world.model(["One.", "Two."]);
  const { code, stderr } = await world.knack(["docter"], "y\n");
  assert.match(stderr, /Did you mean knack doctor\?/);
  assert.deepEqual([code, ...server.requests.map(({ last }) => last.split("\n")[0])], [
    0,
    "docter",
    "y",
  ]);
});
