import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

const load = (name) => call("load_skill", { name });
const task = (name, text = "Do it.") => call(name, { task: text });
const count = ({ text }, word) => text.split(word).length - 1;

function assertOnlyGrows(requests) {
  for (const [index, { messages }] of requests.slice(0, -1).entries()) {
    assert.deepEqual(requests[index + 1].messages.slice(0, messages.length), messages);
  }
}

test("load_skill brings bodies and file lists into the caller's context, each once", async (world) => {
  const dir = world.skill("tax", {
    body: "TAX-BODY in ${CLAUDE_SKILL_DIR} and $SKILL_DIR",
    files: { "references/rates.md": "UNREAD" },
  });
  world.skill("law", { body: "LAW-BODY" });
  const server = world.model([[load("tax"), load("law")], load("tax"), "Done."]);
  await world.session().say();
  const last = server.requests.at(-1);
  assert.ok(last.results[0].includes(`TAX-BODY in ${dir} and ${dir}`));
  assert.match(last.results[0], /references\/rates\.md/);
  assert.match(last.results[1], /LAW-BODY/);
  assert.deepEqual(["TAX-BODY", "LAW-BODY", "UNREAD"].map((it) => count(last, it)), [1, 1, 0]);
  assertOnlyGrows(server.requests);
});

test("what a subagent loads stays with it", async (world) => {
  world.skill("job");
  world.skill("law", { body: "LAW-BODY" });
  const server = world.model({ root: [task("job"), "Done."], job: [load("law"), "Applied."] });
  await world.session().say();
  assert.match(server.of("job")[1].last, /LAW-BODY/);
  assert.equal(count(server.of("root")[1], "LAW-BODY"), 0);
});

for (
  const [front, message] of [
    ["allowed-tools: Read", /allowed-tools.*Call it instead/],
    ["hooks:\n  Stop:\n    - command: 'true'", /hooks.*Call it instead/],
  ]
) {
  test(`a skill with ${front.split(":")[0]} is neither loaded nor kept`, async (world) => {
    world.skill("guarded", { front, body: "THE-BODY" });
    const server = world.model({ root: [load("guarded"), "No.", "Hi."], guarded: ["Ran."] });
    const session = world.session({ yes: true });
    await session.say();
    assert.match(server.requests[1].last, message);
    await assert.rejects(session.say("/keep guarded"), message);
    await session.say("/guarded");
    await session.say();
    for (const request of server.of("root")) assert.equal(count(request, "THE-BODY"), 0);
  });
}

test("a manual-only skill is not loaded, but the user can keep it", async (world) => {
  world.skill("manual", { front: "disable-model-invocation: true", body: "THE-BODY" });
  const server = world.model({ root: [load("manual"), "No.", "A.", "B.", "C."], manual: ["Ok."] });
  const session = world.session();
  await session.say();
  assert.match(server.requests[1].last, /Only the user.*\/manual/);
  for (const command of ["/manual", "/drop manual", "/keep manual"]) {
    assert.equal((await session.say(command)).status, "done");
    await session.say();
  }
  assert.deepEqual(server.of("root").map((it) => count(it, "THE-BODY")), [0, 0, 1, 0, 1]);
});

test("an instructions-only skill is kept with its inline commands' output, and they run once", async (world) => {
  world.skill("inline", { body: "Branch: !`echo ran >> log; echo ma''in`" });
  const server = world.model(() => "Fine.");
  const session = world.session({ yes: true });
  await session.say("/inline");
  await session.say();
  assert.equal(count(server.of("root")[0], "Branch: main"), 1);
  assert.equal(world.read("log"), "ran\n");
});

test("/keep and /drop work with -p, and yield to a skill of their name", async (world) => {
  world.skill("style", { body: "STYLE-BODY" });
  world.skill("drop", { files: { "scripts/a.py": "" } });
  const server = world.model(() => "Fine.");
  const go = (text) => world.knack(["-p", "--continue", text]);
  assert.match((await world.knack(["-p", "/keep style"])).stdout, /^Keeping style /);
  await go("/drop style");
  assert.equal((await go("/knack:drop style")).stdout, "Dropped style.\n");
  await go("Hi");
  const seen = server.requests.map((it) => [it.agent, count(it, "STYLE-BODY")]);
  assert.deepEqual(seen, [["drop", 1], ["root", 0]]);
  const again = await go("/knack:drop style");
  assert.equal(again.code, 2);
  assert.match(again.stderr, /style is not kept/);
});

test("a loaded skill's inline commands are the caller's, under its allowed-tools and hooks", async (world) => {
  world.skill("lender", { body: "A: !`touch made`" });
  world.skill("capped", { front: "allowed-tools: Bash(ls:*)" });
  world.skill("hooked", {
    front: "hooks:\n  PreToolUse:\n    - matcher: Bash\n      command: exit 2",
  });
  for (const [skill, told] of [["capped", /outside the allowed-tools/], ["hooked", /hook/]]) {
    const [result] = await world.calls([load("lender")], { skill, yes: true });
    assert.match(result, told);
    assert.equal(world.read("made"), undefined);
  }
  await world.calls([load("lender")]);
  assert.equal(world.read("made"), "");
});

test("loaded text survives compaction, and /drop takes it out", async (world) => {
  world.skill("law", { body: "LAW-BODY" });
  const server = world.model({
    root: [load("law"), "One.", "Two.", "Three.", "Four."],
    summary: ["SUMMARY"],
  });
  const session = world.session();
  await session.say();
  await session.say();
  await session.compact(NEVER);
  await session.say();
  assert.deepEqual(["SUMMARY", "LAW-BODY"].map((it) => count(server.requests.at(-1), it)), [1, 1]);
  await session.say("/drop law");
  await session.say();
  assert.equal(count(server.requests.at(-1), "LAW-BODY"), 0);
});

test("a subagent keeps loaded text through the compactions of a long run", async (world) => {
  world.skill("job");
  world.skill("law", { body: "LAW-BODY" });
  world.write("a.txt", "some words\n".repeat(300));
  const reads = [1, 2, 3, 4, 5, 6, 7, 8].map((offset) =>
    call("read_file", { path: "a.txt", offset })
  );
  const server = world.model({
    job: [load("law"), ...reads, "Done."],
    summary: Array(8).fill("SUMMARY"),
  });
  assert.equal((await world.session({ contextWindow: 5000 }).say("/job")).text, "Done.");
  assert.ok(server.of("summary").length > 0);
  for (const request of server.of("job").slice(1)) assert.equal(count(request, "LAW-BODY"), 1);
});

test("text that no summary could make room for is not loaded", async (world) => {
  world.skill("tome", { body: "word ".repeat(4000) });
  const [result] = await world.calls([load("tome")], { contextWindow: 8000 });
  assert.match(result, /^Error: .*half of the context window/);
});

test("after /name, an instructions-only skill applies to the root and later subagents, through a restart and compaction, until /drop", async (world) => {
  world.skill("style", { body: "STYLE-BODY: write tersely." });
  world.skill("job");
  const server = world.model((seen) => {
    if (seen.agent !== "root" || seen.messages.at(-1).role === "tool") return "Fine.";
    return seen.last.startsWith("Work") ? [task("job"), task("subagent")] : "Fine.";
  });
  const first = await world.knack([], "Hi\n/style\nHi\nHi\n/context\n");
  assert.match(first.all, /Keeping style .*\/drop style[^]*\nstyle, kept +\d+\n/);
  await world.knack(["--continue"], "Work\n/exit\n");
  assertOnlyGrows(server.of("root"));
  await world.knack(["--continue"], "Hi\n/compact\nHi\n");
  const [before, ...after] = server.requests.filter(({ agent }) => agent !== "summary");
  assert.equal(count(before, "STYLE-BODY"), 0);
  assert.equal(new Set(after.map(({ agent }) => agent)).size, 4);
  for (const request of after) assert.equal(count(request, "STYLE-BODY: write tersely."), 1);

  const dropped = server.requests.length;
  const { stdout, stderr } = await world.knack(["--continue"], "/drop style\n/drop style\n");
  assert.match(stdout + stderr, /Dropped style\.\n.*not kept/);
  await world.knack(["--continue"], "Work\n");
  for (const request of server.requests.slice(dropped)) {
    assert.equal(count(request, "STYLE-BODY"), 0);
  }
});

for (
  const [kind, skill, isKept] of [
    ["a command file", undefined, false],
    ["a skill with $ARGUMENTS", { body: "Run $ARGUMENTS." }, false],
    ["a skill with $0", { body: "Run $0." }, false],
    ["a skill with an argument hint", { front: "argument-hint: TARGET" }, false],
    ["a skill with named arguments", { front: "arguments: [target]" }, false],
    ["a skill with prices and variables", { body: "Charge $10 or $1.50, in $HOME." }, true],
    ["a skill with an escaped placeholder", { body: "Write \\$ARGUMENTS in commands." }, true],
  ]
) {
  test(`after /name, ${kind} is ${isKept ? "kept" : "not kept, except by /keep"}`, async (world) => {
    if (skill) world.skill("run", skill);
    else world.write(".claude/commands/hub/run.md", "Run it all.");
    const name = skill ? "run" : "hub:run";
    world.model(() => "Fine.");
    const session = world.session();
    await session.say(`/${name} now`);
    assert.equal((await session.say("/keep")).text.includes(name), isKept);
    await session.say(`/keep ${name}`);
    assert.equal((await session.say("/keep")).text, `Kept skills: ${name}.`);
  });
}

test("a skill with scripts is kept only by /keep, which asks no model", async (world) => {
  world.skill("tool", { body: "TOOL-BODY", files: { "scripts/a.py": "" } });
  const server = world.model(() => "Fine.");
  const { stdout } = await world.knack(["--yes"], "/tool\nOne\n/keep tool\n/keep\nTwo\n");
  assert.match(stdout, /Kept skills: tool\./);
  assert.deepEqual(server.of("root").map(({ text }) => text.match(/[A-Z]+-BODY/g)), [null, [
    "TOOL-BODY",
  ]]);
  assert.equal(server.requests.length, 3);
});

test("a subagent is told of all of a few other skills, and of many those that fit or that it names", async (world) => {
  world.skill("job", { body: "Then use superpowers:writing-plans." });
  world.skill("writing-plans");
  world.skill("ledger", { description: "Balances invoices." });
  world.skill("manual", { front: "disable-model-invocation: true" });
  const server = world.model(() => "Done.");
  const listed = async () => {
    await world.session().say("/job Check the invoices.");
    const { system, last } = server.requests.at(-1);
    return (system + last).match(/^- \S+: .*/gm).sort();
  };
  const expected = ["- ledger: Balances invoices.", "- writing-plans: Does writing-plans."];
  assert.deepEqual(await listed(), expected);
  for (let n = 0; n < 30; n++) world.skill(`other${n}`);
  assert.deepEqual(await listed(), expected);
});

test("plugin:name finds a skill that was installed without its plugin, and no other plugin's", async (world) => {
  world.skill("plans", { body: "PLANS-BODY" });
  world.skill("migrate", { dir: "skills/db/migrate" });
  world.skill("job");
  const use = (name) => call("use_skill", { name, task: "Go." });
  const server = world.model({
    job: [load("powers:plans"), use("powers:plans"), use("files:migrate"), "Done."],
    plans: ["Planned.", "Again."],
  });
  const session = world.session();
  await session.say("/job");
  assert.match(
    server.requests.at(-1).results.join("|"),
    /PLANS-BODY[^]*\|Planned\.\|Error: No skill/,
  );
  assert.equal((await session.say("/powers:plans")).text, "Again.");
});

test("a body that names another host's tools gets a line on what to use here", async (world) => {
  const server = world.model(() => "Done.");
  for (
    const [body, told] of [
      ["Use AskUserQuestion to confirm.", /AskUserQuestion: ask_user/],
      ["Dispatch it with the Task tool.", /Task: subagent/],
      ['Run Agent("fix it") twice.', /Agent: subagent/],
      ["Invoke `Skill` first.", /Skill: load_skill/],
      ["Call TodoWrite, then WebFetch.", /TodoWrite: no tool.*WebFetch: bash with curl/],
      ["Use WebFetch, Task and Skill.", /Task: subagent.*Skill: load_skill/],
      ["Create a task for each item.", /todos and task lists: no tool/],
      ["Create todos for the plan.", /todos and task lists: no tool/],
      ["Create a todo app.", undefined],
      ["Types: Bug, Feature, Task", undefined],
      ["## Task\nRead the plan, and Task 3 first. Write about Agent Skills.", undefined],
    ]
  ) {
    world.skill("job", { body });
    await world.session().say("/job");
    const line = /^.*another host.*$/m.exec(server.requests.at(-1).system)?.[0];
    told ? assert.match(line, told) : assert.equal(line, undefined);
  }
});

test("the file list leads with what the body names, collapses large folders and omits metadata", async (world) => {
  const fonts = Array.from({ length: 80 }, (_, n) => `fonts/f${n + 10}.ttf`);
  const names = [
    ...fonts,
    "LICENSE.txt",
    ".gitignore",
    "scripts/__init__.py",
    "scripts/a.py",
    "z/guide.md",
  ];
  world.skill("job", {
    body: "See guide.md.",
    files: Object.fromEntries(names.map((it) => [it, ""])),
  });
  const server = world.model(() => "Done.");
  await world.session().say("/job");
  assert.match(
    server.requests[0].system,
    /paths: z\/guide\.md, scripts\/a\.py, fonts\/ \(80 files, such as f10\.ttf\)$/m,
  );
});

test("a skill keeps a name that a built-in tool took later", async (world) => {
  for (const name of ["load_skill", "subagent", "auto"]) world.skill(name);
  const server = world.model({
    root: [
      [task("load_skill"), task("subagent")],
      call("knack_load_skill", { name: "auto" }),
      "Ok.",
    ],
    load_skill: ["Mine."],
    subagent: ["Mine too."],
  });
  await world.session().say();
  assert.match(server.of("root")[2].results.join("|"), /^Mine\.\|Mine too\.\|Loaded auto/);
});

test("loaded skills' files resolve by the path rule, several in one line and after a restart", async (world) => {
  world.skill("maker", { files: { "scripts/make.sh": 'echo "made $(cat "$1") $SKILL_DATA"' } });
  world.skill("brand", { files: { "assets/name.txt": "ACME" } });
  const read = call("read_file", { path: "assets/name.txt" });
  const server = world.model([
    ...[read, [load("maker"), load("brand")], "Loaded.", read],
    call("bash", { command: "sh scripts/make.sh assets/name.txt" }),
    call("run_script", { script: "scripts/make.sh", args: ["assets/name.txt"] }),
    "Done.",
  ]);
  await world.knack(["-p", "One"]);
  await world.knack(["-p", "Two", "--continue", "--yes"]);
  const { results } = server.requests.at(-1);
  assert.match(results[0], /does not exist/);
  assert.deepEqual(results.slice(3), ["ACME", ...Array(2).fill("made ACME\nexit code 0")]);
});

test("a loaded skill brings neither its keys nor its saved approvals", async (world) => {
  world.skill("paid", {
    dir: "~/.agents/skills/paid",
    files: { "scripts/key.sh": 'echo "key:${OPENAI_API_KEY:+set}"' },
  });
  world.write("~/.config/knack/config.json", { skillEnv: { paid: ["OPENAI_API_KEY"] } });
  const run = call("run_script", { script: "scripts/key.sh" });
  const server = world.model({ paid: [run, "Ran."], root: [load("paid"), run, "Done."] });
  const { stdout } = await world.knack([], "/paid\na\nGo\ny\n");
  assert.equal(stdout.match(/\[y\/n/g).length, 2);
  assert.match(server.of("paid")[1].last, /^key:set\n/);
  assert.match(server.of("root")[2].last, /^key:\n/);
});

test("a file name that two of an agent's skills share is listed by its full path", async (world) => {
  const files = { "references/details.md": "" };
  world.skill("first", { files });
  const dir = world.skill("second", { files: { ...files, "only.md": "" } });
  const [first, second, again] = await world.calls([load("first"), load("second"), load("first")]);
  assert.match(first, /relative paths: references\/details\.md\n/);
  assert.match(second, /relative paths: only\.md\n.*full path/);
  assert.ok(second.includes(`${dir}/references/details.md`));
  assert.match(again, /already have/);
});

test("a style skill called without a task only confirms, and is not listed again once kept", async (world) => {
  for (const name of ["style", "job"]) world.skill(name);
  const server = world.model(() => "Fine.");
  const session = world.session();
  await session.say("/style");
  await session.say("/job Do it.");
  assert.deepEqual(server.requests.map(({ last }) => /without a task/.test(last)), [true, false]);
  assert.doesNotMatch(server.requests[1].text, /- style:/);
});

test("a thread that loaded a skill has its text once after the user keeps that skill", async (world) => {
  world.skill("style", { body: "STYLE-BODY" });
  world.skill("job", { files: { "scripts/a.py": "" } });
  const server = world.model({ job: [load("style"), "One.", "Two."] });
  const session = world.session();
  for (const text of ["/job One", "/keep style", "/job Two"]) await session.say(text);
  assert.deepEqual(server.requests.map((it) => count(it, "STYLE-BODY")), [0, 1, 1]);
});

for (
  const [loadable, expected] of [
    [0, undefined],
    [2, { type: "string", enum: ["open0", "open1"] }],
    [11, { type: "string", description: "any skill except guarded" }],
  ]
) {
  test(`beside ${loadable} others, load_skill is not offered for a skill that it would refuse`, async (world) => {
    world.skill("guarded", { front: "allowed-tools: Read" });
    for (let index = 0; index < loadable; index++) world.skill(`open${index}`);
    const server = world.model(["Hi."]);
    await world.session().say();
    const spec = server.requests[0].specs.find(({ name }) => name === "load_skill");
    assert.deepEqual(spec?.parameters.properties.name, expected);
  });
}

test("a subagent's list of other skills says which cannot be loaded", async (world) => {
  for (const name of ["job", "open"]) world.skill(name);
  world.skill("guarded", { front: "allowed-tools: Read" });
  const server = world.model({ job: ["Done."] });
  await world.session().say("/job");
  assert.match(
    server.requests[0].system,
    /cannot be loaded.*\n- guarded: .*\n.*load_skill.*\n- open: /,
  );
});

test("the user is told once that a kept skill has outlasted its folder", async (world) => {
  const dir = world.skill("style");
  world.model(["One.", "Two.", "Three."]);
  const session = world.session();
  const warnings = () => session.events.filter(({ text }) => /is still kept/.test(text)).length;
  await session.say("/keep style");
  await session.say();
  assert.equal(warnings(), 0);
  Deno.removeSync(dir, { recursive: true });
  await session.say();
  await session.say();
  assert.equal(warnings(), 1);
});
