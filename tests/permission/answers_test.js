// What the answers "always", "trust" and "turn" allow, and the Gate on opened paths and MCP.
import assert from "node:assert/strict";
import {
  ApprovalStore,
  describeSavedApproval,
  isToolAvailable,
} from "../../agent/permission/mod.ts";
import { call } from "../support/server.js";
import { NEVER, ROOT, test } from "../support/world.js";
import {
  change,
  create,
  createGate,
  mcpCall,
  mcpStart,
  read,
  run,
  skillIdentity,
} from "./support.js";

const APPROVALS = "~/.local/state/knack/approvals.json";
const WRITE_OUTSIDE = "echo x > ~/Documents/a.txt";
const opening = (...open) => run(WRITE_OUTSIDE, { open });

/** Asserts that the Gate gives each of the actions this verdict. */
async function assertVerdicts({ judge }, verdict, actions, chain) {
  for (const action of actions) assert.equal(await judge(action, chain), verdict, `${action}`);
}

test("no path is opened by --yes, a rule, trust, a plain saved approval or auto mode", async (world) => {
  const chain = [skillIdentity(world, { allowed: "Bash Write(~/Documents/**)" })];
  const first = createGate(world, { answers: ["always", "trust"] });
  await assertVerdicts(first, "ask", [WRITE_OUTSIDE, "ls"], chain);
  const permissive = createGate(world, { yes: true, allow: ["Bash", "Write(~/Documents/**)"] });
  await permissive.gate.setAuto(true);
  await assertVerdicts(permissive, "pass", [WRITE_OUTSIDE], chain);
  await assertVerdicts(permissive, "ask", [opening("~/Documents")], chain);
  assert.deepEqual([permissive.asked[0].trust, permissive.asked[0].turn], [undefined, undefined]);
});

test('"always" remembers opened paths for that rule, skill and project, and no wider paths', async (world) => {
  const chain = [skillIdentity(world)];
  await assertVerdicts(
    createGate(world, { answers: ["always"] }),
    "ask",
    [opening("~/Documents")],
    chain,
  );
  const later = createGate(world);
  await assertVerdicts(
    later,
    "pass",
    [opening("~/Documents"), opening("~/Documents/a.txt")],
    chain,
  );
  await assertVerdicts(later, "ask", [
    opening("~/"),
    opening("~/Documents2"),
    opening("~/Documents", "~/Pictures"),
    run(WRITE_OUTSIDE, { open: ["~/Documents"], network: true }),
    run(`${WRITE_OUTSIDE}; rm -r ~/Documents`, { open: ["~/Documents"] }),
  ], chain);
  await assertVerdicts(later, "ask", [opening("~/Documents")], [
    skillIdentity(world, { name: "other" }),
  ]);
  const elsewhere = createGate(world, { places: { ...world.places, project: world.path("../b") } });
  await assertVerdicts(elsewhere, "ask", [opening("~/Documents")], chain);
});

test('"always" for other paths keeps the earlier approvals, and each is listed with its paths', async (world) => {
  const actions = ["~/a", "~/b"].map((path) => run("make", { open: [path] }));
  await assertVerdicts(createGate(world, { answers: ["always", "always"] }), "ask", actions);
  await assertVerdicts(createGate(world), "pass", actions);
  const short = (path) => path.split("/").at(-1);
  assert.deepEqual(
    new ApprovalStore(world.places.state).list().map((approval) =>
      describeSavedApproval(approval, short)
    ),
    ["a", "b"].map((name) => `Bash(make), opening ${name}, in ${short(world.project)}`),
  );
});

for (
  const command of [
    "cp a.txt ~/Documents/",
    'echo x >> "$HOME/Documents/my notes.txt"',
    "mkdir -p ${HOME}/Documents/x && cat > ~/Documents/x/a <<E\ntext\nE",
    "echo '~' '$HOME' '$SKILL_DIR' > ~/Documents/a",
  ]
) {
  test(`"always" is offered, and applies next time, for ${JSON.stringify(command)}`, async (world) => {
    const action = run(command, { open: ["~/Documents"] });
    await assertVerdicts(createGate(world, { answers: ["always"] }), "ask", [action]);
    await assertVerdicts(createGate(world), "pass", [action]);
  });
}

test("opening credentials, git's files or knack's own folders is never remembered", async (world) => {
  const gate = createGate(world, { answers: Array(5).fill("always") });
  const paths = ["~/.ssh", ".git/hooks", "~/.config/knack", "~/.local", "~/"];
  await assertVerdicts(gate, "ask", paths.map((path) => run("make", { open: [path] })));
  assert.deepEqual(gate.asked.filter(({ always }) => always), []);
  assert.deepEqual(new ApprovalStore(world.places.state).list(), []);
});

for (
  const [deny, refused, asked] of [
    ["Write(~/Documents/**)", ["~/Documents", "~/Documents/a.txt", "~/"], ["~/Pictures"]],
    ["Edit(~/Documents/tax/**)", ["~/Documents"], ["~/Documents/a.txt", "~/Documents/letters"]],
    ["Edit(~/**/*.pdf)", ["~/Documents", "~/a.pdf"], ["~/a.txt", "/srv"]],
    ["Write(*.lock)", ["~/a.lock"], ["~/Documents"]],
    ["Read(~/notes/**)", ["~/notes"], ["~/Documents"]],
    ["Write", ["~/Documents"], []],
  ]
) {
  test(`the deny rule ${deny} refuses to open ${refused.join(", ")}`, async (world) => {
    const actions = (paths) => paths.map((path) => run("make", { open: [path] }));
    await assertVerdicts(createGate(world, { deny: [deny] }), "refuse", actions(refused));
    await assertVerdicts(createGate(world, { deny: [deny] }), "ask", actions(asked));
  });
}

test("allowed-tools that say where a skill may write also limit what it may open", async (world) => {
  const [inside, outside] = ["~/out", "~/"].map((path) => run("make", { open: [path] }));
  const bounded = [skillIdentity(world, { allowed: "Bash(make) Write(~/out/**)" })];
  await assertVerdicts(createGate(world), "ask", [inside], bounded);
  await assertVerdicts(createGate(world), "refuse", [outside], bounded);
  await assertVerdicts(createGate(world), "ask", [outside], [
    skillIdentity(world, { allowed: "Bash(make)" }),
  ]);
});

test("approvals stay in format 1 until one needs format 2, and the upgrade loses nothing", async (world) => {
  const sample = (version) =>
    Deno.readTextFileSync(`${ROOT}/tests/data/approvals_v${version}.json`);
  const stored = () => JSON.parse(world.read(APPROVALS));
  world.write(APPROVALS, sample(1));
  const gate = createGate(world, { answers: ["always", "always"] });
  await gate.judge("ls");
  assert.equal(stored().version, 1);
  await gate.judge(opening("~/Documents"));
  assert.equal(stored().version, 2);
  assert.deepEqual(stored().grants.slice(0, 2), JSON.parse(sample(1)).grants);

  world.write(APPROVALS, sample(2));
  assert.deepEqual(new ApprovalStore(world.places.state).list(), JSON.parse(sample(2)).grants);
});

test('if approvals cannot be saved, "always" warns and applies for the conversation', async (world) => {
  world.write("../blocked", "a file, so not even root can make a folder of it");
  await world.calls([1, 2].map(() => call("bash", { command: "echo ran >> log" })), {
    answers: ["always"],
    approvals: new ApprovalStore(world.path("../blocked/knack")),
  });
  assert.equal(world.read("log"), "ran\nran\n");
  const notices = world.last.events.filter(({ type }) => type === "notice");
  assert.match(notices.map(({ text }) => text).join(), /rule was not saved/);
});

test("a forced prompt is shown whatever would allow the call, and its answer cannot be saved", async (world) => {
  const { gate, judge, asked } = createGate(world, {
    yes: true,
    allow: ["Bash"],
    deny: ["Bash(rm:*)"],
  });
  await gate.setAuto(true);
  const chain = [skillIdentity(world, { allowed: "Bash" })];
  const verdicts = [];
  for (const action of ["ls", read("a"), "rm a"]) {
    verdicts.push(await judge(action, chain, "Check it."));
  }
  assert.deepEqual(verdicts, ["ask", "ask", "refuse"]);
  const { always, trust, turn, forcePrompt } = asked[0];
  assert.deepEqual([always, trust, turn, forcePrompt], [
    undefined,
    undefined,
    undefined,
    "Check it.",
  ]);

  const unattended = createGate(world, { yes: true, approver: {} }).gate;
  const { by, reason } = await unattended.authorizerFor([])([read("a")(world)], NEVER, "Check it.");
  assert.deepEqual([by, reason.includes("Check it.")], ["nobody", true]);
});

const UNDOABLE = ["rm -r build && $MAKE", "cat /etc/hosts > a", create("src/a"), change("a")];
const NOT_UNDOABLE = [
  run("ls", { network: true }),
  run("ls", { open: ["~/a"] }),
  run("ls", { sandbox: "waived" }),
  run("ls", { sandbox: "absent" }),
  read(".env"),
  read("~/a"),
  create(".env"),
  "cat .env",
  "wc < server.pem",
  "python3 show.py .env",
  create(".git/hooks/pre-commit"),
  "echo > .mcp.json",
  create("~/a"),
  create("../added/a"),
  mcpCall("db", "query"),
  mcpStart("db"),
];

test('"turn" allows undoable actions for every agent, until the next turn', async (world) => {
  world.write(".env", "KEY=1");
  const places = { ...world.places, added: [world.path("../added")] };
  const fixture = createGate(world, { places, answers: ["turn"], deny: ["Bash(git push:*)"] });
  await assertVerdicts(fixture, "ask", ["ls"]);
  await assertVerdicts(fixture, "pass", UNDOABLE);
  await assertVerdicts(fixture, "pass", UNDOABLE, [skillIdentity(world)]);
  await assertVerdicts(fixture, "ask", NOT_UNDOABLE);
  assert.deepEqual(fixture.asked.map(({ turn }) => !!turn), [
    true,
    ...NOT_UNDOABLE.map(() => false),
  ]);
  await assertVerdicts(fixture, "refuse", ["git push"]);
  await assertVerdicts(fixture, "refuse", UNDOABLE, [skillIdentity(world, { allowed: "Read" })]);
  fixture.gate.beginTurn();
  await assertVerdicts(fixture, "ask", UNDOABLE);
  assert.deepEqual(new ApprovalStore(world.places.state).list(), []);
});

test('"turn" also answers the prompts that are queued behind it', async (world) => {
  const { judge } = createGate(world, { answers: ["turn"] });
  assert.deepEqual(await Promise.all(["ls", "pwd"].map((line) => judge(line))), ["ask", "pass"]);
});

test("auto mode allows undoable actions in every turn, until it is switched off", async (world) => {
  world.write(".env", "KEY=1");
  const fixture = createGate(world);
  assert.equal(await fixture.gate.setAuto(true), true);
  fixture.gate.beginTurn();
  await assertVerdicts(fixture, "pass", UNDOABLE);
  await assertVerdicts(fixture, "ask", NOT_UNDOABLE);
  await fixture.gate.setAuto(false);
  await assertVerdicts(fixture, "ask", UNDOABLE);
});

test('without a sandbox, "turn" and auto mode are not available, even for writes', async (world) => {
  const fixture = createGate(world, { hasSandbox: () => false, answers: ["turn"] });
  assert.equal(await fixture.gate.setAuto(true), false);
  await assertVerdicts(fixture, "ask", [create("a"), create("b")]);
  assert.equal(fixture.asked[0].turn, undefined);
});

for (
  const [rule, hits, misses] of [
    ["mcp__db", [mcpCall("db", "query")], [mcpCall("db2", "query"), "mcp__db__query"]],
    ["mcp__db__*", [mcpCall("db", "a.b/c d")], [mcpCall("db2", "query")]],
    ["mcp__db__query", [mcpCall("db", "query")], [mcpCall("db", "query2"), mcpCall("x", "query")]],
    ["mcp__db__get_*", [mcpCall("db", "get_row")], [mcpCall("db", "drop")]],
    ["mcp__my_db__a_b", [mcpCall("my.db", "a.b")], []],
    ["mcp__plugin_p_db", [mcpCall("db", "query", {}, "plugin_p_db")], [mcpCall("db", "query")]],
  ]
) {
  test(`${rule} means the same in allow, deny and both of a skill's lists`, async (world) => {
    for (
      const [options, toolLists, covered, other] of [
        [{ allow: [rule] }, {}, "pass", "ask"],
        [{ deny: [rule], yes: true }, {}, "refuse", "pass"],
        [{ yes: true }, { allowed: rule }, "pass", "refuse"],
        [{ yes: true }, { disallowed: rule }, "refuse", "pass"],
      ]
    ) {
      const skill = skillIdentity(world, toolLists);
      await assertVerdicts(createGate(world, options), covered, hits, [skill]);
      await assertVerdicts(createGate(world, options), other, misses, [skill]);
      assert.equal(isToolAvailable(skill, hits[0](world)), !toolLists.disallowed);
    }
  });
}

test("only a deny rule can match several servers, or test an argument", async (world) => {
  const other = mcpCall("db__v2", "query");
  await assertVerdicts(
    createGate(world, { allow: ["mcp__db", "mcp__db__*", "mcp__*", "Bash"] }),
    "ask",
    [
      other,
    ],
  );
  for (const rule of ["mcp__db", "mcp__db__v2", "mcp__*", "mcp__*__query"]) {
    await assertVerdicts(createGate(world, { deny: [rule], yes: true }), "refuse", [other]);
  }
  const byArgument = createGate(world, { deny: ["mcp__db__query(sql:drop *)"], yes: true });
  await assertVerdicts(byArgument, "refuse", [mcpCall("db", "query", { sql: "drop table a" })]);
  await assertVerdicts(byArgument, "pass", [mcpCall("db", "query", { sql: "select 1" })]);
  await assertVerdicts(byArgument, "refuse", [other], [
    skillIdentity(world, { allowed: "Bash Write" }),
  ]);
});

test('"always" saves one MCP tool, whatever its name and arguments', async (world) => {
  const first = createGate(world, { answers: ["always"] });
  await first.judge(mcpCall("db", "rows/get *", { id: 1 }));
  assert.deepEqual(first.asked[0].always, ["mcp__db__rows_get__"]);
  await assertVerdicts(createGate(world), "pass", [mcpCall("db", "rows/get *", { id: 2 })]);
  await assertVerdicts(createGate(world), "ask", [mcpCall("db", "rows/get all"), mcpStart("db")]);
});

test(`a project's server needs the user or --yes to start, and "always" covers its exact definition`, async (world) => {
  const chain = [skillIdentity(world, { allowed: "Bash mcp__db__query" })];
  const start = mcpStart("db", '{"command":"serve","env":{"KEY":"hunter2"}}');
  const fixture = createGate(world, { allow: ["Bash", "mcp__db"], answers: ["trust", "always"] });
  await assertVerdicts(fixture, "ask", [run("ls", { network: true }), start], chain);
  assert.equal(fixture.asked[1].trust, undefined);
  assert.doesNotMatch(world.read(APPROVALS), /hunter2/);
  await assertVerdicts(createGate(world), "pass", [start]);
  await assertVerdicts(
    createGate(world),
    "ask",
    [mcpStart("db"), mcpCall("db", "query"), "ls"],
    chain,
  );
  await assertVerdicts(createGate(world, { yes: true }), "pass", [mcpStart("other")]);
  await assertVerdicts(createGate(world, { yes: true }), "refuse", [mcpStart("other")], chain);
  await assertVerdicts(createGate(world, { yes: true, deny: ["mcp__db"] }), "refuse", [start]);
  await assertVerdicts(createGate(world, { deny: ["mcp__db__drop"] }), "pass", [start]);
});

test("a file can be read without approval only if read_file would neither ask nor be refused", (world) => {
  const { gate } = createGate(world, { allow: ["Read(~/notes/**)"], deny: ["Read(private/**)"] });
  const chain = [skillIdentity(world, { disallowed: "Read(b.md)" })];
  const paths = ["a.md", "b.md", "~/notes/a.md", "~/a.md", ".env", "private/a.md"];
  assert.deepEqual(paths.filter((path) => gate.canReadWithoutApproval(world.path(path), chain)), [
    "a.md",
    "~/notes/a.md",
  ]);
});

test("an MCP server or tool is available unless a deny rule or allowed-tools refuses every call", (world) => {
  const { gate } = createGate(world, {
    deny: ["mcp__off", "mcp__db__drop", "mcp__db__query(sql:x)"],
  });
  const targets = [["off"], ["web"], ["db"], ["db", "drop"], ["db", "query"], ["db", "list"]];
  const offered = (chain) =>
    targets.filter(([server, tool]) => gate.isMcpAvailable(chain, { server, tool })).map((names) =>
      names.join(".")
    );
  assert.deepEqual(offered([]), ["web", "db", "db.query", "db.list"]);
  assert.deepEqual(offered([skillIdentity(world, { allowed: "mcp__db__query" })]), [
    "db",
    "db.query",
  ]);
});

test("no agent reads the MCP tokens, and only the user can let one read knack's config", async (world) => {
  const permissive = createGate(world, { yes: true, allow: ["Read", "Read(~/**)", "Write(~/**)"] });
  const tokens = "~/.local/state/knack/mcp-logins.json";
  await assertVerdicts(permissive, "refuse", [read(tokens), change(tokens), read(`${tokens}.bak`)]);
  await assertVerdicts(permissive, "ask", [read("~/.config/knack/config.json")]);
  await assertVerdicts(permissive, "pass", [read("~/.config/other/config.json")]);
});

test("an unknown kind of action is asked about, whatever rules and --yes allow", async (world) => {
  const { judge } = createGate(world, { yes: true, allow: ["Bash", "Write"], deny: ["Read(a)"] });
  assert.equal(await judge(() => ({ kind: "teleport" })), "ask");
});
