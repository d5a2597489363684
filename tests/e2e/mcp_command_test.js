// `knack mcp`, and the MCP checks of `knack doctor`.
import assert from "node:assert/strict";
import { CONFIG, configure, plain, starts } from "../mcp/support.js";
import { test } from "../support/world.js";

const URL = "https://docs.invalid/mcp";

test("servers are added, listed and removed, and the rest of the config stays", async (world) => {
  world.write("~/dotfiles/knack.json", { model: "mine" });
  world.link(CONFIG, world.path("~/dotfiles/knack.json"));
  const mcp = async (...args) => {
    const { code, stdout, all } = await world.knack(["mcp", ...args]);
    assert.equal(code, 0, all);
    return stdout;
  };
  assert.match(await mcp(), /There are no MCP servers/);
  await mcp("add", "docs", URL, "--header", "Authorization: Bearer ${DOCS}");
  await mcp("add", "--env", "A=b=c", "db", "--", "db-server", "--port", "1");
  await mcp("add", "--scope", "project", "web", "npx", "-y", "web-server", "--json");
  assert.deepEqual(JSON.parse(world.read("~/dotfiles/knack.json")), {
    model: "mine",
    mcpServers: {
      docs: { type: "http", url: URL, headers: { Authorization: "Bearer ${DOCS}" } },
      db: { command: "db-server", args: ["--port", "1"], env: { A: "b=c" } },
    },
  });
  assert.match(
    await mcp("list"),
    /^docs +config +https.*\ndb +config +db-server --port 1\nweb +project +npx -y web-server --json\n$/,
  );
  assert.match((await world.knack(["list"])).stdout, /mcp:docs/);

  await mcp("remove", "docs");
  await mcp("remove", "web");
  assert.deepEqual(JSON.parse(await mcp("--json")).servers.map(({ name }) => name), ["db"]);
}, ["$KNACK_TEST_SLOW"]);

test("a usage error in knack mcp is reported, and the config is unchanged", async (world) => {
  configure(world, { db: { command: "db-server" } });
  const before = world.read(CONFIG);
  for (
    const [args, expected] of [
      [["add"], /Usage: knack mcp add NAME URL/],
      [["add", "db", URL], /has a server db already/],
      [["add", "a__b", URL], /cannot name a server/],
      [["add", "x", URL, "--header", "secret"], /Write --header like NAME:VALUE/],
      [["add", "x", URL, "--env", "A=b"], /A URL takes --header/],
      [["add", "x", URL, "--transport", "stdio"], /needs a command/],
      [["add", "x", URL, "--scope", "all"], /--scope is user, local or project/],
      [["remove", "x"], /There is no MCP server x/],
      [["login"], /Usage: knack mcp login NAME/],
      [["login", "db"], /is a program and has no login/],
    ]
  ) {
    const { code, stderr } = await world.knack(["mcp", ...args]);
    assert.match(stderr, expected);
    assert.equal(code, 2);
  }
  assert.equal(world.read(CONFIG), before);
});

test("words that only begin with mcp or acp are still a prompt", async (world) => {
  for (
    const prompt of [
      "mcp is a protocol",
      "mcp add support to this app",
      "mcp list its uses",
      "acp means what",
    ]
  ) {
    const server = world.model(["Yes."]);
    await world.knack(prompt.split(" "));
    assert.equal(server.requests[0]?.messages[1].content, prompt);
  }
});

test("doctor starts each server, and reports those that fail or are invalid", async (world) => {
  const broken = { command: "sh", args: ["-c", "echo bad config >&2; exit 4"] };
  configure(world, { db: plain(world), broken, empty: {} });
  const { code, stdout } = await world.knack(["doctor"]);
  assert.equal(code, 1);
  assert.match(stdout, /ok +mcp +db: 12 tools, revision 2025-11-25/);
  assert.match(stdout, /fail +mcp +The MCP server broken exited with code 4[^]*bad config/);
  assert.match(stdout, /the MCP server empty is left out: give it either a command or a url/);
  assert.equal(starts(world), 1);
});

test("a damaged .mcp.json is reported, and the turn still runs", async (world) => {
  world.write(".mcp.json", '{"mcpServers": {');
  world.model(["Hello."]);
  const { code, stdout, stderr } = await world.knack(["-p", "Hi."]);
  assert.deepEqual([code, stdout], [0, "Hello.\n"]);
  assert.match(stderr, /\.mcp\.json: not valid JSON/);
});
