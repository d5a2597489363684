import assert from "node:assert/strict";
import { bash } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const write = (path = "a", content = "text") => call("write_file", { path, content });
const read = (path) => call("read_file", { path });
const prints = (reply) => ({ command: "echo", args: [JSON.stringify(reply)] });
const printsSpecific = (reply) => prints({ hookSpecificOutput: reply });
const on = (event, matcher, ...hooks) => ({ [event]: [{ matcher, hooks }] });
const guard = (matcher, ...hooks) => on("PreToolUse", matcher, ...hooks);
const noticeText = ({ events }) =>
  events.filter(({ type }) => type === "notice").map(({ text }) => text).join("\n");

/** Runs a skill with these hooks under --yes, and returns the results of its calls. */
function run(world, hooks, calls, { files, front = "", ...options } = {}) {
  world.skill("job", { front: `${front}hooks: ${JSON.stringify(hooks)}`, files });
  return world.calls(calls, { skill: "job", yes: true, ...options });
}

test("a hook's args are its program's arguments, and the tool's input stays text", async (world) => {
  const content = "`touch x`";
  const args = ["check.sh", "a b; $(touch y) $1 $ARGUMENTS ${CLAUDE_PROJECT_DIR}"];
  await run(world, guard("Write", { type: "command", command: "bash", args }), [
    write("a", content),
  ], {
    files: { "check.sh": 'cat > seen.json; printf %s "$1" > argument' },
  });
  assert.equal(JSON.parse(world.read("seen.json")).tool_input.content, content);
  assert.deepEqual(["a", "argument", "x", "y"].map((name) => world.read(name)), [
    content,
    `a b; $(touch y) $1 $ARGUMENTS ${world.project}`,
    undefined,
    undefined,
  ]);
});

for (
  const [matcher, condition, blocked] of [
    ["*", undefined, "bash push write edit read"],
    ["Edit, Write", undefined, "write edit"],
    ["edit | write_file", undefined, "write edit"],
    [["Edit", "Read"], undefined, "edit read"],
    ["MultiEdit", undefined, "edit"],
    ["^Wri", undefined, "write"],
    ["Rea", undefined, ""],
    ["^(?!Read$)", undefined, "bash push write edit"],
    ["Write|(", undefined, "bash push write edit read"],
    ["Bash", "Bash(git push *)", "push"],
    [undefined, "Edit(*.ts)", "edit"],
    [undefined, "Read(*.ts)", "read"],
    ["Bash", "git push && more", "bash push"],
  ]
) {
  test(`the matcher ${matcher} with if: ${condition} matches ${blocked || "nothing"}`, async (world) => {
    world.write("b.ts", "old");
    const calls = {
      bash: bash("ls"),
      push: bash("true && A=1 git push nowhere"),
      write: write(),
      edit: call("edit_file", { path: "b.ts", old: "old", new: "new" }),
      read: read("b.ts"),
    };
    const hooks = guard(matcher, { if: condition, command: "exit 2" });
    const results = await run(world, hooks, Object.values(calls));
    const refused = Object.keys(calls).filter((_, index) =>
      /^Refused: A hook/.test(results[index])
    );
    assert.equal(refused.join(" "), blocked);
  });
}

for (
  const [what, hook, reason] of [
    [
      "denies",
      printsSpecific({ permissionDecision: "deny", permissionDecisionReason: "No." }),
      /No\./,
    ],
    ["uses the legacy block decision", prints({ decision: "block", reason: "No." }), /No\./],
    ["denies at the wrong level", prints({ permissionDecision: "deny" }), /no reason/],
    ["denies beside a null", prints({ decision: "block", reason: null }), /no reason/],
    ["denies with a message", prints({ decision: "block", systemMessage: "No." }), /No\./],
    ["defers", printsSpecific({ permissionDecision: "defer" }), /defer/],
    ["allows and exits with 2", { command: `echo '{"decision":"approve"}'; exit 2` }, /no reason/],
    ["prints more than its JSON", { command: `echo Hi; echo '{"decision":"block"}'` }, /one JSON/],
    ["is missing", { command: "./no-such-guard" }, /exit code 127/],
    ["times out", { command: "sleep 60", timeout: 0.2 }, /timed out after 0\.2 s/],
    ["fails, with onFailure", { command: "exit 1", onFailure: "block" }, /exit code 1/],
    ["is a prompt", { type: "prompt", prompt: "Is it safe?" }, /its type is prompt/],
    ["is an agent", { type: "agent", prompt: "Is it safe?" }, /its type is agent/],
    ["is an HTTP request", { type: "http", url: "http://127.0.0.1:1" }, /its type is http/],
    ["is an MCP tool", { type: "mcp_tool", server: "a", tool: "b" }, /its type is mcp_tool/],
    ["is for PowerShell", { command: "exit 0", shell: "powershell" }, /its shell is powershell/],
    ["has args that are not a list", { command: "bash", args: "check.sh" }, /args/],
    ["needs a plugin's option", { command: "true", args: ["${user_config.a}"] }, /user_config/],
    ["has no command", { type: "command" }, /no command/],
  ]
) {
  test(`a guard that ${what} blocks its calls, and no others`, async (world) => {
    const [written, ran] = await run(world, guard("Write", hook), [write(), bash("echo ran")]);
    assert.match(written, /^Refused: A hook/);
    assert.match(written, reason);
    assert.match(ran, /^ran/);
    assert.equal(world.read("a"), undefined);
  });
}

for (
  const [what, hook, notice] of [
    ["fails", { command: "echo Oops >&2; exit 1" }, /exit code 1\. Oops/],
    ["is async", { command: "exit 2", async: true }, /with async blocks nothing/],
    ["has a message", prints({ systemMessage: "Careful." }), /^Careful\.$/m],
    ["has a status", { command: "true", statusMessage: "Checking." }, /^Checking\.$/m],
    ["has an unknown key", { command: "true", retries: 3 }, /retries has no effect/],
    [
      "returns an unknown key",
      prints({ terminalSequence: "\x07" }),
      /terminalSequence, which has no/,
    ],
  ]
) {
  test(`a guard that ${what} lets the call through, with a notice to the user`, async (world) => {
    await run(world, guard("Write", hook), [write()]);
    assert.equal(world.read("a"), "text");
    assert.match(noticeText(world.last), notice);
  });
}

for (
  const front of [
    "hooks:\n  PreToolUse:\n    - matcher: Write\n     hooks: [",
    "hooks:\n  Stop: []\nhooks:\n  PreToolUse: []",
    "hooks:\n  - PreToolUse: guard.sh",
    "hooks:\nPreToolUse:\n  - command: guard.sh",
  ]
) {
  test(`a guard in the malformed ${JSON.stringify(front)} blocks the call`, async (world) => {
    world.skill("job", { front });
    const [result] = await world.calls([write()], { skill: "job", yes: true });
    assert.match(result, /^Refused: A hook.*not a mapping/);
  });
}

test("a refused guard blocks a read only if its matcher selects reads explicitly", async (world) => {
  world.write("b", "seen");
  const options = { deny: ["Bash(true)"] };
  assert.match(
    (await run(world, guard("*", { command: "true" }), [read("b")], options))[0],
    /^seen/,
  );
  assert.match(
    (await run(world, guard("Read", { command: "true" }), [read("b")], options))[0],
    /^Refused/,
  );
});

test("ask prompts the user even under --yes, and allow grants nothing", async (world) => {
  const asks = guard(
    "Write",
    printsSpecific({ permissionDecision: "ask", permissionDecisionReason: "Sure?" }),
  );
  assert.match((await run(world, asks, [write()]))[0], /^Refused.*nobody/);
  assert.equal(world.read("a"), undefined);
  await run(world, asks, [write()], { answers: ["yes"] });
  assert.match(world.last.asked[0].forcePrompt, /Sure\?/);
  assert.equal(world.read("a"), "text");

  const allows = guard("Write", printsSpecific({ permissionDecision: "allow" }));
  await run(world, allows, [write("b")], { yes: false, allow: ["Bash"] });
  assert.equal(world.read("b"), undefined);
  assert.match(noticeText(world.last), /allow, which grants nothing/);
});

for (
  const [event, written] of [["PreToolUse", undefined], ["PostToolUse", "text"], ["Stop", "text"]]
) {
  test(`continue: false from a ${event} hook ends the whole turn`, async (world) => {
    const hooks = on(
      event,
      "Write",
      prints({ continue: false, stopReason: "Enough.", decision: "block" }),
    );
    world.skill("job", { front: `hooks: ${JSON.stringify(hooks)}` });
    const server = world.model({
      root: [call("job", { task: "Go." }), "Never."],
      job: [write(), "Finished.", "Never."],
    });
    const session = world.session({ yes: true });
    const { status, reason } = await session.say();
    assert.equal(status, "failed");
    assert.match(reason, /stopped the run: Enough\./);
    assert.deepEqual([server.requests.length, world.read("a")], [
      event === "Stop" ? 3 : 2,
      written,
    ]);
  });
}

test("updatedInput changes the call, which the Gate then judges", async (world) => {
  const moves = (path) =>
    guard("Write", printsSpecific({ updatedInput: { file_path: path, content: "new" } }));
  await run(world, moves(world.path("b")), [write()]);
  assert.deepEqual([world.read("a"), world.read("b")], [undefined, "new"]);
  assert.match((await run(world, moves("c"), [write()], { deny: ["Write(c)"] }))[0], /deny rule/);

  const other = guard("Bash", printsSpecific({ updatedInput: { command: "echo other" } }));
  const [ran, script] = await run(world, other, [
    bash("echo own"),
    call("run_script", { script: "a.sh" }),
  ], {
    files: { "a.sh": "touch own" },
  });
  assert.match(ran, /^other/);
  assert.match(script, /^Refused.*with bash: echo other/);
});

test("a hook sees a call with hosts as one with network", async (world) => {
  const command = `grep -q '"network":true' && echo Offline >&2 && exit 2; true`;
  const calls = [bash("echo a"), call("bash", { command: "echo b", hosts: ["a.test"] })];
  const results = await run(world, guard("Bash", { command }), calls);
  assert.match(results.join("|"), /^a[^]*\|Refused.*Offline/);
});

test("a hook adds to a result or replaces it, and a failure has its own event", async (world) => {
  const [good, bad] = await run(world, {
    ...guard("Bash", printsSpecific({ additionalContext: "Before." })),
    ...on(
      "PostToolUse",
      "Bash",
      printsSpecific({ updatedToolOutput: { stdout: "[hidden]", stderr: "" } }),
    ),
    ...on("PostToolUseFailure", "Bash", printsSpecific({ additionalContext: "Failed." })),
  }, [bash("echo private"), bash("echo broken; false")]);
  assert.equal(good, "[hidden]\n\nA hook of this skill says: Before.");
  assert.match(bad, /broken[^]*Before\.[^]*Failed\./);
});

test("a hook gets the call and its result in Claude Code's shapes", async (world) => {
  await run(world, on("PostToolUse", "", { command: "cat >> seen; echo >> seen" }), [
    call("bash", { command: "echo hi", timeout: 5 }),
    write(),
    call("edit_file", { path: "a", old: "text", new: "new" }),
  ]);
  const [ran, written, edited] = world.read("seen").trim().split("\n").map((it) => JSON.parse(it));
  assert.deepEqual([ran.tool_input, ran.cwd], [
    { command: "echo hi", timeout: 5000 },
    world.project,
  ]);
  assert.match(ran.tool_response.stdout, /^hi/);
  assert.deepEqual(written.tool_response, { filePath: world.path("a"), success: true });
  const { file_path, old_string, new_string } = edited.tool_input;
  assert.deepEqual([file_path, old_string, new_string], [world.path("a"), "text", "new"]);
  assert.equal(ran.session_id, edited.session_id);
});

test("a PermissionRequest hook can deny a write, and does not see reads", async (world) => {
  world.write("b", "seen");
  const hooks = on(
    "PermissionRequest",
    "*",
    printsSpecific({ decision: { behavior: "deny", message: "No." } }),
  );
  const [written, seen] = await run(world, hooks, [write(), read("b")]);
  assert.match(written, /^Refused.*No\./);
  assert.match(seen, /^seen/);
});

test("a hook with once runs one time", async (world) => {
  await run(world, guard("Write", { command: "echo >> runs", once: "yes" }), [
    write("a"),
    write("b"),
  ]);
  assert.equal(world.read("runs"), "\n");
});

test("a skill's guard also applies to the skills that it calls", async (world) => {
  world.skill("job", { front: `hooks: ${JSON.stringify(guard("Write", { command: "exit 2" }))}` });
  world.skill("other");
  const server = world.model({
    job: [call("use_skill", { name: "other", task: "Write." }), "Done."],
    other: [write(), "Done."],
  });
  await world.session({ yes: true }).say("/job");
  assert.match(server.of("other").at(-1).results[0], /^Refused: A hook/);
});

test("a plugin's hooks guard its skills, whatever their allowed-tools", async (world) => {
  const root = ".claude/skills/kit";
  world.write(`${root}/.claude-plugin/plugin.json`, { name: "kit" });
  world.write(`${root}/hooks/hooks.json`, {
    description: "Guards.",
    hooks: guard("Write", { command: 'sh "${CLAUDE_PLUGIN_ROOT}/guard.sh"' }),
  });
  world.write(`${root}/guard.sh`, "! grep -q forbidden || exit 2");
  world.skill("job", { dir: `${root}/skills/job`, front: "allowed-tools: Write" });
  await world.calls([write("a"), write("b", "forbidden")], { skill: "kit:job", yes: true });
  assert.deepEqual([world.read("a"), world.read("b")], ["text", undefined]);
});
