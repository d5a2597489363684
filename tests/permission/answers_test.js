import assert from "node:assert/strict";
import {
  ApprovalStore,
  describeSavedApproval,
  isToolAvailable,
} from "../../agent/permission/mod.ts";
import { call } from "../support/server.js";
import { NEVER, ROOT, test } from "../support/world.js";
import { actor, change, create, gateIn, mcpCall, mcpStart, read, run } from "./support.js";

const APPROVALS = "~/.local/state/knack/approvals.json";
const SAVE = "echo x > ~/Documents/a.txt";
const opening = (...open) => run(SAVE, { open });

async function expect({ judge }, verdict, actions, chain) {
  for (const action of actions) assert.equal(await judge(action, chain), verdict, `${action}`);
}

test("neither --yes, a rule, trust, a plain saved approval nor s opens a path", async (world) => {
  const chain = [actor(world, { allowed: "Bash Write(~/Documents/**)" })];
  const first = gateIn(world, { answers: ["always", "trust"] });
  await expect(first, "ask", [SAVE, "ls"], chain);
  const lax = gateIn(world, { yes: true, allow: ["Bash", "Write(~/Documents/**)"] });
  await lax.gate.setAuto(true);
  await expect(lax, "pass", [SAVE], chain);
  await expect(lax, "ask", [opening("~/Documents")], chain);
  assert.deepEqual([lax.asked[0].trust, lax.asked[0].turn], [undefined, undefined]);
});

test("a remembers opened paths for that rule, skill and project, and no wider ones", async (world) => {
  const chain = [actor(world)];
  await expect(gateIn(world, { answers: ["always"] }), "ask", [opening("~/Documents")], chain);
  const later = gateIn(world);
  await expect(later, "pass", [opening("~/Documents"), opening("~/Documents/a.txt")], chain);
  await expect(later, "ask", [
    opening("~/"),
    opening("~/Documents2"),
    opening("~/Documents", "~/Pictures"),
    run(SAVE, { open: ["~/Documents"], network: true }),
    run(`${SAVE}; rm -r ~/Documents`, { open: ["~/Documents"] }),
  ], chain);
  await expect(later, "ask", [opening("~/Documents")], [actor(world, { name: "other" })]);
  const elsewhere = gateIn(world, { places: { ...world.places, project: world.path("../b") } });
  await expect(elsewhere, "ask", [opening("~/Documents")], chain);
});

test("a for other paths keeps the earlier ones, and each is listed with its paths", async (world) => {
  const actions = ["~/a", "~/b"].map((path) => run("make", { open: [path] }));
  await expect(gateIn(world, { answers: ["always", "always"] }), "ask", actions);
  await expect(gateIn(world), "pass", actions);
  const short = (path) => path.split("/").at(-1);
  assert.deepEqual(
    new ApprovalStore(world.places.state).list().map((grant) =>
      describeSavedApproval(grant, short)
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
  test(`a is on offer, and holds, for ${JSON.stringify(command)}`, async (world) => {
    const action = run(command, { open: ["~/Documents"] });
    await expect(gateIn(world, { answers: ["always"] }), "ask", [action]);
    await expect(gateIn(world), "pass", [action]);
  });
}

test("opening credentials, git's files or knack's own folders is never remembered", async (world) => {
  const gate = gateIn(world, { answers: Array(5).fill("always") });
  const paths = ["~/.ssh", ".git/hooks", "~/.config/knack", "~/.local", "~/"];
  await expect(gate, "ask", paths.map((path) => run("make", { open: [path] })));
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
    await expect(gateIn(world, { deny: [deny] }), "refuse", actions(refused));
    await expect(gateIn(world, { deny: [deny] }), "ask", actions(asked));
  });
}

test("allowed-tools that say where a skill writes also bound what it may open", async (world) => {
  const [inside, outside] = ["~/out", "~/"].map((path) => run("make", { open: [path] }));
  const bounded = [actor(world, { allowed: "Bash(make) Write(~/out/**)" })];
  await expect(gateIn(world), "ask", [inside], bounded);
  await expect(gateIn(world), "refuse", [outside], bounded);
  await expect(gateIn(world), "ask", [outside], [actor(world, { allowed: "Bash(make)" })]);
});

test("approvals stay in format 1 until one needs format 2, and lose nothing on the way", async (world) => {
  const sample = (version) =>
    Deno.readTextFileSync(`${ROOT}/tests/data/approvals_v${version}.json`);
  const stored = () => JSON.parse(world.read(APPROVALS));
  world.write(APPROVALS, sample(1));
  const gate = gateIn(world, { answers: ["always", "always"] });
  await gate.judge("ls");
  assert.equal(stored().version, 1);
  await gate.judge(opening("~/Documents"));
  assert.equal(stored().version, 2);
  assert.deepEqual(stored().grants.slice(0, 2), JSON.parse(sample(1)).grants);

  world.write(APPROVALS, sample(2));
  assert.deepEqual(new ApprovalStore(world.places.state).list(), JSON.parse(sample(2)).grants);
});

test("where the state folder cannot be written, a runs the command, warns, and holds for now", async (world) => {
  world.write("../blocked", "a file, so not even root can make a folder of it");
  await world.calls([1, 2].map(() => call("bash", { command: "echo ran >> log" })), {
    answers: ["always"],
    approvals: new ApprovalStore(world.path("../blocked/knack")),
  });
  assert.equal(world.read("log"), "ran\nran\n");
  const notices = world.last.events.filter(({ type }) => type === "notice");
  assert.match(notices.map(({ text }) => text).join(), /rule was not saved/);
});

test("what a hook insists on is asked whatever would pass it, and cannot be saved", async (world) => {
  const { gate, judge, asked } = gateIn(world, {
    yes: true,
    allow: ["Bash"],
    deny: ["Bash(rm:*)"],
  });
  await gate.setAuto(true);
  const chain = [actor(world, { allowed: "Bash" })];
  const verdicts = [];
  for (const it of ["ls", read("a"), "rm a"]) verdicts.push(await judge(it, chain, "Check it."));
  assert.deepEqual(verdicts, ["ask", "ask", "refuse"]);
  const { always, trust, turn, forcePrompt } = asked[0];
  assert.deepEqual([always, trust, turn, forcePrompt], [
    undefined,
    undefined,
    undefined,
    "Check it.",
  ]);

  const alone = gateIn(world, { yes: true, approver: {} }).gate;
  const { by, reason } = await alone.authorizerFor([])([read("a")(world)], NEVER, "Check it.");
  assert.deepEqual([by, reason.includes("Check it.")], ["nobody", true]);
});

const UNDOABLE = ["rm -r build && $MAKE", "cat /etc/hosts > a", create("src/a"), change("a")];
const BEYOND = [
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

test("s allows, for every agent, what can be undone, until the next turn", async (world) => {
  world.write(".env", "KEY=1");
  const places = { ...world.places, added: [world.path("../added")] };
  const it = gateIn(world, { places, answers: ["turn"], deny: ["Bash(git push:*)"] });
  await expect(it, "ask", ["ls"]);
  await expect(it, "pass", UNDOABLE);
  await expect(it, "pass", UNDOABLE, [actor(world)]);
  await expect(it, "ask", BEYOND);
  assert.deepEqual(it.asked.map(({ turn }) => !!turn), [true, ...BEYOND.map(() => false)]);
  await expect(it, "refuse", ["git push"]);
  await expect(it, "refuse", UNDOABLE, [actor(world, { allowed: "Read" })]);
  it.gate.beginTurn();
  await expect(it, "ask", UNDOABLE);
  assert.deepEqual(new ApprovalStore(world.places.state).list(), []);
});

test("s also settles the questions that wait behind it", async (world) => {
  const { judge } = gateIn(world, { answers: ["turn"] });
  assert.deepEqual(await Promise.all(["ls", "pwd"].map((it) => judge(it))), ["ask", "pass"]);
});

test("auto allows the same in every turn, until it is switched off", async (world) => {
  world.write(".env", "KEY=1");
  const it = gateIn(world);
  assert.equal(await it.gate.setAuto(true), true);
  it.gate.beginTurn();
  await expect(it, "pass", UNDOABLE);
  await expect(it, "ask", BEYOND);
  await it.gate.setAuto(false);
  await expect(it, "ask", UNDOABLE);
});

test("without a sandbox there is no s and no auto, not even for writes", async (world) => {
  const it = gateIn(world, { hasSandbox: () => false, answers: ["turn"] });
  assert.equal(await it.gate.setAuto(true), false);
  await expect(it, "ask", [create("a"), create("b")]);
  assert.equal(it.asked[0].turn, undefined);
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
      const [options, limits, covered, other] of [
        [{ allow: [rule] }, {}, "pass", "ask"],
        [{ deny: [rule], yes: true }, {}, "refuse", "pass"],
        [{ yes: true }, { allowed: rule }, "pass", "refuse"],
        [{ yes: true }, { disallowed: rule }, "refuse", "pass"],
      ]
    ) {
      const skill = actor(world, limits);
      await expect(gateIn(world, options), covered, hits, [skill]);
      await expect(gateIn(world, options), other, misses, [skill]);
      assert.equal(isToolAvailable(skill, hits[0](world)), !limits.disallowed);
    }
  });
}

test("only a deny rule reaches across servers, or tests an argument", async (world) => {
  const other = mcpCall("db__v2", "query");
  await expect(gateIn(world, { allow: ["mcp__db", "mcp__db__*", "mcp__*", "Bash"] }), "ask", [
    other,
  ]);
  for (const rule of ["mcp__db", "mcp__db__v2", "mcp__*", "mcp__*__query"]) {
    await expect(gateIn(world, { deny: [rule], yes: true }), "refuse", [other]);
  }
  const byArgument = gateIn(world, { deny: ["mcp__db__query(sql:drop *)"], yes: true });
  await expect(byArgument, "refuse", [mcpCall("db", "query", { sql: "drop table a" })]);
  await expect(byArgument, "pass", [mcpCall("db", "query", { sql: "select 1" })]);
  await expect(byArgument, "refuse", [other], [actor(world, { allowed: "Bash Write" })]);
});

test("a saves one MCP tool, whatever its name and arguments", async (world) => {
  const first = gateIn(world, { answers: ["always"] });
  await first.judge(mcpCall("db", "rows/get *", { id: 1 }));
  assert.deepEqual(first.asked[0].always, ["mcp__db__rows_get__"]);
  await expect(gateIn(world), "pass", [mcpCall("db", "rows/get *", { id: 2 })]);
  await expect(gateIn(world), "ask", [mcpCall("db", "rows/get all"), mcpStart("db")]);
});

test("a project's server starts by a person or --yes, and a holds for its exact definition", async (world) => {
  const chain = [actor(world, { allowed: "Bash mcp__db__query" })];
  const start = mcpStart("db", '{"command":"serve","env":{"KEY":"hunter2"}}');
  const it = gateIn(world, { allow: ["Bash", "mcp__db"], answers: ["trust", "always"] });
  await expect(it, "ask", [run("ls", { network: true }), start], chain);
  assert.equal(it.asked[1].trust, undefined);
  assert.doesNotMatch(world.read(APPROVALS), /hunter2/);
  await expect(gateIn(world), "pass", [start]);
  await expect(gateIn(world), "ask", [mcpStart("db"), mcpCall("db", "query"), "ls"], chain);
  await expect(gateIn(world, { yes: true }), "pass", [mcpStart("other")]);
  await expect(gateIn(world, { yes: true }), "refuse", [mcpStart("other")], chain);
  await expect(gateIn(world, { yes: true, deny: ["mcp__db"] }), "refuse", [start]);
  await expect(gateIn(world, { deny: ["mcp__db__drop"] }), "pass", [start]);
});

test("a file is read freely only where read_file would neither ask nor be refused", (world) => {
  const { gate } = gateIn(world, { allow: ["Read(~/notes/**)"], deny: ["Read(private/**)"] });
  const chain = [actor(world, { disallowed: "Read(b.md)" })];
  const paths = ["a.md", "b.md", "~/notes/a.md", "~/a.md", ".env", "private/a.md"];
  assert.deepEqual(paths.filter((path) => gate.canReadWithoutApproval(world.path(path), chain)), [
    "a.md",
    "~/notes/a.md",
  ]);
});

test("a server or tool is on offer unless a deny rule or a skill's limits leave no use for it", (world) => {
  const { gate } = gateIn(world, { deny: ["mcp__off", "mcp__db__drop", "mcp__db__query(sql:x)"] });
  const uses = [["off"], ["web"], ["db"], ["db", "drop"], ["db", "query"], ["db", "list"]];
  const offered = (chain) =>
    uses.filter(([server, tool]) => gate.isMcpAvailable(chain, { server, tool })).map((it) =>
      it.join(".")
    );
  assert.deepEqual(offered([]), ["web", "db", "db.query", "db.list"]);
  assert.deepEqual(offered([actor(world, { allowed: "mcp__db__query" })]), ["db", "db.query"]);
});

test("no agent reads the MCP tokens, and only a person lets one read knack's config", async (world) => {
  const lax = gateIn(world, { yes: true, allow: ["Read", "Read(~/**)", "Write(~/**)"] });
  const tokens = "~/.local/state/knack/mcp-logins.json";
  await expect(lax, "refuse", [read(tokens), change(tokens), read(`${tokens}.bak`)]);
  await expect(lax, "ask", [read("~/.config/knack/config.json")]);
  await expect(lax, "pass", [read("~/.config/other/config.json")]);
});

test("an unknown kind of action is asked about, whatever rules and --yes allow", async (world) => {
  const { judge } = gateIn(world, { yes: true, allow: ["Bash", "Write"], deny: ["Read(a)"] });
  assert.equal(await judge(() => ({ kind: "teleport" })), "ask");
});
