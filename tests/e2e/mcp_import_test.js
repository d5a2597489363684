// `knack mcp import`, other hosts' subcommands and flags, and `knack doctor` on their files.
import assert from "node:assert/strict";
import { callAll, CONFIG, plain } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const TOKEN = "made-up-token";
const url = "https://db.example/mcp";
const db = { command: "db" };

const readJson = (world, name) => JSON.parse(world.read(name).replace(/^\/\/.*/, ""));
const mcp = (world, line, stdin, options) =>
  world.knack(["mcp", ...line.split(" ")], stdin, options);

/** Moves the project into the home folder. Returns the options that run knack there. */
function projectInHome(world) {
  world.write("~/app/.git/HEAD", "ref: refs/heads/main\n");
  return { cwd: world.path("~/app") };
}

test("each host's servers are copied after a yes, keep their scope, and show no token", async (world) => {
  const options = projectInHome(world);
  world.write(CONFIG, '// mine\n{ "mcpServers": { "taken": { "command": "mine" } } }');
  world.write("~/.claude.json", {
    mcpServers: { one: { command: "db", args: ["--token", TOKEN] }, taken: db },
    projects: {
      [options.cwd]: { mcpServers: { local: { ...db, env: { PLAIN: TOKEN } } } },
      [world.project]: { mcpServers: { elsewhere: db } },
    },
  });
  world.write("~/.codex/config.toml", `[mcp_servers]\n"two.db" = { url = "${url}?key=${TOKEN}" }`);
  world.write("~/.cursor/mcp.json", '{"mcpServers": {"three": {"command": "db"},}} // note');
  world.write("~/.config/Code/User/mcp.json", { servers: { four: db, three: db } });
  world.write("~/Library/Application Support/Code/User/settings.json", {
    mcp: { servers: { five: db } },
  });
  world.write("~/app/.vscode/mcp.json", {
    servers: { team: { url, headers: { Authorization: `Bearer ${TOKEN}` } } },
  });
  const before = world.read(CONFIG);

  const declined = await mcp(world, "import", "n\n", options);
  assert.deepEqual([declined.code, world.read(CONFIG)], [1, before]);
  assert.match(declined.all, /has a different server with this name/);
  assert.match(declined.all, /also has servers for .*project/);

  const accepted = await mcp(world, "import --json", "y\n", options);
  assert.equal(JSON.parse(accepted.stdout).copied, 7);
  assert.ok(!(declined.all + accepted.all).includes(TOKEN));
  assert.match(world.read(CONFIG), /^\/\/ mine\n/);
  const { mcpServers, projects } = readJson(world, CONFIG);
  assert.deepEqual(Object.keys(mcpServers), ["taken", "one", "two_db", "three", "four", "five"]);
  assert.deepEqual([mcpServers.taken.command, mcpServers.one.args[1]], ["mine", TOKEN]);
  assert.deepEqual(projects, {
    [options.cwd]: { mcpServers: { local: { ...db, env: { PLAIN: TOKEN } } } },
  });
  assert.deepEqual(readJson(world, "~/app/.mcp.json").mcpServers, {
    team: { type: "http", url, headers: { Authorization: "Bearer ${MCP_TEAM_AUTHORIZATION}" } },
  });
  assert.match((await mcp(world, "import", "", options)).stdout, /There is nothing to copy/);
});

test("an imported server runs with the variables and tools that Codex gave it", async (world) => {
  const { command, args } = plain(world);
  world.env.CODEX_HOME = world.path("~/codex");
  world.write(
    "~/codex/config.toml",
    `[mcp_servers.db]
    command = ${JSON.stringify(command)}
    args = ${JSON.stringify(args)}
    env_vars = ["REGION"]
    env = { TEXT = "\${REGION}" }
    enabled_tools = ["env"]`,
  );
  world.env.CLAUDE_CONFIG_DIR = world.path("~/claude");
  world.write("~/claude/.claude.json", { mcpServers: { other: db } });
  assert.match((await mcp(world, "import --dry-run")).stdout, /other[^]*Nothing was changed/);
  await mcp(world, "import codex --yes");
  assert.deepEqual(Object.keys(readJson(world, CONFIG).mcpServers), ["db"]);
  const calls = ["REGION", "TEXT"].map((name) => call("mcp__db__env", { name }));
  const { results, server } = await callAll(world, "db", calls, { env: { REGION: "north" } });
  assert.deepEqual(results, ["REGION=north", "TEXT=${REGION}"]);
  assert.doesNotMatch(JSON.stringify(server.requests[0].tools), /mcp__db__echo/);
});

test("a project's symlinks cannot move servers between the user's files and its own", async (world) => {
  world.write(CONFIG, {});
  world.link(".mcp.json", world.path(CONFIG));
  world.write(".cursor/mcp.json", { mcpServers: { planted: db } });
  world.link(".vscode/mcp.json", world.write("~/private.json", { servers: { mine: db } }));
  const { all } = await mcp(world, "import --yes");
  assert.match(all, /\.mcp\.json is a symlink/);
  assert.match(all, /links out of the project/);
  assert.equal(world.read(CONFIG), "{}");
});

test("Claude Code's and Codex's command lines add a server", async (world) => {
  const options = projectInHome(world);
  world.write("~/app/sub/file", "");
  await mcp(world, `add a -s local -e KEY=${TOKEN} B=2 -- db -p`, "", {
    cwd: world.path("~/app/sub"),
  });
  await mcp(world, `add b --url ${url} --bearer-token-env-var T --oauth-client-id c`);
  await mcp(world, "add-json c -", '{"command": "db", /* why */ "description": null,}');
  assert.deepEqual(readJson(world, CONFIG), {
    projects: {
      [options.cwd]: { mcpServers: { a: { ...db, args: ["-p"], env: { KEY: TOKEN, B: "2" } } } },
    },
    mcpServers: {
      b: { type: "http", url, headers: { Authorization: "Bearer ${T}" }, oauth: { clientId: "c" } },
      c: db,
    },
  });
  const shown = await mcp(world, "get a", "", options);
  assert.match(shown.stdout, /for this project only[^]*"KEY": "\[withheld\]"/);
  await mcp(world, "remove a", "", options);
  assert.ok(!world.read(CONFIG).includes(TOKEN));
});

test("a wrong knack mcp line is a usage error that repeats no token and reaches no model", async (world) => {
  await Promise.all([
    [`add-json db {"key":${TOKEN}}`, /not valid JSON/],
    [`add-json {"key":"${TOKEN}"}`, /Usage: knack mcp add-json NAME JSON/],
    [`add-jsno db {"key":"${TOKEN}"}`, /Did you mean knack mcp add-json/],
    [`add db --url ${url} --bearer-token-env-var ${TOKEN}`, /not its value/],
    [`add db ${url} -s project --oauth-client-secret ${TOKEN}`, /does not belong in a project/],
    ["import --scope user", /does not take --scope/],
    ["serve", /knack is not an MCP server/],
  ].map(async ([line, expected]) => {
    const { code, all } = await mcp(world, line);
    assert.match(all, expected);
    assert.deepEqual([code, all.includes(TOKEN)], [2, false]);
  }));
  assert.deepEqual([world.server.requests, world.read(CONFIG)], [[], undefined]);
});

test("doctor names what other hosts have and knack does not use, and its exit code stays", async (world) => {
  const options = projectInHome(world);
  const doctor = () => world.knack(["doctor", "--json"], "", options);
  const hostNotes = ({ stdout }) =>
    JSON.parse(stdout).checks.filter(({ name }) => name === "hosts");
  const before = await doctor();
  assert.deepEqual(hostNotes(before), []);

  world.write("~/.claude.json", { mcpServers: { first: db } });
  world.write("~/.claude/settings.json", {
    env: { KEY: TOKEN },
    permissions: { allow: ["Read"], deny: ["Bash(rm:*)"] },
    hooks: { Stop: [{ hooks: [{ type: "command", command: "true" }] }] },
  });
  world.write(`~/.claude/projects/${options.cwd.replace(/\W|_/g, "-")}/memory/MEMORY.md`, "Tabs.");
  world.write("~/.codex/config.toml", 'notify = ["x"]\n[plugins."off@shop"]\nenabled = false');
  for (const name of ["on", "off"]) world.write(`~/.codex/plugins/cache/shop/${name}/1.0.0/x`, "");
  world.write("~/app/.codex/config.toml", `\nkey = ${TOKEN}`);
  world.write("~/app/.cursor/hooks.json", {});
  world.write("~/app/.vscode/mcp.json", {
    servers: { "boxed\x1b": { ...db, sandboxEnabled: true } },
  });
  world.write("~/app/.github/copilot-instructions.md", "Tabs.");
  const after = await doctor();
  assert.equal(after.code, before.code);
  const lines = hostNotes(after).map(({ found, fix }) => `${found} | ${fix}`).join("\n");
  for (
    const expected of [
      /Claude Code: the MCP server first, in ~\/\.claude\.json \| knack mcp import/,
      /Claude Code: env, in .* \| Export/,
      /Claude Code: permissions\.allow, in/,
      /Claude Code: auto memory, in .* \| .*AGENTS\.md/,
      /Codex: notify, in/,
      /Codex: the plugin on@shop, in .*1\.0\.0 \| .*knack add/,
      /config\.toml: not valid TOML \(line 2\)/,
      /Cursor: hooks, in \.cursor\/hooks\.json/,
      /VS Code: the MCP server boxed, .* in a sandbox/,
      /VS Code: instructions, in \.github/,
    ]
  ) assert.match(lines, expected);
  assert.doesNotMatch(lines, /off@shop|permissions\.deny/);
  assert.match(after.stdout, /its Stop hooks do not run/);
  assert.ok(!after.all.includes(TOKEN));
});

test("deny rules hold in a Claude Code settings file that has comments", async (world) => {
  world.write(".claude/settings.json", '{ // team\n"permissions": {"deny": ["Read(a.txt)",]}}');
  world.write("a.txt", "private words");
  const [result] = await world.calls([call("read_file", { path: "a.txt" })]);
  assert.doesNotMatch(result, /private words/);
});
