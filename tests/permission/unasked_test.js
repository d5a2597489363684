// What passes without a prompt after the answer "conversation", in auto mode and under --yes.
import assert from "node:assert/strict";
import { test } from "../support/world.js";
import { create, createGate, run, skillIdentity } from "./support.js";

const opening = (...open) => run("make", { open });
const SOCKET = run("psql", { open: ["~/run/db.sock"], lent: "socket" });

async function autoGate(world, settings) {
  const created = createGate(world, settings);
  await created.gate.setAuto(true);
  return created;
}

for (
  const [granted, passing, asking] of [
    [
      run("pip install a", { hosts: ["*.a.test"] }),
      [run("curl x", { hosts: ["x.a.test"] })],
      [run("curl x", { hosts: ["b.test"] }), run("curl x", { network: true })],
    ],
    [
      opening("~/run"),
      [opening("~/run"), opening("~/run/a/b")],
      [opening("~/running"), opening("~/run/.git/config"), SOCKET, create("~/run/a")],
    ],
    [SOCKET, [SOCKET], [opening("~/run/db.sock"), opening("~/run")]],
  ]
) {
  test(`"conversation" for ${granted} grants just that, to that skill as it is`, async (world) => {
    const chain = [skillIdentity(world)];
    const { gate, judge, asked } = await autoGate(world, { answers: ["conversation"] });
    await judge(granted, chain);
    for (const action of passing) assert.equal(await judge(action, chain), "pass", `${action}`);
    for (const action of asking) assert.equal(await judge(action, chain), "ask", `${action}`);
    for (const other of [[], [...chain, skillIdentity(world, { name: "other" })]]) {
      assert.equal(await judge(granted, other), "ask");
    }
    assert.equal(await (await autoGate(world)).judge(granted, chain), "ask");

    await gate.setAuto(false);
    assert.equal(await judge(granted, chain), "ask");
    assert.deepEqual([asked.at(-1).conversation, asked.at(-1).turn], [undefined, true]);
    await gate.setAuto(true);
    world.write(`${chain[0].dir}/new.sh`, "");
    assert.equal(await judge(granted, chain), "ask");
    assert.deepEqual(asked.at(-1).changed, ["new.sh"]);
  });
}

test('"conversation" is not offered for what must be approved each time, and grants nothing then', async (world) => {
  const hosts = ["a.test"];
  for (
    const [action, forcePrompt] of [
      [run("ls")],
      [run("ls", { hosts: ["*"] })],
      [run("ls", { hosts, network: true })],
      [run("ls", { hosts, sandbox: "waived" })],
      [run("ls", { hosts, open: [".git/config"] })],
      [run("ls", { hosts }), "A hook asks."],
    ]
  ) {
    const { gate, judge, asked } = createGate(world, { answers: ["conversation"] });
    await judge(action, [], forcePrompt);
    assert.deepEqual([asked[0].conversation, gate.conversationGrants.list()], [undefined, []]);
  }
});

test("auto mode protects what undo could not save", async (world) => {
  const unsaved = [world.path("data"), world.path("big.iso")];
  const chain = [skillIdentity(world)];
  const folders = [];
  const { judge, verdict } = await autoGate(world, {
    allow: ["Bash(ls)"],
    answers: ["conversation"],
    prepareUndo: (_actions, _signal, skillData) => (folders.push(skillData), unsaved),
  });
  assert.deepEqual((await verdict("make", chain)).grant, { readOnlyPaths: unsaved });
  assert.deepEqual(folders, [chain[0].data]);
  assert.deepEqual((await verdict("ls")).grant, { readOnlyPaths: unsaved });
  assert.deepEqual(await verdict(opening("data")), { allowed: true, by: "user" });

  assert.deepEqual([await judge(create("a")), await judge(create("data/a"))], ["pass", "ask"]);
});

test("a rule or saved approval gets that protection only in auto mode, and not with --yes", async (world) => {
  const prepareUndo = () => [world.path("big.iso")];
  await createGate(world, { answers: ["always"] }).judge("git clean -fdx");
  for (
    const [isAuto, yes, isProtected] of [[true, false, true], [false, false, false], [
      true,
      true,
      false,
    ]]
  ) {
    const { gate, verdict } = createGate(world, { allow: ["Bash(rm:*)"], yes, prepareUndo });
    await gate.setAuto(isAuto);
    for (const line of ["git clean -fdx", "rm big.iso"]) {
      const { allowed, grant } = await verdict(line);
      assert.deepEqual([allowed, !!grant?.readOnlyPaths], [true, isProtected], line);
    }
  }
});

test('the call that gets the answer "turn" has its granted paths saved first', async (world) => {
  const saved = [];
  const prepareUndo = ([{ access }]) => (saved.push(...access.open), []);
  const { judge } = createGate(world, { answers: ["conversation", "turn"], prepareUndo });
  for (const _ of [1, 2]) await judge(opening("~/out"));
  assert.deepEqual(saved, [world.path("~/out")]);
});

test('after "turn", a call that cannot be made undoable is asked about, with the reason', async (world) => {
  const { verdict, judge, asked } = createGate(world, { answers: ["turn"], prepareUndo() {} });
  assert.deepEqual(await verdict("make"), { allowed: true, by: "user" });
  assert.equal(await judge("make"), "ask");
  assert.match(asked[1].warnings.join(), /\/undo could not save/);
  assert.equal(asked[1].turn, undefined);
});

test("--yes opens only unprotected paths in the writable folders, and only unattended", async (world) => {
  const protectedPaths = () => [world.path(".git/hooks")];
  const { judge } = createGate(world, { yes: true, protectedPaths, approver: {} });
  assert.equal(await judge(opening("data", "big.iso")), "pass");
  for (const path of ["~/out", ".", ".git/config", ".env"]) {
    assert.equal(await judge(opening("data", path)), "refuse", path);
  }
  assert.equal(await createGate(world, { yes: true }).judge(opening("data")), "ask");
});

for (
  const [settings, lists, path, expected] of [
    [{}, {}, "~/out/a", "pass"],
    [{}, {}, ".git/config", "pass"],
    [{}, { allowed: "Write Bash" }, "~/out/a", "pass"],
    [{ deny: ["Bash(rm:*)"] }, {}, "~/out/a", "pass"],
    [{}, {}, "~/.config/knack/config.json", "ask"],
    [{}, {}, "~/.local/state/knack/approvals.json", "ask"],
    [{}, {}, "~/.local/share/knack/a", "ask"],
    [{}, {}, "~/.cache/knack/a", "ask"],
    [{}, { allowed: "Write" }, "~/out/a", "ask"],
    [{}, { allowed: "Write Bash(git:*)" }, "~/out/a", "ask"],
    [{}, { disallowed: "Bash" }, "~/out/a", "ask"],
    [{ deny: ["Bash"] }, {}, "~/out/a", "ask"],
    [{ deny: ["Write(~/out/**)"] }, {}, "~/out/a", "refuse"],
    [{ commands: { requireSandbox: true } }, {}, "~/out/a", "ask"],
    [{ yes: false }, {}, "~/out/a", "ask"],
  ]
) {
  const given = JSON.stringify({ ...settings, ...lists });
  test(`with --yes, no sandbox and ${given}, writing ${path} gets "${expected}"`, async (world) => {
    const { judge } = createGate(world, { yes: true, hasSandbox: () => false, ...settings });
    assert.equal(await judge(create(path), [skillIdentity(world, lists)]), expected);
  });
}

test("with nobody to ask, a refusal names only the flags that are still missing", async (world) => {
  const hosts = ["a.test"];
  const addDir = `--add-dir ${world.path("~/out")}`;
  for (
    const [settings, action, flags] of [
      [{}, run("ls"), ['--allow "Bash(ls)"', "--yes"]],
      [{ allow: ["Bash"] }, run("ls", { hosts }), ['--allow "Network(a.test)"', "--yes"]],
      [{}, opening("~/out", "~/out/a/b"), [`${addDir} together with --yes`]],
      [{ yes: true }, create("~/out/a"), [addDir]],
      [{ yes: true }, SOCKET, []],
    ]
  ) {
    const { verdict } = createGate(world, { approver: {}, ...settings });
    assert.deepEqual((await verdict(action)).flags, flags);
  }
});
