import assert from "node:assert/strict";
import { discoverServers, resolveLaunchConfig, serverTokenVariables } from "../../agent/mcp/mod.ts";
import { redactSecrets } from "../../agent/secrets/values.ts";
import { findServerRequests } from "../../agent/mcp/skill.ts";
import { test } from "../support/world.js";

const find = (world, entries, more) =>
  discoverServers({
    config: { file: "config.json", entries },
    plugins: [],
    project: world.project,
    ...more,
  });
const named = ({ servers }) => servers.map(({ name, source }) => `${name} ${source}`);
const entry = { command: "x" };

test("the user's own server of a name wins over a project's", (world) => {
  world.write(".mcp.json", {
    mcpServers: { "db": entry, "My Docs.v2": entry, "off": { ...entry, disabled: true } },
  });
  world.write("~/shop/.mcp.json", { db: entry, pay: entry });
  world.write("near/more.json", { mcpServers: { near: entry } });
  const plugins = [
    { name: "near", root: world.path("near"), mcpServers: "./more.json", fromProject: true },
    { name: "shop", root: world.path("~/shop"), mcpServers: { inline: entry } },
  ];
  const found = find(world, { db: entry }, { plugins, editor: { zed: entry } });
  assert.deepEqual(named(found), [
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

test("a bad entry is left out with the reason, and an unknown key is named", (world) => {
  const { servers, problems, notes } = find(world, {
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

test("variables are filled in once, in both hosts' spellings, and never in an editor's entry", (world) => {
  world.write(".env", "FROM_FILE=yes\n");
  const written = {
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
  const { target, variables } = launch(find(world, { db: written }));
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
  assert.equal(launch(find(world, {}, { editor: { db: written } })).target.argv[1], "${A}");
});

test("a variable counts as a token by its own name or by where it goes", (world) => {
  const { servers } = find(world, {
    a: { url: "${BASE}/mcp", headers: { "Authorization": "Bearer ${MINE}", "X-Team": "${TEAM}" } },
    b: {
      command: "x",
      args: ["${TFE_TOKEN}"],
      env: { KEY: "${HOME}/key.pem", REGION: "${REGION}" },
    },
  });
  assert.deepEqual(serverTokenVariables(servers), ["MINE", "TFE_TOKEN"]);
});

Deno.test("a body's mentions of servers are read as real skills write them", () => {
  const wishes = (body) =>
    findServerRequests({ requiredServers: [] }, [body]).map(({ name, tools, all }) =>
      [name, ...tools, ...all ? ["*"] : []].join(" ")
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
  ) assert.deepEqual(wishes(body), expected);
});

test("tokens are struck from what a server says, and plain words and paths are not", (world) => {
  const { servers } = find(world, {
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
  const said = `in-the-query-1 in-the-url-2 in-a-flag-3 in \\"quotes\\" 4 ${kept}`;
  assert.equal(redactSecrets(said, secrets), "[withheld] ".repeat(4) + kept);
});
