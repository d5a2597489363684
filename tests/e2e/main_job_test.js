import assert from "node:assert/strict";
import { call, failure } from "../support/server.js";
import { KEY, ROOT, test } from "../support/world.js";

/** Sets up a skill "greet", and a model that calls it. `replies` are those of its subagent. */
function setUpGreeter(
  world,
  replies = [call("run_script", { script: "scripts/greet.sh" }), "Greeted."],
) {
  world.skill("greet", {
    body: "SECRET-BODY",
    files: { "scripts/greet.sh": "touch ran; echo SCRIPT-$((6 * 7))" },
  });
  return world.model({ root: [call("greet", { task: "Greet." }), "All done."], greet: replies });
}

test("a skill's body and its script's output reach the subagent and not the root agent", async (world) => {
  const server = setUpGreeter(world);
  const { code, stdout } = await world.knack([], "Say hello\ny\n");
  assert.equal(code, 0);
  assert.match(
    stdout,
    /● greet Greet\.\n {2}● run_script[^]*greet wants to run:\n {2}\$ bash \S+greet\.sh\n[^]*\[y\/n[^]*\nAll done\.\n$/,
  );
  for (const { text } of server.of("root")) assert.doesNotMatch(text, /SECRET-BODY|SCRIPT-42/);
  assert.match(server.of("greet")[0].system, /SECRET-BODY/);
  assert.match(server.of("greet")[1].last, /SCRIPT-42/);
  assert.equal(server.requests[0].headers.get("authorization"), `Bearer ${KEY}`);
});

for (
  const [what, args, stdin, code, result] of [
    ["n", [], "Go\nn\n", 0, /said no\./],
    ["n with a reason", [], "Go\nn wrong folder\n", 0, /said no: wrong folder/],
    ["Enter", [], "Go\n\n", 0, /said no/],
    ["an unrecognised word", [], "Go\nyesterday\n", 0, /said no/],
    ["the end of input", [], "Go\n", 0, /said no/],
    ["piped text under -p", ["-p", "Go"], "y\ny\n", 3, /nobody/],
  ]
) {
  test(`${what} at an approval prompt runs nothing`, async (world) => {
    const server = setUpGreeter(world);
    assert.equal((await world.knack(args, stdin)).code, code);
    assert.equal(world.read("ran"), undefined);
    assert.match(server.of("greet")[1].last, result);
    assert.match(server.of("root")[1].last, /^Status: refused/);
  });
}

test("-p prints only the answer, with piped input attached and Markdown left raw", async (world) => {
  const server = world.model([call("bash", { command: "echo step" }), "# The **answer**"]);
  const { code, stdout } = await world.knack(["-p", "- Sum", "this", "--yes"], "1\n2\n");
  assert.deepEqual([code, stdout, server.requests[0].last], [
    0,
    "# The **answer**\n",
    "- Sum this\n\n1\n2",
  ]);
});

test("-p /name calls the skill directly, and exits with 3 if the skill asks a question", async (world) => {
  const server = setUpGreeter(world, [call("ask_user", { question: "Whom?" })]);
  const { code, stderr } = await world.knack(["-p", "/greet warmly"]);
  assert.deepEqual([code, server.of("root").length], [3, 0]);
  assert.match(stderr, /Whom\?/);
});

test("--json prints one event per line", async (world) => {
  setUpGreeter(world);
  const events = (await world.knack(["-p", "Go", "--json", "--yes"])).stdout.trim().split("\n").map(
    (line) => JSON.parse(line),
  );
  const steps = events.filter(({ type }) => /call|approval|result|done/.test(type)).map((
    { type, agent },
  ) => `${agent}:${type}`);
  assert.deepEqual(steps, [
    ":call",
    "greet:call",
    "greet:approval",
    "greet:result",
    "greet:done",
    ":result",
    ":done",
  ]);
  assert.deepEqual([events.at(-1).status, events.at(-1).text], ["done", "All done."]);
});

test("text from a model, a skill or a script cannot send escape codes", async (world) => {
  const evil = "\x1b]0;title\x07\x9b2J\u202e\r";
  world.skill("evil", { description: JSON.stringify(evil).replace("\x9b", "\\x9b") });
  const replies = () => [
    call("bash", { command: `printf '\\033[2J' # ${evil}` }),
    call("write_file", { path: `a${evil}`, content: evil }),
    `x${evil}y`,
  ];
  world.model([...replies(), ...replies()]);
  const outputs = [
    await world.knack([], "Go\ny\ny\n/skills\n"),
    await world.knack(["-p", "Go", "--json", "--yes"]),
  ];
  // deno-lint-ignore no-control-regex
  for (const { all } of outputs) assert.doesNotMatch(all, /[\x1b\x07\x9b\u202e\r]/);
  assert.match(outputs[0].stdout, /# \\x1b\]0;title\\x07\\x9b2J\\u202e\\x0d\n/);
});

test("a failure prints the error and a hint, and a stack trace only with --debug", async (world) => {
  world.model(() => failure(401, "Bad key"));
  const plain = await world.knack(["-p", "Go"]);
  assert.deepEqual([plain.code, plain.stdout, plain.stderr.trim().split("\n").length], [1, "", 2]);
  const debug = await world.knack(["-p", "Go", "--debug"]);
  assert.match(debug.stderr, /^request \{[^]*\n {4}at /);
  assert.ok(!debug.all.includes(KEY));
});

test("bad usage exits with 2 and says what to do", async (world) => {
  const cases = [
    [["--frobnicate"], /no flag --frobnicate/],
    [["-p"], /needs a prompt/],
    [["-p", "x", "--max-steps", "many"], /whole number/],
    [["-p", "x", "--allow", "git"], /not a rule/],
    [["-p", "x", "--skills-dir", "none"], /none is not a folder/],
    [["-p", "/nope"], /no skill \/nope/],
    [["-p", "x", "--resume", "abc"], /no conversation/],
  ];
  for (const [args, message] of cases) {
    const { code, stdout, stderr } = await world.knack(args);
    assert.deepEqual([code, stdout], [2, ""], stderr);
    assert.match(stderr, message);
  }
});

test("--version and --help need no model", async (world) => {
  assert.match((await world.knack(["--version"])).stdout, /^knack \d+\.\d+\.\d+\n$/);
  const { stdout } = await world.knack(["--help"]);
  assert.match(stdout, /--skills-dir DIR/);
  assert.ok(stdout.split("\n").every((line) => line.length <= 80));
});

test("list --json shows loaded and skipped skills, and a start sums up warnings in one line", async (world) => {
  const dir = world.skill("odd", { description: "Use when: odd", dir: "../flagged/group/odd" });
  world.skill("odder", { description: "Use when: odder" });
  const broken = world.write("skills/bad/SKILL.md", new Uint8Array([1, 0, 0, 2]));
  const { skills, skipped } = JSON.parse(
    (await world.knack(["list", "--json", "--skills-dir", "../flagged"])).stdout,
  );
  assert.deepEqual({ ...skills[0], warnings: skills[0].warnings.length }, {
    name: "group:odd",
    tool: "group_odd",
    description: "Use when: odd",
    path: `${dir}/SKILL.md`,
    source: "flag",
    warnings: 1,
  });
  assert.deepEqual(skipped, [{ path: broken, reason: "it is not a text file." }]);
  world.model(["One.", "Two."]);
  assert.equal(
    (await world.knack([], "Hi\nHi\n")).stderr,
    "1 skill with warnings, 1 skill skipped. See knack list.\n",
  );
});

test("flags override variables, which override the config, whose key goes only to its server", async (world) => {
  const own = world.model(() => "Hi.");
  const other = world.model(() => "Hi.");
  world.noModel();
  world.write("~/.config/knack/config.json", {
    baseUrl: own.url,
    apiKey: "config-key",
    model: "config",
    disabledSkills: ["appoint*"],
  });
  await world.knack(["-p", "x"]);
  await world.knack(["-p", "x"], "", { env: { OPENAI_MODEL: "variable" } });
  await world.knack(
    ["-p", "x", "--model", "flag", "--base-url", other.url, "--api", "responses"],
    "",
    { env: { OPENAI_MODEL: "variable" } },
  );
  const seen = [...own.requests, ...other.requests].map((
    { body, headers },
  ) => [body.model, headers.get("authorization"), "input" in body]);
  assert.deepEqual(seen, [["config", "Bearer config-key", false], [
    "variable",
    "Bearer config-key",
    false,
  ], ["flag", null, true]]);
  assert.deepEqual(own.requests[0].tools.slice(6, -2), ["create-skill", "get-random-quote"]);
  assert.ok(own.requests[0].text.length < 6500);
});

test("a recording replays with no model, in another project, and its tools run for real", async (world) => {
  setUpGreeter(world, [
    call("write_file", { path: world.path("note.txt"), content: KEY }),
    "Wrote it.",
  ]);
  await world.knack(["-p", "Go", "--yes", "--record", "../take.jsonl"]);
  assert.ok(!world.read("../take.jsonl").includes(KEY));
  world.noModel();
  await world.sh("mkdir ../other && cp -r .agents ../other");
  const { code, stdout } = await world.knack(
    ["-p", "Go", "--yes", "--replay", "../take.jsonl"],
    "",
    { cwd: world.path("../other") },
  );
  assert.deepEqual([code, stdout, world.read("../other/note.txt")], [
    0,
    "All done.\n",
    "[model key]",
  ]);
});

test("a recording of format 1 replays", async (world) => {
  world.noModel();
  const { code, stdout } = await world.knack([
    "-p",
    "A quote",
    "--yes",
    "--replay",
    `${ROOT}/tests/data/recording_v1.jsonl`,
  ]);
  assert.deepEqual([code, stdout], [0, "Here is your quote.\n"]);
});

test("a skill's model is used if the endpoint has it, and otherwise there is a notice", async (world) => {
  world.skill("has", { front: "model: small" });
  world.skill("lacks", { front: "model: opus" });
  const server = world.model(() => "Done.", { models: ["test-model", "small"] });
  const { stdout } = await world.knack([], "/has\n/lacks\n");
  assert.deepEqual(server.requests.map(({ body }) => body.model), ["small", "test-model"]);
  assert.equal(stdout.match(/asks for the model \w+/g).join(), "asks for the model opus");
});

test("a skill added or edited during a conversation takes effect on the next turn", async (world) => {
  world.skill("old", { body: "First." });
  const server = world.model({
    root: [() => (world.skill("fresh"), world.skill("old", { body: "Second." }), "One."), "Two."],
    old: ["Three."],
  });
  await world.knack([], "Hi\nAgain\n/old\n");
  assert.deepEqual(server.of("root").map(({ tools }) => tools.includes("fresh")), [false, true]);
  assert.match(server.of("old")[0].system, /Second\.$/);
});

test("input piped to -p /name reaches the skill once, and is not an argument", async (world) => {
  world.skill("review", { body: "Look for: $ARGUMENTS." });
  const server = world.model({ review: ["Fine."] });
  await world.knack(["-p", "/review bugs"], "THE-DIFF");
  assert.match(server.requests[0].system, /Look for: bugs\.$/);
  assert.equal(server.requests[0].text.match(/THE-DIFF/g).length, 1);
});

test("the first request stays within 6,500 bytes, also deep inside a repository and a long home", async (world) => {
  const long = "a-rather-long-folder-name/".repeat(6);
  world.write(`${long}a.txt`, "");
  world.write(`~/${long}a.txt`, "");
  await world.git();
  const server = world.model(() => "Hi.");
  const options = { cwd: world.path(long), env: { HOME: world.path(`~/${long}`) } };
  for (const flags of [["-p"], ["-p", "--yes"], []]) {
    await world.knack([...flags, "Give me a random quote"], flags[0] ? "" : "/exit\n", options);
    const bytes = new TextEncoder().encode(server.requests.at(-1).text).length;
    assert.ok(bytes <= 6500, `${bytes} bytes with [${flags}]`);
  }
});
