import assert from "node:assert/strict";
import { discoverServers, resolveLaunchConfig, serverTokenVariables } from "../../agent/mcp/mod.ts";
import { redactSecrets } from "../../agent/secrets/mod.ts";
import { findServerRequests } from "../../agent/mcp/skill.ts";
import { KEY, test } from "../support/world.js";

const discover = (world, entries, more) =>
  discoverServers({
    config: { file: "config.json", entries },
    plugins: [],
    project: world.project,
    ...more,
  });
const namesAndSources = ({ servers }) => servers.map(({ name, source }) => `${name} ${source}`);
const entry = { command: "x" };

test("a user's server shadows a project's server of the same name", (world) => {
  world.write(".mcp.json", {
    mcpServers: { "db": entry, "My Docs.v2": entry, "off": { ...entry, disabled: true } },
  });
  world.write("~/shop/.mcp.json", { db: entry, pay: entry });
  world.write("near/more.json", { mcpServers: { near: entry } });
  const plugins = [
    { name: "near", root: world.path("near"), mcpServers: "./more.json", fromProject: true },
    { name: "shop", root: world.path("~/shop"), mcpServers: { inline: entry } },
  ];
  const found = discover(world, { db: entry }, { plugins, editor: { zed: entry } });
  assert.deepEqual(namesAndSources(found), [
    "zed editor",
    "db config",
    "plugin_shop_db plugin",
    "pay plugin",
    "inline plugin",
    "My_Docs_v2 project",
    "near project",
  ]);
  assert.match(
    found.notes.join(),
    /^\S+\.mcp\.json: the MCP server db is shadowed by config\.json\.$/,
  );
});

test("an invalid entry is skipped with a reason, and an unknown key is reported", (world) => {
  const { servers, problems, notes } = discover(world, {
    a: null,
    b: { command: "x", args: "-y" },
    c: { command: "x", url: "http://h" },
    d: { type: "ws", url: "ws://h" },
    e: { type: "http", command: "x" },
    f: { type: "local", command: "x", tools: ["*"], env: { PORT: 80 } },
  });
  assert.deepEqual(servers.map((it) => it.entry), [{
    type: "stdio",
    command: "x",
    env: { PORT: "80" },
  }]);
  const reasons = [
    /expected object/,
    /args: .*expected array/,
    /either a command or a url/,
    /type: /,
    /needs a url/,
    /ignores: tools/,
  ];
  for (const [index, reason] of reasons.entries()) {
    assert.match([...problems, ...notes][index], reason);
  }
});

test("variables are expanded once, in Claude Code's and Cursor's syntax, but not in an editor's entry", (world) => {
  world.write(".env", "FROM_FILE=yes\n");
  const rawEntry = {
    command: "~/bin/x",
    args: [
      "${A}",
      "${env:A}",
      "${EMPTY}",
      "${EMPTY:-else}",
      "$A",
      "${workspaceFolder}",
      "${userHome}",
    ],
    envFile: ".env",
    cwd: "sub",
  };
  const env = { A: "${B} $&", B: "b", EMPTY: "", PATH: "/bin" };
  const launch = (found) => resolveLaunchConfig(found.servers[0], { places: world.places, env });
  const { target, variables } = launch(discover(world, { db: rawEntry }));
  assert.deepEqual(target, {
    argv: [
      `${world.home}/bin/x`,
      "${B} $&",
      "${B} $&",
      "",
      "else",
      "$A",
      world.project,
      world.home,
    ],
    cwd: world.path("sub"),
    env: { PATH: "/bin", FROM_FILE: "yes" },
  });
  assert.deepEqual(variables, ["A", "EMPTY", "FROM_FILE", "PATH"]);
  assert.equal(launch(discover(world, {}, { editor: { db: rawEntry } })).target.argv[1], "${A}");
});

test("a variable counts as a token by its own name or by that of the setting that uses it", (world) => {
  const { servers } = discover(world, {
    a: { url: "${BASE}/mcp", headers: { "Authorization": "Bearer ${MINE}", "X-Team": "${TEAM}" } },
    b: {
      command: "x",
      args: ["${TFE_TOKEN}"],
      env: { KEY: "${HOME}/key.pem", REGION: "${REGION}" },
    },
  });
  assert.deepEqual(serverTokenVariables(servers), ["MINE", "TFE_TOKEN"]);
});

Deno.test("server and tool names are found in a skill's body, in the forms that real skills use", () => {
  const summarizeRequests = (body) =>
    findServerRequests({ requiredServers: [] }, [body]).map(({ name, tools, wantsAllTools }) =>
      [name, ...tools, ...wantsAllTools ? ["*"] : []].join(" ")
    );
  for (
    const [body, expected] of [
      ["Call `mcp__github__list_issues`, then mcp__github__issue_read.", [
        "github list_issues issue_read",
      ]],
      ["mcp__figma-dev-mode-mcp-server__get_code(id)", ["figma-dev-mode-mcp-server get_code"]],
      ["**mcp__plugin_asana_asana__*** and mcp__plugin_asana_asana__x", ["plugin_asana_asana x *"]],
      ["Allow mcp__sentry.", ["sentry *"]],
      ["Match mcp__.*__delete.* or mcp__plugin_...__... or my_mcp__a__b", []],
    ]
  ) assert.deepEqual(summarizeRequests(body), expected);
});

test("tokens are redacted from a server's output, but ordinary words and paths are not", (world) => {
  const { servers } = discover(world, {
    a: { url: "https://h.invalid/mcp?api_key=in-the-query-1&team=blue-and-green" },
    b: {
      command: "x",
      args: ["postgres://kim:in-the-url-2@h/db", "--token=in-a-flag-3"],
      env: { PG_PASSWORD: "postgres", KEY: "/keys/one.pem", API_TOKEN: 'in "quotes" 4' },
    },
  });
  const secrets = servers.flatMap((it) =>
    resolveLaunchConfig(it, { places: world.places, env: {} }).secrets
  );
  const kept = "postgres /keys/one.pem blue-and-green";
  const output = `in-the-query-1 in-the-url-2 in-a-flag-3 in \\"quotes\\" 4 ${kept}`;
  assert.equal(redactSecrets(output, secrets), "[withheld] ".repeat(4) + kept);
});

test("a project's server is refused the model key, but not a value that only contains a placeholder", (world) => {
  const entries = { db: { command: "x", env: { VALUE: "${MINE}" } } };
  const [userServer] = discover(world, entries).servers;
  world.write(".mcp.json", { mcpServers: entries });
  const [projectServer] = discover(world, {}).servers;
  const resolve = (server, key, MINE) =>
    resolveLaunchConfig(server, { places: world.places, env: { MINE }, keys: [key] }).target.env
      .VALUE;
  for (const value of [KEY, `Bearer ${KEY}`]) {
    assert.throws(() => resolve(projectServer, KEY, value), /asks for the model key, as MINE/);
    assert.equal(resolve(userServer, KEY, value), value);
  }
  for (const weakKey of ["sk-1234", "hunter2", "sunshine"]) {
    assert.throws(() => resolve(projectServer, weakKey, weakKey), /asks for the model key/);
  }
  assert.equal(resolve(projectServer, "ollama", "/srv/ollama/models"), "/srv/ollama/models");
});
