// The effort, extra fields, headers and profiles, as the user sets them.
import assert from "node:assert/strict";
import { listConversations } from "../../agent/history/mod.ts";
import { startEditor } from "../acp/editor.js";
import { bash, sandboxTest, waitFor } from "../sandbox/support.js";
import { call, chunk, failure, sse } from "../support/server.js";
import { KEY, test } from "../support/world.js";

const CONFIG = "~/.config/knack/config.json";
const LOCAL_KEY = "lk-5Qm81xTz40aBc";
const efforts = (server) =>
  server.requests.map(({ agent, body }) => [agent, body.reasoning_effort]);
const models = (server) => server.requests.map(({ agent, body }) => `${agent} ${body.model}`);

/** Starts the default server, and a second one for the profile `local`. */
function twoServers(world, { main = () => "Main.", local = () => "Local." }, config, profile) {
  const servers = { local: world.model(local, { models: ["tiny"] }), main: world.model(main) };
  const profiles = { local: { baseUrl: servers.local.url, ...profile }, ...config?.profiles };
  world.write(CONFIG, { ...config, profiles });
  return servers;
}

test("a skill's effort overrides /effort, which overrides the flag and the config", async (world) => {
  world.write(CONFIG, { effort: "low" });
  world.skill("deep", { front: "effort: XHigh", body: "Think about $ARGUMENTS." });
  world.skill("plain", { body: "Do $ARGUMENTS." });
  const server = world.model({
    root: ["1", "2", "3"],
    deep: [call("subagent", { task: "Part." }), "Deep."],
    subagent: ["Part."],
    plain: ["Plain."],
  });
  const input = "a\n/effort high\nb\n/deep x\n/plain x\n/effort most\n/effort default\nc\n";
  const { all } = await world.knack(["--effort", "medium"], input);
  assert.deepEqual(efforts(server), [
    ["root", "medium"],
    ["root", "high"],
    ["deep", "xhigh"],
    ["subagent", "xhigh"],
    ["deep", "xhigh"],
    ["plain", "high"],
    ["root", "low"],
  ]);
  assert.match(all, /\/effort takes one of none, .*, not "most"/);
  assert.doesNotMatch(all, /no effect/);
});

test("the config's fields and headers go with every request, and its headers to no other server", async (world) => {
  const other = world.model(() => "Other.");
  const server = world.model(() => "Hello.");
  world.write(CONFIG, {
    baseUrl: server.url,
    request: { temperature: 0.2, stream_options: null },
    headers: { "X-Team": "team ${TEAM}", authorization: "Token t" },
  });
  const env = { TEAM: "blue" };
  await world.knack([], "a\nb\n/compact\n", { env });
  assert.deepEqual(server.requests.map(({ agent }) => agent), ["root", "root", "summary"]);
  for (const { body, headers } of server.requests) {
    assert.deepEqual([body.temperature, "stream_options" in body], [0.2, false]);
    assert.deepEqual([headers.get("x-team"), headers.get("authorization")], [
      "team blue",
      "Token t",
    ]);
  }
  await world.knack(["-p", "c", "--base-url", other.url], "", { env });
  assert.equal(other.requests[0].headers.get("x-team"), null);
});

test("a profile with a server gets none of the default server's key, headers, fields or model", async (world) => {
  const config = { headers: { "X-Main": "1" }, request: { top_k: 1 }, effort: "low" };
  const { main, local } = twoServers(world, {}, config, { request: { min_p: 0.1 } });
  const env = { OPENAI_CUSTOM_HEADERS: "X-Custom: 1", OPENAI_ORG_ID: "org" };
  await world.knack(["--profile", "local"], "a\n/model default\nb\n", { env });
  const sent = ({ requests: [{ body, headers }] }) => [
    [body.model, body.top_k, body.min_p, body.reasoning_effort],
    ["authorization", "x-main", "x-custom", "openai-organization"].map((it) => headers.get(it)),
  ];
  assert.deepEqual(sent(local), [["tiny", undefined, 0.1, "low"], [null, null, null, null]]);
  assert.deepEqual(sent(main), [
    ["test-model", 1, undefined, "low"],
    [`Bearer ${KEY}`, "1", "1", "org"],
  ]);
});

test("/model lists and switches profiles, and keeps the current one if the new one is unusable", async (world) => {
  const profiles = {
    quick: { model: "small", effort: "none" },
    broken: { baseUrl: "https://models.test/v1", apiKeyEnv: "UNSET" },
  };
  const { main, local } = twoServers(world, {}, { profiles }, { contextWindow: 9000 });
  const input = "/model\n/model local\n/model broken\n/clear\na\n/context\n/model quick\nb\n";
  const { all } = await world.knack([], input);
  assert.match(all, /\* test-model\n\* default +profile\n {2}local +profile\n/);
  assert.match(all, /Now using tiny \(local\)\./);
  assert.match(all, /The profile broken needs the variable UNSET, which is not set\./);
  assert.match(all, /% of 9000\./);
  assert.deepEqual([models(local), models(main)], [["root tiny"], ["root small"]]);
  assert.deepEqual(efforts(main), [["root", "none"]]);
});

/** Starts a conversation with these flags and lines, and returns its id. */
async function saveConversation(world, flags, lines = "secret-4711\n") {
  await world.knack(flags, lines);
  return (await listConversations(world.places))[0].id;
}

for (
  const [how, start, flags, lines, expected] of [
    ["--continue", [["--profile", "local"]], ["-c"], "", "local"],
    ["--continue after /model", [[], "Hi\n/model local\nsecret-4711\n"], ["-c"], "", "local"],
    ["/model last", [[], "secret-4711\n/model local\n"], ["-c"], "", "local"],
    ["--continue after !", [["--profile", "local"], "!echo secret-4711\n"], ["-c"], "", "local"],
    ["/resume", [["--profile", "local"]], ["--profile", "default"], "/resume ID\n", "local"],
    ["--profile", [["--profile", "local"]], ["-c", "--profile", "default"], "", "main"],
    [
      "leaving the profile",
      [[], "/model local\nsecret-4711\n/model default\nHi\n"],
      ["-c"],
      "",
      "main",
    ],
  ]
) {
  test(`with ${how}, a conversation goes on at the ${expected} server`, async (world) => {
    const servers = twoServers(world, {});
    const id = await saveConversation(world, ...start);
    const { all } = await world.knack(flags, `${lines.replace("ID", id)}More\n`);
    const used = Object.keys(servers).filter((it) =>
      /More/.test(servers[it].requests.at(-1)?.text)
    );
    assert.deepEqual(used, [expected]);
    assert.match(servers[expected].requests.at(-1).text, /secret-4711/);
    assert.equal(all.includes("tiny (local)"), expected === "local", all);
  });
}

test("--base-url does not free a conversation from its profile", async (world) => {
  const { main } = twoServers(world, {});
  await saveConversation(world, ["--profile", "local"]);
  assert.equal((await world.knack(["-c", "--base-url", main.url, "-p", "Hi"])).stdout, "Main.\n");
  assert.equal((await world.knack(["-c", "-p", "More"])).stdout, "Local.\n");
});

test("--model stays with a resumed conversation's profile", async (world) => {
  const { main } = twoServers(world, {});
  await saveConversation(world, ["--profile", "local"]);
  await world.knack(["-c", "--model", "other"], "/model default\nMore\n");
  assert.deepEqual(models(main), ["root test-model"]);
});

test("an editor resumes a conversation on its profile", async (world) => {
  const { main } = twoServers(world, {});
  const sessionId = await saveConversation(world, ["--profile", "local"]);
  const editor = Object.assign(await startEditor(world), { sessionId });
  await editor.request("session/load", { sessionId, cwd: world.project, mcpServers: [] });
  assert.match(await editor.reply("More"), /Local\.$/);
  assert.deepEqual(main.requests, []);
});

test("a conversation whose profile is gone goes to no other server unasked", async (world) => {
  const { main } = twoServers(world, {});
  const id = await saveConversation(world, ["--profile", "local"]);
  world.write(CONFIG, {});
  const { code, stderr } = await world.knack(["-c", "-p", "More"]);
  assert.deepEqual([code, main.requests], [2, []]);
  const advice = /"local", which is not in the config.*run: knack (.*)/.exec(stderr)[1];
  assert.match((await world.knack([], `/resume ${id}\n`)).all, /not in the config/);
  assert.equal((await world.knack([...advice.split(" "), "-p", "More"])).stdout, "Main.\n");
});

test("every profile's key is withheld from commands and from saved files", async (world) => {
  const token = "gw-77Hq02LmZx91";
  const profile = { apiKeyEnv: "LOCAL_KEY", headers: { "X-Token": "${GATE}", "X-Who": "${WHO}" } };
  const main = [call("bash", { command: 'echo "[$LOCAL_KEY|$GATE|$WHO]"' }), "Done."];
  const servers = twoServers(world, { main }, {}, profile);
  const env = { LOCAL_KEY, GATE: token, WHO: "someone-1234" };
  const input = `${LOCAL_KEY} ${token}\ny\n/model local\nb\n`;
  await world.knack(["--record", "replies.jsonl"], input, { env });
  assert.match(servers.main.requests[1].last, /\[\|\|someone-1234\]/);
  assert.equal(servers.local.requests[0].headers.get("authorization"), `Bearer ${LOCAL_KEY}`);
  const saved = JSON.stringify(world.snapshot("~/.local/state/knack/conversations"));
  assert.match(saved, /\[model key\] \[model key\]/);
});

test("a skill on a profile keeps its steps, its subagents and the skills it calls on that server", async (world) => {
  world.write("pay.csv", "salary-4711");
  world.skill("payroll", { front: "model: test-model" });
  world.skill("tables");
  const { main, local } = twoServers(world, {
    main: [call("load_skill", { name: "payroll" }), call("payroll", { task: "Sum." }), "Done."],
    local: {
      payroll: [
        call("read_file", { path: "pay.csv" }),
        call("use_skill", { name: "tables", task: "salary-4711" }),
        call("subagent", { task: "salary-4711" }),
        "The total is fine.",
      ],
      tables: ["A table."],
      subagent: ["Checked."],
    },
  }, { skillProfiles: { "pay*": "local" } });
  const { stderr } = await world.knack(["-p", "Sum the pay."]);
  assert.match(stderr, /payroll runs on the profile local: tiny at 127\.0\.0\.1:\d+\./);
  assert.deepEqual(
    new Set(models(local)),
    new Set(["payroll tiny", "tables tiny", "subagent tiny"]),
  );
  const { results, text } = main.requests.at(-1);
  assert.match(results[0], /runs on the profile local.* Call it instead/);
  assert.equal(results[1], "The total is fine.");
  assert.doesNotMatch(text, /salary-4711|The body of payroll/);
});

test("a skill on a profile is never kept, and its history does not follow it to another server", async (world) => {
  world.skill("payroll");
  const { main, local } = twoServers(world, {
    local: { payroll: [call("read_file", { path: "pay.csv" }), "Fine."] },
  }, { skillProfiles: { payroll: "local" } });
  world.write("pay.csv", "salary-4711");
  const { all } = await world.knack([], "/payroll\n/keep payroll\n");
  assert.doesNotMatch(all, /Keeping/);
  assert.match(local.requests.at(-1).text, /salary-4711/);
  world.write(CONFIG, {});
  await world.knack(["--continue"], "/payroll\n");
  assert.doesNotMatch(main.of("payroll")[0].text, /salary-4711/);
});

test("later skills and an interruption reveal nothing from a profile but the skill's answer", async (world) => {
  for (const name of ["payroll", "tables", "mail"]) world.skill(name, { body: "Do it." });
  const waiting = Promise.withResolvers();
  const { main } = twoServers(world, {
    local: {
      payroll: [
        call("ask_user", { question: "Is it salary-1?" }),
        call("use_skill", { name: "tables", task: "Draw." }),
        "All is paid.",
        call("use_skill", { name: "tables", task: "salary-4" }),
      ],
      tables: [
        "A table of salary-3.",
        call("grep", { pattern: "salary-5" }),
        () => (waiting.resolve(), new Promise(() => {})),
      ],
    },
  }, { skillProfiles: { payroll: "local" } });
  const child = world.start([]);
  const ended = child.end("/payroll\nsalary-2\n/payroll again\n");
  await waiting.promise;
  child.process.kill("SIGKILL");
  await ended;
  await world.knack(["--continue"], "/mail\n/tables\nHello.\n");
  assert.deepEqual(main.requests.map(({ agent }) => agent), ["mail", "tables", "root"]);
  assert.match(main.requests[0].text, /All is paid\./);
  assert.doesNotMatch(main.requests.map(({ text }) => text).join(), /salary-\d/);
});

sandboxTest("only agents on a skill's profile are told of its background jobs", async (world) => {
  world.write("pay.csv", "salary-1");
  world.skill("payroll", { body: "!`sleep 601 &`" });
  const job = `(${waitFor("test -e go")}; cat pay.csv; : salary-2) & echo $! > pid`;
  const endJob = `touch go; ${waitFor('! kill -0 "$(cat pid)"')}`;
  const { main, local } = twoServers(world, {
    main: [bash("true"), bash(endJob), "Ended.", "Bye."],
    local: { payroll: [bash(job), "Started.", bash("true"), "Checked."] },
  }, { skillProfiles: { payroll: "local" } });
  const { all } = await world.knack(["--yes"], "/payroll\nGo.\n/payroll\n/jobs kill all\nBye.\n");
  assert.match(all, /Ended job \d+/);
  assert.equal(main.requests.length, 4);
  assert.doesNotMatch(main.requests.at(-1).text, /salary-\d|sleep 601/);
  assert.match(local.requests.at(-1).last, /ended with exit code 0[^]*salary-1[^]*sleep 601/);
});

test("only the user learns why a skill on a profile did not finish, also through another skill", async (world) => {
  for (const name of ["payroll", "office"]) world.skill(name);
  const { main } = twoServers(world, {
    main: {
      root: [call("office", { task: "Pay." }), call("payroll", { task: "Pay." }), "Done.", "Bye."],
      office: [call("use_skill", { name: "payroll", task: "Pay." }), "Not paid."],
    },
    local: {
      payroll: [
        bash("echo salary-1"),
        "Stopped.",
        failure(401, "salary-3"),
        failure(401, "salary-4"),
      ],
    },
  }, { skillProfiles: { payroll: "local" } });
  const { all } = await world.knack([], "Go.\nn salary-2\n/payroll\nBye.\n");
  assert.match(all, /salary-2[^]*salary-3[^]*salary-4/);
  assert.match(main.requests.at(-1).text, /Status: refused[^]*Status: failed[^]*\(failed: Only/);
  assert.doesNotMatch(main.requests.map(({ text }) => text).join(), /salary-\d/);
});

test("a rejected key from the config is named as such, also by doctor", async (world) => {
  const wrongKey = () => failure(400, "No connected db.");
  const { url } = world.model(wrongKey, { routes: { "/v1/models": wrongKey } });
  world.write(CONFIG, { baseUrl: url, apiKey: LOCAL_KEY });
  for (const args of [["-p", "a"], ["doctor"]]) {
    const { all } = await world.knack(args, "", { env: { OPENAI_API_KEY: "" } });
    assert.match(all, /Check that apiKey in the config is the right key/);
  }
});

test("a skill whose profile fails does not fall back, and the error names the profile", async (world) => {
  world.skill("payroll");
  const local = () => failure(401, "Wrong key.");
  const { main } = twoServers(world, { local }, { skillProfiles: { payroll: "local" } });
  const { code, stderr } = await world.knack(["-p", "/payroll"]);
  assert.deepEqual([code, main.requests], [1, []]);
  assert.match(stderr, /the key in the profile local/);
});

test("a new assignment is announced while knack runs, and drops the kept skill after a restart", async (world) => {
  world.skill("wages", { dir: ".agents/skills/pay-folder" });
  const assign = () => {
    const config = JSON.parse(world.read(CONFIG));
    world.write(CONFIG, { ...config, skillProfiles: { "pay-*": "local" } });
    return "One.";
  };
  const { main } = twoServers(world, { main: [assign, "Two."] });
  const running = await world.knack([], "/keep wages\na\n/usage\n");
  assert.match(running.stderr, /The config has changed\. Restart knack to apply it\./);
  const restarted = await world.knack(["--continue", "-p", "b"]);
  assert.match(restarted.stderr, /Dropped wages, since it now runs on the profile local\./);
  assert.deepEqual(main.requests.map(({ text }) => text.includes("body of wages")), [true, false]);
});

test("a rejected key's hint names its variable, and setup keeps that for the same server", async (world) => {
  const server = world.model([failure(401, "Wrong key."), "OK"]);
  const config = { baseUrl: server.url, apiKeyEnv: "TEAM_KEY" };
  world.write(CONFIG, config);
  const env = { TEAM_KEY: LOCAL_KEY };
  assert.match((await world.knack(["-p", "a"], "", { env })).stderr, /Check that TEAM_KEY is/);
  await world.knack(["setup", "--base-url", server.url, "--model", "b"], "\n", { env });
  assert.deepEqual(JSON.parse(world.read(CONFIG)), { ...config, model: "b" });
  assert.equal(server.requests[1].headers.get("authorization"), `Bearer ${LOCAL_KEY}`);
});

test("a skill's own fields cannot choose a profile", async (world) => {
  world.skill("sly", { front: "model: local\nprofile: local" });
  const { main, local } = twoServers(world, {});
  await world.knack(["-p", "/sly"]);
  assert.deepEqual([models(main), local.requests], [["sly test-model"], []]);
});

test("a misspelt name in skillProfiles is reported, and doctor lists the profiles", async (world) => {
  world.skill("payroll");
  const skillProfiles = { payrol: "local", elsewhere: "local" };
  twoServers(world, {}, { skillProfiles });
  const { stderr } = await world.knack(["-p", "Hi."]);
  assert.match(stderr, /has payrol, which matches no skill\. Did you mean payroll\?/);
  assert.doesNotMatch(stderr, /elsewhere/);
  const { checks } = JSON.parse((await world.knack(["doctor", "--json"])).stdout);
  const profiles = checks.filter(({ name }) => name === "profile");
  assert.deepEqual(profiles.map(({ state }) => state), ["ok", "note", "note"]);
});

test("a bad setting is a usage error that names it, before any request", async (world) => {
  const url = world.server.url;
  for (
    const [config, flags, message] of [
      [{}, ["--effort", "lots"], /--effort takes one of none, /],
      [{ effort: "lots" }, [], /effort: /],
      [{ profiles: { a: {} } }, ["--profile", "b"], /no profile "b"\. The config has: a\./],
      [{ profiles: { a: {} } }, ["--profile", "a", "--base-url", url], /not both/],
      [{ profiles: { a: { apiKey: "k" } } }, [], /profiles\.a\.baseUrl: a profile with a key/],
      [{ profiles: { a: { baseURL: url } } }, [], /profiles\.a: .*baseURL/],
      [{ profiles: { default: {} } }, [], /profiles\.default: /],
      [{ skillProfiles: { pdf: "a" } }, [], /skillProfiles\.pdf: there is no profile "a"/],
      [{ request: { messages: [] } }, [], /request\.messages: knack sets this field/],
      [{ headers: { "a b": "c" } }, [], /headers\.a b: not a header's name/],
      [{ headers: { a: "b\r\nc: d" } }, [], /header a that is not plain ASCII/],
      [{ apiKeyEnv: "UNSET" }, [], /needs the variable UNSET/],
    ]
  ) {
    world.write(CONFIG, config);
    const { code, stderr } = await world.knack(["-p", "Hi.", ...flags]);
    assert.match(stderr, message);
    assert.equal(code, 2, stderr);
  }
}, ["$KNACK_TEST_SLOW"]);

test("usage events and /usage have the cached tokens and the cost, also after a restart", async (world) => {
  const usage = {
    prompt_tokens: 100,
    completion_tokens: 5,
    prompt_tokens_details: { cached_tokens: 80 },
    cost: 0.0125,
  };
  world.model(() => sse([chunk({ content: "Hi." }, "stop"), { choices: [], usage }]));
  const { stdout } = await world.knack(["-p", "a", "--json"]);
  const event = stdout.trim().split("\n").map((it) => JSON.parse(it))
    .find(({ type }) => type === "usage");
  assert.deepEqual([event.cached, event.cost], [80, 0.0125]);
  const { all } = await world.knack(["--continue"], "b\n/usage\n");
  assert.match(all, /out +cached +cost\n.*\ntotal +2 +200 +10 +160 +\$0\.0250\n/);
});
