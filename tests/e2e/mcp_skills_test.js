// The `mcp:NAME` skills, skills that use MCP servers, and the approval of MCP calls and starts.
import assert from "node:assert/strict";
import { callAll, configure, plain, plainHttp, serve, starts } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const echo = (input = {}) => call("mcp__db__echo", input);
const mcpTools = ({ tools }) => tools.filter((name) => name.startsWith("mcp__"));

test("a server is one tool for the root agent, and starts only when that is called", async (world) => {
  const bare = world.model(["Hello."]);
  await world.knack(["-p", "Hi."]);
  configure(world, { db: { ...plain(world), description: "Our orders." } });
  const idle = world.model(["Hello."]);
  await world.knack(["-p", "Hi."]);
  const { specs, system } = idle.requests[0];
  assert.deepEqual(specs.filter(({ name }) => name !== "mcp_db"), bare.requests[0].specs);
  assert.equal(specs.find(({ name }) => name === "mcp_db").description, "Our orders.");
  assert.equal(system, bare.requests[0].system);
  assert.equal(starts(world), 0);

  const task = call("mcp_db", { task: "Look." });
  const used = world.model({
    "root": [task, task, "Fine."],
    "mcp:db": [echo(), "One.", echo(), "Two."],
  });
  assert.equal((await world.knack(["-p", "-y", "Look."])).code, 0);
  assert.match(used.of("mcp:db")[0].system, /Echo before you leap/);
  assert.deepEqual(used.of("root").flatMap(mcpTools), []);
  assert.equal(starts(world), 1);
});

const WAYS_TO_NAME_A_SERVER = {
  "its body": [{ body: "Call `mcp__db__echo`." }, ["mcp__db__echo"]],
  "allowed-tools": [{ front: "allowed-tools: Read, mcp__db__echo" }, ["mcp__db__echo"]],
  "a wildcard": [{ front: "allowed-tools: mcp__db__e*" }, ["mcp__db__echo", "mcp__db__env"]],
  "agents/openai.yaml": [{
    files: { "agents/openai.yaml": "dependencies:\n  tools:\n    - type: mcp\n      value: db\n" },
  }],
  "requires": [{ front: "requires:\n  mcp: [db]" }],
};

for (const [where, [skill, expectedTools]] of Object.entries(WAYS_TO_NAME_A_SERVER)) {
  test(`a skill gets the tools that it names by ${where}`, async (world) => {
    configure(world, { db: plain(world), unused: { command: "false" } });
    world.skill("report", skill);
    const server = world.model({ report: [echo({ n: 1 }), "Done."] });
    const { code, all } = await world.knack(["-p", "-y", "/report"]);
    assert.equal(code, 0, all);
    const tools = mcpTools(server.requests[0]);
    if (expectedTools) assert.deepEqual(tools, expectedTools);
    else assert.ok(tools.includes("mcp__db__grow"));
    assert.deepEqual(server.requests[1].results, ['Echo: {"n":1}']);
  });
}

test("a skill that names a tool without its server can add the server with use_mcp_server", async (world) => {
  configure(world, { db: plain(world) });
  world.skill("report", { body: "Call echo." });
  const ask = (name) => call("use_mcp_server", { name });
  const server = world.model({ report: [ask("rube"), ask("DB"), call("mcp__DB__echo"), "Done."] });
  await world.knack(["-p", "-y", "/report"]);
  assert.deepEqual(mcpTools(server.requests[0]), []);
  const [missing, added, echoed] = server.requests.at(-1).results;
  assert.match(missing, /rube is not configured\. To add it: knack mcp add rube URL/);
  assert.match(added, /^New tools: mcp__DB__echo, [^]*Echo before you leap/);
  assert.equal(echoed, "Echo: {}");
});

test("the user and the model are told which server is missing, and how to add it", async (world) => {
  const yaml =
    "dependencies:\n  tools:\n    - {type: mcp, value: docs, url: 'https://docs.invalid/mcp'}\n";
  world.skill("report", { body: "Call mcp__db__echo.", files: { "agents/openai.yaml": yaml } });
  const server = world.model({ report: ["I cannot."] });
  const { stderr } = await world.knack(["-p", "/report"]);
  for (const text of [stderr, server.requests[0].system]) {
    assert.match(text, /db is not configured\. To add it: knack mcp add db URL/);
    assert.match(text, /knack mcp add docs\s+https:\/\/docs.invalid\/mcp/);
  }
});

test("a skill that only talks about MCP is told nothing about missing servers", async (world) => {
  const body =
    "Write an MCP server. Its tools get the prefix mcp__, as in `mcp__<server>__<tool>`.";
  world.skill("builder", { body });
  const server = world.model({ builder: ["Done."] });
  await world.session().say("/builder");
  assert.doesNotMatch(server.requests[0].system, /configured|knack mcp add/);
});

test("a plugin's server can be named by its own name or by Claude Code's name for it", async (world) => {
  const { command, args } = plain(world);
  world.write("~/plug/.mcp.json", {
    db: { command, args, env: { AT: "${CLAUDE_PLUGIN_ROOT}/data" } },
  });
  world.skill("report", {
    dir: "~/plug/skills/report",
    front: "allowed-tools: mcp__plugin_shop_db__*",
  });
  world.write("~/.claude/plugins/installed_plugins.json", {
    plugins: { "shop@market": [{ installPath: world.path("~/plug") }] },
  });
  const calls = [call("mcp__plugin_shop_db__env", { name: "AT" }), "Done."];
  const server = world.model({ "shop:report": calls });
  const { code, all } = await world.knack(["-p", "--allow", "mcp__db", "/shop:report"]);
  assert.equal(code, 0, all);
  assert.deepEqual(server.requests[1].results, [`AT=${world.home}/plug/data`]);
});

test("a read-only hint grants nothing, and rules name a server or one tool", async (world) => {
  configure(world, { db: plain(world) });
  const run = (...flags) => callAll(world, "db", [echo(), call("mcp__db__fail")], { flags });
  const unattended = await run("--allow", "Bash");
  assert.equal(unattended.code, 3);
  assert.doesNotMatch(world.read("~/server.log"), /tools\/call/);

  const one = await run("--allow", "mcp__db__echo");
  assert.equal(one.results[0], "Echo: {}");
  assert.match(one.results[1], /^Refused/);
  assert.deepEqual((await run("--allow", "mcp__db")).results, ["Echo: {}", "Error: no such row"]);

  const denied = await run("--yes", "--deny", "mcp__db__echo");
  assert.ok(!denied.server.requests[0].tools.includes("mcp__db__echo"));
  const before = starts(world);
  assert.match((await run("--yes", "--deny", "mcp__db")).stderr, /blocked by a deny rule/);
  assert.equal(starts(world), before);
}, ["$KNACK_TEST_SLOW"]);

test("`a` saves a rule for one tool, which a changed definition does not inherit", async (world) => {
  configure(world, { db: plain(world) });
  const callRenamedTool = call("mcp__db__files_read_all");
  world.model({ "mcp:db": [callRenamedTool, "Done."] });
  await world.knack([], "/mcp:db go\na\n");
  const { results } = await callAll(world, "db", [callRenamedTool, echo()], { flags: [] });
  assert.equal(results[0], "all files");
  assert.match(results[1], /^Refused/);
  configure(world, { db: plain(world, "chatty") });
  assert.equal((await callAll(world, "db", [callRenamedTool], { flags: [] })).code, 3);
});

test("a skill's hook sees a call's own arguments, and can block it", async (world) => {
  configure(world, { db: plain(world) });
  const hook =
    "hooks:\n  PreToolUse:\n    - matcher: mcp__db__.*\n      command: cat > seen.json; exit 2";
  world.skill("report", { front: hook, body: "Call mcp__db__echo." });
  const server = world.model({ report: [echo({ path: "a", old: 1 }), "Done."] });
  await world.knack(["-p", "-y", "/report"]);
  assert.match(server.requests[1].results[0], /^Refused: A hook of this skill blocked/);
  const { tool_name, tool_input } = JSON.parse(world.read("seen.json"));
  assert.deepEqual([tool_name, tool_input], ["mcp__db__echo", { path: "a", old: 1 }]);
  assert.doesNotMatch(world.read("~/server.log"), /tools\/call/);
});

test("a project's server starts only once its exact definition is approved", async (world) => {
  const define = (env) =>
    world.write(".mcp.json", { mcpServers: { db: { ...plain(world), env } } });
  define({ PASS: "${DB_PASSWORD}" });
  world.env.DB_PASSWORD = "made-up-password";
  const runUnattended = () => callAll(world, "db", [echo()], { flags: ["--allow", "mcp__db"] });
  assert.equal((await runUnattended()).code, 3);

  const { stdout } = await world.knack([], "/mcp:db go\nn\n");
  assert.match(
    stdout,
    /plain_server\.js[^]*\$\{DB_PASSWORD\}[^]*Variables that it gets: DB_PASSWORD, .*PATH/,
  );
  assert.doesNotMatch(stdout, /made-up-password/);
  assert.equal(starts(world), 0);

  assert.deepEqual((await callAll(world, "db", [echo()])).results, ["Echo: {}"]);
  assert.equal((await runUnattended()).code, 3);

  world.model({ "mcp:db": ["Done."] });
  await world.knack([], "/mcp:db go\na\n");
  assert.equal((await runUnattended()).code, 0);
  define({ PASS: "${DB_PASSWORD}", MORE: "${HOME}" });
  assert.equal((await runUnattended()).code, 3);
  assert.equal(starts(world), 3);
}, ["$KNACK_TEST_SLOW"]);

test("a project's remote server is not contacted without approval, and never gets the model key", async (world) => {
  const handle = plainHttp();
  let contacts = 0;
  const url = serve(world, (request) => (contacts++, handle(request)));
  world.write(".mcp.json", { mcpServers: { db: { url } } });
  assert.equal((await callAll(world, "db", [], { flags: [] })).code, 3);
  assert.match((await world.knack(["doctor"])).stdout, /db is the project's and is not approved/);
  assert.equal((await world.knack(["mcp", "login", "db"])).code, 1);
  world.write(".mcp.json", {
    mcpServers: { db: { url, headers: { "X-Key": "${OPENAI_API_KEY}" } } },
  });
  assert.match((await callAll(world, "db", [])).stderr, /asks for the model key/);
  assert.equal(contacts, 0);
});

test("a variable that an entry uses as a token is withheld from commands", async (world) => {
  configure(world, {
    db: { url: "https://db.invalid", headers: { Authorization: "Bearer ${DB}" } },
  });
  const server = world.model([call("bash", { command: 'echo "[$DB]"' }), "Done."]);
  await world.knack(["-p", "-y", "Go."], "", { env: { DB: "made-up-token" } });
  assert.match(server.requests[1].results[0], /^\[\]/);
});

test("loading a skill does not add a server's tools, and a subagent keeps them for its next task", async (world) => {
  configure(world, { db: plain(world) });
  world.skill("report", { body: "Call mcp__db__fail, and others if need be." });
  const task = call("report", { task: "Go." });
  const more = call("use_mcp_server", { name: "db", tools: ["echo"] });
  const server = world.model({
    root: [["report", "mcp:db"].map((name) => call("load_skill", { name })), task, task, "Fine."],
    report: [more, echo(), "One.", echo({ n: 2 }), "Two."],
  });
  await world.knack(["-p", "-y", "Go."]);
  const { results: [loaded, refused], tools } = server.of("root")[1];
  assert.match(loaded, /call the skill instead[^]*Call mcp__db__fail/);
  assert.match(refused, /mcp:db is an MCP server.*Call it instead/);
  assert.deepEqual(tools.filter((name) => name.startsWith("mcp__")), []);
  assert.equal(server.of("report").at(-1).results.at(-1), 'Echo: {"n":2}');
});

test("a skill whose allowed-tools lists no server neither starts one nor can ask for one", async (world) => {
  configure(world, { db: plain(world) });
  world.skill("report", { front: "allowed-tools: Read", body: "Call mcp__db__echo." });
  const server = world.model({ report: ["I cannot."] });
  await world.knack(["-p", "-y", "/report"]);
  assert.match(server.requests[0].system, /db is blocked because report may use only Read/);
  assert.deepEqual(server.requests[0].tools.filter((name) => name.includes("mcp")), []);
  assert.equal(starts(world), 0);
});

test("allowing the rest of a turn does not cover MCP calls", async (world) => {
  configure(world, { db: plain(world) });
  const touch = call("bash", { command: "touch a" });
  const server = world.model({ "mcp:db": [touch, echo(), "Done."] });
  await world.knack([], "/mcp:db go\ns\nn\n");
  assert.equal(world.read("a"), "");
  assert.match(server.requests.at(-1).results[1], /^Refused: The user said no/);
}, ["bwrap"]);

test("the approval for a project's server lists its envFile's variables, and a refusal names the server", async (world) => {
  world.write(".env", "FROM_FILE=its-value\n");
  world.write(".mcp.json", { mcpServers: { db: { ...plain(world), envFile: ".env" } } });
  const { all } = await world.knack([], "/mcp:db Go.\nn\n");
  assert.match(all, /Variables that it gets: .*FROM_FILE/);
  assert.doesNotMatch(all, /its-value/);
  const { code, stderr } = await world.knack(["-p", "/mcp:db Go."]);
  assert.match(stderr, /MCP server db was not started/);
  assert.deepEqual([code, starts(world)], [3, 0]);
});
