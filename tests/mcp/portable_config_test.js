// The MCP and environment parts of the Agent Plugins conformance checklist.
import assert from "node:assert/strict";
import { discoverServers, resolveLaunchConfig } from "../../agent/mcp/mod.ts";
import { shellJoin } from "../../agent/shell/mod.ts";
import { mcpJson, writeAgentPlugin } from "../skill/agent_plugin_support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { callAll, plain, plainHttp, serve, starts } from "./support.js";

const PERSONAL = "~/.agents/skills/kit";
const stdio = (more) => ({ type: "stdio", command: "db", ...more });
const remote = (url, headers) => ({ type: "streamable-http", url, headers });

function discover(world) {
  return discoverServers({ config: {}, plugins: world.discover().plugins, project: world.project });
}

function launch(world, entry, env) {
  writeAgentPlugin(world, PERSONAL, { "mcp.json": mcpJson({ db: entry }) });
  const context = { places: world.places, env: { ...world.env, ...env } };
  return resolveLaunchConfig(discover(world).servers[0], context).target;
}

/** Writes the plugin with `./bin/db`, which records its start in `$PLUGIN_DATA/starts`. */
function writeRunnable(world, dir, servers) {
  const { command, args } = plain(world);
  const script = `#!/bin/sh\necho "$PWD $1" >> "$PLUGIN_DATA/starts"\n` +
    `exec ${shellJoin([command, ...args])}\n`;
  const root = writeAgentPlugin(world, dir, { "mcp.json": mcpJson(servers), "bin/db": script });
  Deno.chmodSync(`${root}/bin/db`, 0o755);
  return root;
}

const VALID = [
  stdio({ args: ["../../a", "/etc/b"], env: { A: "../c" } }),
  stdio({ command: "./my tools/db" }),
  ...["./", "./a/../b", "${PLUGIN_ROOT}", "${PLUGIN_ROOT}/a", "${PLUGIN_DATA}", "${PLUGIN_DATA}/a"]
    .map((cwd) => stdio({ cwd })),
  ...["https://a.example/x?to=a@b", "http://localhost:1/", "http://127.9.0.1/", "http://[::1]:1/"]
    .map((url) => remote(url)),
  { type: "sse", url: "https://a.example", headers: { "X-A": "b c" } },
];
const INVALID = [
  "db",
  { command: "db" },
  { type: "http", url: "https://a.example" },
  { type: "websocket", url: "wss://a.example" },
  ...[{ url: "https://a.example" }, { disabled: true }, { args: [1] }, { env: { A: 1 } }].map(
    stdio,
  ),
  ...["", "node db.js", "/bin/db", "bin/db", "../db", "./../db", "./out/db", "${PLUGIN_ROOT}/db"]
    .map((command) => stdio({ command })),
  ...[".", "a", "/tmp", "./..", "./out", "${HOME}", "${PLUGIN_ROOT}x", "${PLUGIN_ROOT}/.."]
    .map((cwd) => stdio({ cwd })),
  stdio({ cwd: "${PLUGIN_DATA}/../other" }),
  ...["PLUGIN_ROOT", "PLUGIN_DATA"].map((name) => stdio({ env: { [name]: "x" } })),
  { ...remote("https://a.example"), command: "db" },
  ...["/mcp", "ftp://a.example", "http://a.example", "http://localhost.a.example", "${URL}"]
    .map((url) => remote(url)),
  ...["http://127.0.0.1.a.example", "https://u@a.example", "https://a.example/#"]
    .map((url) => remote(url)),
  ...[{ a: "1", A: "2" }, { "a b": "1" }, { a: "1\r\nb: 2" }, { a: 1 }]
    .map((headers) => remote("https://a.example", headers)),
];

test("each invalid entry of an Agent Plugins mcp.json is reported, and the others load", (world) => {
  const named = (prefix, entries) => entries.map((entry, index) => [prefix + index, entry]);
  const [bad, good] = [named("bad", INVALID), named("good", VALID)];
  writeAgentPlugin(world, PERSONAL, {
    "mcp.json": mcpJson(Object.fromEntries([...bad, ...good])),
    out: { symlink: world.project },
  });
  const { servers, problems } = discover(world);
  assert.deepEqual(servers.map(({ name }) => name), good.map(([name]) => name));
  assert.deepEqual(problems.map((it) => /server (\w+) is left/.exec(it)[1]), bad.map(([it]) => it));
});

test("only PLUGIN_ROOT and PLUGIN_DATA are expanded, once, and only in args, env and cwd", (world) => {
  const literal = "${HOME} $PLUGIN_ROOT ${PLUGIN_ROOT:-x} ${CLAUDE_PLUGIN_ROOT} ${UNSET} ~/a";
  const root = world.path("~/$& ${PLUGIN_DATA}");
  Deno.mkdirSync(root);
  world.link(PERSONAL, root);
  const { argv, env, cwd } = launch(
    world,
    stdio({
      command: "./${PLUGIN_ROOT}",
      args: ["${PLUGIN_ROOT}:${PLUGIN_ROOT}", literal],
      env: { "${PLUGIN_ROOT}": "${PLUGIN_DATA}/a", LANG: literal },
      cwd: "${PLUGIN_DATA}/work",
    }),
    { LANG: "C", TZ: "UTC", PLUGIN_ROOT: "/other", PLUGIN_DATA: "/other", MY_TOKEN: "secret" },
  );
  const data = env.PLUGIN_DATA;
  assert.ok(data.startsWith(world.path("~/.local/share/knack/")), data);
  assert.deepEqual(argv, [`${root}/\${PLUGIN_ROOT}`, `${root}:${root}`, literal]);
  assert.deepEqual(
    [cwd, env.PLUGIN_ROOT, env["${PLUGIN_ROOT}"], env.LANG, env.TZ, env.MY_TOKEN],
    [`${data}/work`, root, `${data}/a`, literal, "UTC", undefined],
  );
});

test("a bare command is found without the entry's PATH, and starts in the plugin's root", (world) => {
  const { argv, cwd, env } = launch(world, stdio({ command: "sh", env: { PATH: "/none" } }));
  assert.match(argv[0], /^\/.*\/sh$/);
  assert.deepEqual([cwd, env.PATH], [world.path(PERSONAL), "/none"]);
});

test("a working folder that links out of the data folder stops the server", (world) => {
  const { env } = launch(world, stdio());
  world.link(`${env.PLUGIN_DATA}/out`, world.project);
  assert.throws(
    () => launch(world, stdio({ cwd: "${PLUGIN_DATA}/out" })),
    /leaves the plugin's data/,
  );
});

test("a plugin's server starts beside a failing one, and its data outlasts an update", async (world) => {
  const servers = {
    broken: stdio({ command: "./bin/missing" }),
    db: stdio({ command: "./bin/db", args: ["a b"], cwd: "${PLUGIN_DATA}/work" }),
  };
  const source = writeRunnable(world, "../source", servers);
  const readData = async () => {
    const { results } = await callAll(world, "db", [call("mcp__db__env", { name: "PLUGIN_DATA" })]);
    return /PLUGIN_DATA=(\S+)/.exec(results[0])[1];
  };
  await world.knack(["add", source, "--global", "--yes"]);
  assert.match((await callAll(world, "broken", [])).all, /missing is not installed/);
  const data = await readData();
  writeRunnable(world, source, { db: stdio({ command: "./bin/db", args: ["new"] }) });
  await world.knack(["update", "--yes"]);
  assert.equal(await readData(), data);
  const root = world.path(`${PERSONAL}.plugin`);
  assert.equal(world.read(`${data}/starts`), `${data}/work a b\n${root} new\n`);
});

test("the server of a project's Agent Plugins folder does not start without approval", async (world) => {
  writeRunnable(world, ".agents/skills/kit", { db: stdio({ command: "./bin/db" }) });
  const { all } = await callAll(world, "db", [], { flags: [] });
  assert.match(all, /project's MCP server db was not started/);
  assert.equal(starts(world), 0);
});

test("a remote server gets its literal URL and headers, by its declared transport", async (world) => {
  const seen = [];
  const answer = plainHttp();
  const url = serve(world, (request) => {
    const { headers, method } = request;
    const path = decodeURI(new URL(request.url).pathname);
    seen.push([method, path, headers.get("x-team"), headers.get("content-type")]);
    return answer(request);
  });
  const headers = { "X-Team": "${HOME} ${PLUGIN_ROOT}" };
  writeAgentPlugin(world, PERSONAL, {
    "mcp.json": mcpJson({
      db: remote(`${url}/\${HOME}`, { ...headers, "Content-Type": "text/plain" }),
      old: { type: "sse", url: `${url}/old`, headers },
    }),
  });
  const { results } = await callAll(world, "db", [call("mcp__db__echo", {})]);
  assert.match(results[0], /Echo/);
  assert.deepEqual(seen[0], ["POST", "/${HOME}", headers["X-Team"], "application/json"]);
  await callAll(world, "old", []);
  assert.deepEqual(seen.find(([, path]) => path === "/old"), [
    "GET",
    "/old",
    headers["X-Team"],
    null,
  ]);
});

test("configured headers reach no other origin, by a redirect or an SSE endpoint", async (world) => {
  const leaked = [];
  const answer = plainHttp();
  const other = serve(
    world,
    (request) => (leaked.push(request.headers.get("x-team")), answer(request)),
  );
  const asked = new Set();
  const url = serve(world, (request) => {
    asked.add(new URL(request.url).pathname);
    return request.url.endsWith("/old")
      ? new Response(`event: endpoint\ndata: ${other}/\n\n`, {
        headers: { "content-type": "text/event-stream" },
      })
      : Response.redirect(other, 307);
  });
  const headers = { "X-Team": "blue" };
  const servers = { db: remote(url, headers), old: { type: "sse", url: `${url}/old`, headers } };
  writeAgentPlugin(world, PERSONAL, { "mcp.json": mcpJson(servers) });
  for (const name of ["db", "old"]) await callAll(world, name, []);
  assert.deepEqual([[...asked], leaked.filter(Boolean)], [["/", "/old"], []]);
});
