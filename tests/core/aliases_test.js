// Other agents' names for tools and arguments, and arguments that knack's tools do not list.
import assert from "node:assert/strict";
import { bash, moveProjectIntoHome, printed, sandboxTest } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

/** The calls as the events, and as the history that went back to the model, have them. */
function seenCalls(world) {
  const parse = (calls) => calls.map((it) => call(it.name, JSON.parse(it.arguments)));
  const sent = world.server.requests.at(-1).messages.flatMap((it) => it.tool_calls ?? []);
  const calls = parse(world.last.events.filter(({ type }) => type === "call"));
  assert.deepEqual(parse(sent.map((it) => it.function)), calls);
  return calls;
}

const edit = (old, replacement) => call("edit_file", { path: "a", old, new: replacement });
const write = (path, content, more) => call("write_file", { path, content, ...more });

for (
  const [given, ...meant] of [
    [call("Read", { file_path: "a", limit: "2" }), call("read_file", { path: "a", limit: 2 })],
    [call("view_image", { path: "a" }), call("read_file", { path: "a" })],
    [call("ReadFile", { path: "a", filePath: "a", pages: null }), call("read_file", { path: "a" })],
    [call("Write", { file_path: "a", content: "1" }), write("a", "1")],
    [
      call("write_file", '{"path":"a","content":{"id":12345678901234567890}}'),
      write("a", '{\n  "id": 12345678901234567890\n}\n'),
    ],
    [write("a.json", []), write("a.json", "[]\n")],
    [write("a", "1", { mode: "a" }), write("a", "1", { append: true })],
    [
      call("Edit", { file_path: "a", old_string: "1", new_string: "", replace_all: "False" }),
      call("edit_file", { path: "a", old: "1", new: "", all: false }),
    ],
    [
      call("MultiEdit", {
        file_path: "a",
        edits: [{ old_string: "1", new_string: "2" }, { old_string: "3", new_string: "4" }],
      }),
      edit("1", "2"),
      edit("3", "4"),
    ],
    [call("Glob", { pattern: "*.ts", path: "src/" }), call("glob", { pattern: "src/*.ts" })],
    [call("Grep", { pattern: "a", "-i": true, "-n": true }), call("grep", { pattern: "(?i)a" })],
    [call("functions.bash", { cmd: "ls", network: "False" }), bash("ls", { network: false })],
    [
      call("Bash", { command: "ls", timeout: 90_000, description: "List" }),
      bash("ls", { timeout: 90 }),
    ],
    [call("Bash", { command: "ls", timeout: 30 }), bash("ls", { timeout: 30 })],
    [bash("ls", { timeout: 9000 }), bash("ls", { timeout: 9000 })],
    [
      call("shell", { command: ["bash", "-lc", "ls | wc"], timeout_ms: 1500 }),
      bash("ls | wc", { timeout: 2 }),
    ],
    [call("shell", { command: ["echo", "a; $b"], workdir: "." }), bash("echo 'a; $b'")],
    [
      call("exec_command", { cmd: "ls", workdir: "my dir", yield_time_ms: 9 }),
      bash("cd 'my dir' && ls"),
    ],
    [call("shell_command", { command: "a; b", workdir: "-" }), bash("cd ./- && {\na; b\n}")],
    [bash('[ "a" ]'), bash('[ "a" ]')],
    [bash("make 2>&1", { run_in_background: true }), bash("make 2>&1 &")],
    [bash("make &", { run_in_background: "True" }), bash("make &")],
    [bash("ls", { dangerouslyDisableSandbox: true }), bash("ls", { unsandboxed: true })],
    [
      bash("ls", { sandbox_permissions: "require_escalated", justification: "Needed" }),
      bash("ls", { unsandboxed: true }),
    ],
  ]
) {
  test(`${JSON.stringify(given)} is understood`, async (world) => {
    await world.calls([given], {});
    assert.deepEqual(seenCalls(world), meant);
  });
}

for (
  const [given, error] of [
    [
      write("a", "1", { overwrite: false }),
      /cannot honour `overwrite`.* takes: path, content, encoding, append\./,
    ],
    [write("a", "1", { mode: "755" }), /cannot honour `mode`/],
    [write("a", "1", { file_path: "b" }), /`path` and `file_path` disagree/],
    [write("a", "1", { append: "perhaps" }), /append: .*boolean/],
    [write("a", ["1", "2"]), /content: .*string/],
    [bash("touch a", { env: { A: "1" }, constructor: 1 }), /cannot honour `env`, `constructor`/],
    [bash("touch a", { shell: "zsh" }), /cannot honour `shell`/],
    [
      bash("touch a", { sandbox_permissions: ["disk-full-write-access"] }),
      /cannot honour `sandbox_/,
    ],
    [bash("touch a", { timeout: 5, timeout_ms: 9000 }), /disagree/],
    [bash("touch a", { workdir: "b", cwd: "c" }), /disagree/],
    [call("grep", { pattern: "a", "-v": true }), /cannot honour `-v`/],
    [call("job", { task: "Go.", dry_run: true }), /cannot honour `dry_run`/],
    [call("Task", { prompt: "Go.", subagent_type: "nobody" }), /No agent is named exactly nobody/],
    [call("load_skill", { name: "job", file: "a.md" }), /cannot honour `file`/],
    [call("apply_patch", "*** Begin Patch"), /with edit_file/],
    [call("shell", { command: ["apply_patch", "*** Begin Patch"] }), /with edit_file/],
  ]
) {
  test(`${JSON.stringify(given)} is refused`, async (world) => {
    world.skill("job", { dir: "~/.agents/skills/job" });
    assert.match((await world.calls([given]))[0], error);
    assert.deepEqual(world.snapshot(), {});
  });
}

test("Skill loads or calls a skill, and Task and spawn_agent start a subagent", async (world) => {
  world.skill("job", { front: "arguments: [city]", body: "Visit $city." });
  const server = world.model({
    root: [
      call("Skill", { skill: "job", args: "Oslo" }),
      call("job", { prompt: "Go.", city: "Rome", fresh: true }),
      call("Task", { description: "Count", prompt: "One.", subagent_type: "general-purpose" }),
      call("spawn_agent", { message: "Two." }),
      call("Skill", { skill: "job", args: "" }),
      "Done.",
    ],
    job: ["Seen.", "Seen."],
    subagent: ["1", "2"],
  });
  await world.session().say();
  assert.deepEqual(server.of("job").map(({ text }) => /Visit (\w+)/.exec(text)[1]), [
    "Oslo",
    "Rome",
  ]);
  assert.deepEqual(server.of("subagent").map(({ last }) => last), ["One.", "Two."]);
  assert.match(server.requests.at(-1).last, /^Loaded job/);
});

test("each of AskUserQuestion's questions is asked, with its choices", async (world) => {
  world.skill("job");
  const options = [{ label: "Red", description: "warm" }, { label: "Blue" }];
  const questions = [{ question: "Colour?", header: "C", options }, { question: "Size?", id: "s" }];
  const results = await world.calls([call("AskUserQuestion", { questions })], {
    skill: "job",
    answers: ["Red", "L"],
  });
  assert.deepEqual(world.last.asked, ["Colour?\n- Red: warm\n- Blue", "Size?"]);
  assert.deepEqual(results, ["Red", "L"]);
});

test("a tool that has the name beats an alias, and gets its arguments unchanged", async (world) => {
  const echo = (name) => ({
    name,
    description: "",
    parameters: { type: "object", properties: {} },
    plan: (input) => ({ actions: [], run: () => `${name} ${JSON.stringify(input)}` }),
  });
  const calls = ["shell", "Read", "subagent"].map((name) => call(name, { cmd: "True" }));
  assert.deepEqual(
    await world.calls(calls, { tools: calls.map(({ name }) => echo(name)) }),
    calls.map(({ name }) => `${name} {"cmd":"True"}`),
  );
});

test("an alias reaches no tool that a skill lacks, and passes its hooks and the rules", async (world) => {
  const reply = { hookSpecificOutput: { updatedInput: { file_path: "b", note: "x" } } };
  const hooks = [{ matcher: "Write", hooks: [{ command: "echo", args: [JSON.stringify(reply)] }] }];
  world.skill("reader", { front: "allowed-tools: Read" });
  world.skill("job", { front: `hooks: ${JSON.stringify({ PreToolUse: hooks })}` });
  const calls = [
    call("shell", { cmd: "touch c" }),
    call("Write", { file_path: "a", content: "1" }),
  ];
  const results = await world.calls(calls, { skill: "reader", yes: true });
  assert.match(results.join(), /no tool shell.*no tool Write/);
  const [denied] = await world.calls(calls, { skill: "job", yes: true, deny: ["Bash(touch:*)"] });
  assert.match(denied, /^Refused/);
  assert.deepEqual(["a", "b", "c"].map((name) => world.read(name)), [undefined, "1", undefined]);
});

sandboxTest(
  "a workdir is where all of the command runs, and what prompts and rules see",
  async (world) => {
    moveProjectIntoHome(world);
    world.write("sub/a", "inner");
    world.write("sub/secret", "hidden");
    const results = await world.calls([
      bash("touch b; cat a # done", { workdir: world.path("sub") }),
      bash("true; touch c", { workdir: "missing" }),
      bash("cat secret", { workdir: "sub" }),
      bash("touch d", { workdir: world.project }),
    ], { answers: ["yes", "yes", "yes"], deny: ["Read(sub/secret)"] });
    assert.equal(printed(results[0]), "inner");
    assert.match(results[2], /^Refused/);
    assert.deepEqual(Object.keys(world.snapshot()).sort(), ["d", "sub/a", "sub/b", "sub/secret"]);
    const commands = world.last.asked.map(({ actions }) => actions[0].command);
    assert.ok(commands[0].startsWith(`cd ${world.path("sub")} && `));
    assert.equal(commands[2], "touch d");
  },
);

test("a request to leave the sandbox is asked about despite an allow rule", async (world) => {
  const calls = [call("Bash", { command: "touch a", dangerouslyDisableSandbox: "True" })];
  assert.match((await world.calls(calls, { allow: ["Bash"], answers: ["no"] }))[0], /^Refused/);
  assert.equal(world.last.asked[0].actions[0].access.sandbox, "waived");
});
