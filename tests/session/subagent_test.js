import assert from "node:assert/strict";
import { call, failure } from "../support/server.js";
import { test } from "../support/world.js";

const task = (name, text = "Do it.") => call(name, { task: text });

test("a subagent gets the body, its files, the date, the project's instructions and the user's own words", async (world) => {
  const dir = world.skill("report", {
    front: "compatibility: Needs pandoc",
    body: "BODY",
    files: { "references/style.md": "UNREAD" },
  });
  world.write("AGENTS.md", "Write British English.");
  const server = world.model({
    root: ["Which week?", task("report", "Write it."), "Done."],
    report: ["Written."],
  });
  const session = world.session();
  await session.say("I need a report, zum Beispiel für Müller.");
  await session.say("Week 12.");
  const [{ system, last, tools, text }] = server.of("report");
  for (
    const part of [
      "BODY",
      dir,
      "references/style.md",
      world.project,
      "British English",
      "Needs pandoc",
    ]
  ) assert.ok(system.includes(part), part);
  assert.ok(
    system.includes(
      `${new Date().toLocaleDateString("en", { weekday: "long" })}, ${
        new Date().toLocaleDateString("sv")
      }`,
    ),
  );
  assert.match(
    last,
    /^Write it\.[^]*User: I need a report, zum Beispiel für Müller\.\nAssistant: Which week\?\nUser: Week 12\./,
  );
  assert.doesNotMatch(text, /UNREAD/);
  assert.deepEqual(tools.slice(6), [
    "run_script",
    "ask_user",
    "find_skill",
    "use_skill",
    "load_skill",
    "subagent",
  ]);
});

for (
  const [status, replies, options] of [
    ["refused", [call("bash", { command: "touch x" }), "All done!"], { answers: ["no"] }],
    ["needs-input", [call("ask_user", { question: "Which?" })], {}],
    ["limit", [1, 2, 3].map((n) => call("glob", { pattern: `${n}` })), { maxSteps: 3 }],
    ["failed", [failure(400, "Bad request")], {}],
  ]
) {
  test(`the caller is told when a skill ends as ${status}`, async (world) => {
    world.skill("job");
    const server = world.model({ root: [task("job"), "Sorry."], job: replies });
    await world.session(options).say();
    assert.ok(
      server.of("root")[1].last.startsWith(`Status: ${status}. `),
      server.of("root")[1].last,
    );
  });
}

test("the caller gets the answer and the files changed, and none of the steps", async (world) => {
  world.skill("job");
  world.write("old.txt", "");
  await new Promise((resolve) => setTimeout(resolve, 30));
  const server = world.model({
    root: [task("job"), "Done."],
    job: [
      call("write_file", { path: "a.txt", content: "" }),
      call("bash", { command: "echo STEP > b.txt" }),
      "Made both.",
    ],
  });
  await world.session({ yes: true }).say();
  assert.equal(server.of("root")[1].last, "Made both.\n\nFiles changed: a.txt, b.txt");
  assert.doesNotMatch(server.of("root")[1].text, /STEP/);
});

test("skills call skills to a depth of five, and never recursively", async (world) => {
  for (const name of "abcde") world.skill(name);
  const use = (name) => call("use_skill", { name, task: "Go." });
  const server = world.model({
    a: [use("b"), "A"],
    b: [use("a"), use("c"), "B"],
    c: [use("d"), "C"],
    d: [use("e"), "D"],
    e: ["E"],
  });
  assert.equal((await world.session().say("/a")).text, "A");
  assert.match(server.of("b")[1].last, /recursively/);
  assert.equal(server.of("d")[1].last, "E");
  assert.deepEqual(server.of("e")[0].tools.slice(-2), ["find_skill", "load_skill"]);
});

test("skills in one reply run in parallel, with one prompt at a time", async (world) => {
  for (const name of "ab") world.skill(name);
  const arrived = { a: Promise.withResolvers(), b: Promise.withResolvers() };
  const meet =
    (own, other) =>
    async () => (arrived[own].resolve(),
      await arrived[other].promise,
      call("write_file", { path: own, content: own }));
  world.model({
    root: [[task("a"), task("b")], "Done."],
    a: [meet("a", "b"), "A"],
    b: [meet("b", "a"), "B"],
  });
  let open = 0;
  const slowly =
    async () => (assert.equal(++open, 1),
      await new Promise((resolve) => setTimeout(resolve, 30)),
      open--,
      "yes");
  const session = world.session({ answers: [slowly, slowly] });
  await session.say();
  assert.deepEqual(session.asked.map(({ agent }) => agent[0]).sort(), ["a", "b"]);
  assert.deepEqual(world.server.of("root")[1].results, [
    "A\n\nFiles changed: a",
    "B\n\nFiles changed: b",
  ]);
});

test("disable-model-invocation leaves only /name, and user-invocable: false only the tool", async (world) => {
  world.skill("manual", { front: "disable-model-invocation: true", body: "Deploy $ARGUMENTS." });
  world.skill("hidden", { front: "user-invocable: false" });
  const server = world.model({
    root: [task("hidden"), "Hi."],
    hidden: [call("use_skill", { name: "manual", task: "Go." }), "No."],
    manual: ["Deployed."],
  });
  const session = world.session();
  await session.say();
  assert.deepEqual(server.requests[0].tools.slice(6, -2), ["hidden"]);
  assert.match(server.of("hidden")[1].last, /No skill that you can call/);
  assert.equal((await session.say("/manual to staging")).text, "Deployed.");
  assert.match(server.of("manual")[0].system, /Deploy to staging\.$/);
  await assert.rejects(session.say("/hidden"), /Only the model/);
});

test("a short name works while it is unambiguous", async (world) => {
  world.skill("migrate", { dir: "skills/db/migrate" });
  world.model({ "db:migrate": ["Moved."] });
  const session = world.session();
  assert.equal((await session.say("/migrate")).text, "Moved.");
  world.skill("migrate", { dir: "skills/files/migrate" });
  await assert.rejects(session.say("/migrate"), /\/db:migrate or \/files:migrate/);
});

test("a skill's tool takes arguments only if the skill declares some", async (world) => {
  world.skill("plain");
  world.skill("move", { front: "arguments: [from, to]", body: "Move $from to $to." });
  const server = world.model({
    root: [call("move", { task: "Go.", arguments: "a 'b c'" }), "Done."],
    move: ["Moved."],
  });
  await world.session().say();
  assert.deepEqual(
    server.requests[0].specs.slice(6, -2).map(({ parameters }) =>
      Object.keys(parameters.properties)
    ),
    [["task", "arguments", "fresh", "final"], ["task", "fresh", "final"]],
  );
  assert.match(server.of("move")[0].system, /Move a to b c\.$/);
});

test("a skill with paths is offered once a matching file is touched, and the model is told", async (world) => {
  world.skill("sql", { front: 'paths: "db/**/*.sql"' });
  for (const name of ["a.txt", "db/x/a.sql"]) world.write(name, "text");
  const results = await world.calls([
    call("read_file", { path: "a.txt" }),
    call("read_file", { path: "db/x/a.sql" }),
  ]);
  assert.ok(world.server.requests[0].tools.includes("use_skill"));
  assert.doesNotMatch(world.server.requests[1].text, /Does sql/);
  assert.match(results[1], /available through use_skill:\n- sql: Does sql/);
});

test("inline shell passes the Gate, and its output or its refusal is in the body", async (world) => {
  world.skill("job", { body: "A: !`echo ran`\nB: !`touch made`" });
  const server = world.model({ job: ["Done."] });
  const session = world.session({ answers: ["yes", "no"] });
  await session.say("/job !`touch injected`");
  assert.deepEqual(session.asked.map(({ actions }) => actions[0].command), [
    "echo ran",
    "touch made",
  ]);
  assert.match(server.requests[0].system, /A: ran\nB: \[`touch made` did not run/);
  assert.equal(world.read("made"), undefined);
});

const hook = (event, command, matcher = "") =>
  `  ${event}:\n    - matcher: "${matcher}"\n      hooks:\n        - type: command\n          command: ${
    JSON.stringify(command)
  }`;

test("hooks get JSON on stdin, and exit code 2 blocks", async (world) => {
  const front = [
    "hooks:",
    hook(
      "PreToolUse",
      "tee -a seen.json | grep -q forbidden && { echo Not that >&2; exit 2; }; true",
      "Bash",
    ),
    hook("PostToolUse", "echo Lint it >&2; exit 2", "Write|Edit"),
    hook("Stop", "test -f done || { echo Make done >&2; exit 2; }"),
  ].join("\n");
  world.skill("job", { front });
  const server = world.model({
    job: [
      call("bash", { command: "touch forbidden" }),
      "Early.",
      call("write_file", { path: "done", content: "" }),
      "Late.",
    ],
  });
  assert.equal((await world.session({ yes: true }).say("/job")).text, "Late.");
  const { hook_event_name, tool_name, tool_input } = JSON.parse(world.read("seen.json"));
  assert.deepEqual([hook_event_name, tool_name, tool_input.command], [
    "PreToolUse",
    "Bash",
    "touch forbidden",
  ]);
  assert.equal(world.read("forbidden"), undefined);
  assert.match(
    server.requests.slice(1).map(({ last }) => last).join("|"),
    /blocked.*Not that\|.*Make done\|Created done[^]*Lint it/,
  );
});

test("a hook passes the Gate, and a refused guard blocks what it guards", async (world) => {
  world.skill("job", { front: `hooks:\n${hook("PreToolUse", "touch hooked")}` });
  const results = await world.calls([call("write_file", { path: "a", content: "" })], {
    skill: "job",
    allow: ["Write"],
  });
  assert.match(results[0], /^Refused: A hook/);
  assert.deepEqual([world.read("hooked"), world.read("a")], [undefined, undefined]);
});

test("project instructions and the four kinds of Cursor rule each arrive when they apply", async (world) => {
  const rule = (name, front) =>
    world.write(`.cursor/rules/${name}.mdc`, `---\n${front}\n---\nRULE-${name}`);
  world.write("AGENTS.md", "RULE-root");
  world.write("CLAUDE.md", "RULE-beside");
  world.write("web/CLAUDE.md", "RULE-folder");
  world.write("web/a.tsx", "text");
  rule("always", "alwaysApply: true");
  rule("glob", "globs: *.ts,*.tsx\nalwaysApply: false");
  rule("described", "description: On naming things\nglobs:");
  rule("manual", "alwaysApply: false");
  const read = call("read_file", { path: "web/a.tsx" });
  const server = world.model([read, read, "One.", "Two."]);
  const session = world.session();
  await session.say();
  await session.say("Follow @manual.");
  const rulesIn = (text) => text.match(/(?<=RULE-)\w+/g) ?? [];
  assert.deepEqual(
    [server.requests[0].system, ...server.requests.slice(1).map(({ last }) => last)].map(rulesIn),
    [["root", "beside", "always"], ["folder", "glob"], [], ["manual"]],
  );
  assert.match(server.requests[0].system, /\.cursor\/rules\/described\.mdc: On naming things/);
});
