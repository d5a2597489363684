// The Gate within a session: which tool calls are allowed, refused or asked about.
import assert from "node:assert/strict";
import { bash } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const write = (path) => call("write_file", { path, content: "new" });
const script = (more) => call("run_script", { script: "scripts/run.sh", ...more });
const FILES = { "scripts/run.sh": "echo ran >> log" };

/** A sample call of every tool. `asks`: it prompts. `root`: only the root agent has the tool. */
const SAMPLE_CALLS = {
  read_file: { input: { path: "a.txt" }, asks: false },
  glob: { input: { pattern: "*" }, asks: false },
  grep: { input: { pattern: "old" }, asks: false },
  find_skill: { input: { query: "other" }, asks: false },
  ask_user: { input: { question: "Sure?" }, asks: true },
  write_file: { input: { path: "new/b.txt", content: "new" }, asks: true },
  edit_file: { input: { path: "a.txt", old: "old", new: "new" }, asks: true },
  bash: { input: { command: "touch made" }, asks: true },
  run_script: { input: { script: "scripts/run.sh" }, asks: true },
  use_skill: { input: { name: "other", task: "Go." }, asks: true },
  load_skill: { input: { name: "other" }, asks: true },
  subagent: { input: { task: "Go." }, asks: true },
  other: { input: { task: "Go." }, asks: true, root: true },
};

function addFixtures(world) {
  world.skill("job", { files: FILES, front: "disable-model-invocation: true" });
  world.skill("other", { body: "!`touch inline`" });
  world.write("a.txt", "old");
}

test("every tool has a row in the table of refusals", async (world) => {
  addFixtures(world);
  const server = world.model({ root: ["Hi."], job: ["Hi."] });
  await world.session().say();
  await world.session().say("/job");
  assert.deepEqual(
    [...new Set(server.requests.flatMap(({ tools }) => tools))].sort(),
    Object.keys(SAMPLE_CALLS).sort(),
  );
});

for (const [name, { input, asks, root }] of Object.entries(SAMPLE_CALLS)) {
  test(`when the user says no, ${name} changes nothing on disk`, async (world) => {
    addFixtures(world);
    const before = await world.sh("find . -printf '%p %s %T@ %m\\n' 2>/dev/null || ls -lR", {
      cwd: world.project,
    });
    const server = world.model({
      [root ? "root" : "job"]: [call(name, input), "Done."],
      other: ["Done."],
      subagent: [bash("touch made"), "Done."],
    });
    const session = world.session({ answers: ["no"] });
    await session.say(root ? "Go." : "/job");
    assert.equal(session.asked.length, Number(asks));
    assert.doesNotMatch(server.requests.at(-1).last, /^Error/);
    assert.equal(await world.sh("find . -printf '%p %s %T@ %m\\n' 2>/dev/null || ls -lR"), before);
    assert.deepEqual(world.snapshot("~/"), {});
  });
}

test("reading needs approval only for secrets and outside the project and skills, after resolving symlinks", async (world) => {
  const outside = world.write("../outside.txt", "x");
  world.link("innocent.txt", outside);
  for (const name of [".env", ".env.example", "server.pem"]) world.write(name, "x");
  const dir = world.skill("mine", { dir: "~/.agents/skills/mine" });
  await world.calls(
    [".env", ".env.example", "server.pem", "innocent.txt", `${dir}/SKILL.md`].map((path) =>
      call("read_file", { path })
    ),
    { answers: ["no", "no", "no"] },
  );
  assert.deepEqual(world.last.asked.map(({ actions }) => actions[0].path), [
    world.path(".env"),
    world.path("server.pem"),
    outside,
  ]);
});

test("a deny rule beats --yes and an allow rule, and hides files from searches", async (world) => {
  world.write("private/a.txt", "needle");
  const results = await world.calls([
    bash("rm private/a.txt"),
    call("read_file", { path: "private/a.txt" }),
    call("grep", { pattern: "needle" }),
  ], { yes: true, allow: ["Bash"], deny: ["Bash(rm:*)", "Read(private/**)"] });
  assert.match(results.join("|"), /^Refused.*Bash\(rm:\*\).*\|Refused.*\|Nothing found/);
  assert.doesNotMatch(results[2], /private|a\.txt/);
});

test(
  "neither --yes nor a rule covers leaving the sandbox, writing outside, or git's hooks",
  async (world) => {
    await world.git();
    world.link("out", world.root);
    const results = await world.calls([
      bash("touch made", { unsandboxed: true }),
      write("../x"),
      write("out/x"),
      write(".git/hooks/pre-commit"),
      write("~/.config/knack/config.json"),
      write("fine"),
    ], { yes: true, allow: ["Bash", "Write"] });
    assert.deepEqual(results.map((result) => result.split(/[: ]/)[0]), [
      ...Array(5).fill("Refused"),
      "Created",
    ]);
  },
  ["git"],
);

test("a read-only skill changes nothing under --yes, even through a skill that it calls", async (world) => {
  world.skill("review", {
    front: "allowed-tools: Read, Grep, Glob",
    files: FILES,
    body: "!`touch inline`",
  });
  world.skill("fixer", {
    front: "allowed-tools: Bash, Write",
    files: FILES,
    body: "!`touch inline`",
  });
  const attempts = () => [write("a"), bash("touch b"), script()];
  const before = world.snapshot();
  const server = world.model({
    review: [...attempts(), call("use_skill", { name: "fixer", task: "Fix." }), "Done."],
    fixer: [...attempts(), "Done."],
  });
  await world.session({ yes: true }).say("/review");
  assert.deepEqual(world.snapshot(), before);
  for (const agent of ["review", "fixer"]) {
    assert.deepEqual(server.of(agent)[0].tools, [
      "read_file",
      "glob",
      "grep",
      "ask_user",
      "find_skill",
      "use_skill",
      "subagent",
    ]);
  }
});

test("allowed-tools refuses commands outside its patterns, and pre-approves nothing by itself", async (world) => {
  world.skill("job", { front: "allowed-tools: Bash(echo:*)" });
  const results = await world.calls([bash("touch x"), bash("echo hi > x"), bash("echo hi")], {
    skill: "job",
    answers: ["no"],
  });
  assert.match(
    results.join("|"),
    /outside the allowed-tools.*\|.*outside the allowed-tools.*\|Refused: The user said no/,
  );
});

for (const shebang of ["", "#!/usr/bin/env python\n", "#!/usr/bin/python3 -u\n"]) {
  test(
    `Bash(python:*) covers a bundled Python script that starts ${JSON.stringify(shebang)}`,
    async (world) => {
      world.skill("job", { files: { "scripts/a.py": `${shebang}print("ran")` } });
      assert.deepEqual(
        await world.calls([call("run_script", { script: "scripts/a.py" })], {
          skill: "job",
          allow: ["Bash(python:*)"],
        }),
        ["ran\nexit code 0"],
      );
    },
    ["python3"],
  );
}

test('after "always", a script runs without a prompt until it is edited', async (world) => {
  const dir = world.skill("job", { files: FILES });
  const edit = () => (world.write(`${dir}/scripts/run.sh`, "echo edited >> log"), script());
  await world.calls([...Array.from({ length: 10 }, (_, n) => script({ args: [`${n}`] })), edit], {
    skill: "job",
    answers: ["always", "no"],
  });
  assert.equal(world.read("log"), "ran\n".repeat(10));
  assert.deepEqual(
    world.last.asked.map(({ always, changed }) => [always, changed]),
    [[], ["scripts/run.sh"]].map((changed) => [[`Bash(bash ${dir}/scripts/run.sh:*)`], changed]),
  );
});

test("a saved approval lasts into the next conversation, and grants network only if its call had it", async (world) => {
  world.skill("job", { files: FILES });
  await world.calls([script()], { skill: "job", answers: ["always"] });
  await world.calls([script(), script({ network: true }), script({ network: true })], {
    skill: "job",
    answers: ["always"],
  });
  assert.deepEqual(world.last.asked.map(({ actions }) => actions[0].access.network), [true]);
  assert.equal(world.read("log"), "ran\n".repeat(4));
});

for (
  const [command, rule] of [
    ["git status --short", "Bash(git status:*)"],
    ["ls -l", "Bash(ls -l)"],
    ["bash -c 'ls'", undefined],
    ["python3 -c 'print(1)'", undefined],
    ["python3", undefined],
    ["xargs ls", undefined],
    ["/bin/rm a.tmp", "Bash(/bin/rm a.tmp)"],
    ["/usr/bin/git status -s", "Bash(/usr/bin/git status:*)"],
    ["/opt/tools/deno run gone.ts", undefined],
    ["/usr/bin/env ls", undefined],
    ["./x.py --fast", "Bash(./x.py:*)"],
    [".venv/bin/python x.py --fast", "Bash(.venv/bin/python x.py:*)"],
    ["python3 -m pytest -q", "Bash(python3 -m pytest:*)"],
    ["cd sub && python3 x.py", undefined],
  ]
) {
  test(`"always" for ${command} offers ${rule ?? "nothing"}`, async (world) => {
    world.write("x.py", "");
    await world.calls([bash(command)], { answers: ["no"] });
    assert.deepEqual(world.last.asked[0].always, rule && [rule]);
  });
}

test("a saved approval of a script does not cover one of the same name in another folder", async (world) => {
  for (const path of ["x.sh", "sub/x.sh"]) world.write(path, "");
  await world.calls([bash("sh x.sh"), bash("sh x.sh"), bash("cd sub && sh x.sh")], {
    allow: ["Bash(cd:*)"],
    answers: ["always", "no"],
  });
  assert.deepEqual(world.last.asked.map(({ actions }) => actions[0].command), [
    "sh x.sh",
    "cd sub && sh x.sh",
  ]);
});

test("a deny rule follows links and cd, and a project's link does not widen an allow rule", async (world) => {
  world.write("AGENTS.md", "old");
  world.link("CLAUDE.md", "AGENTS.md");
  world.write("../drive/a.txt", "note");
  world.link("~/notes", `${world.root}/drive`);
  world.link("out", `${world.root}/drive`);
  const write = (path) => call("write_file", { path, content: "new" });
  const read = call("read_file", { path: "~/notes/a.txt" });
  const denied = await world.calls([
    write("CLAUDE.md"),
    read,
    bash("cd docs && cd api && echo > a.md"),
  ], {
    yes: true,
    deny: ["Write(CLAUDE.md)", "Read(~/notes/**)", "Write(docs/api/**)"],
  });
  assert.deepEqual(denied.map((result) => /deny rule/.test(result)), [true, true, true]);
  const [note, written] = await world.calls([read, write("out/b.txt")], {
    allow: ["Read(~/notes/**)", "Write(out/**)"],
  });
  assert.match(note, /^note/);
  assert.match(written, /^Refused/);
});

test(
  "in a subfolder of a repository, the model is told what git cannot do there",
  async (world) => {
    const promptMentionsGit =
      async () => (await world.calls([]), /checkout, merge/.test(world.server.requests[0].text));
    assert.equal(await promptMentionsGit(), false);
    await world.git("..");
    assert.equal(await promptMentionsGit(), true);
  },
  ["git"],
);

test('"trust" pre-approves allowed-tools until any file of the skill changes', async (world) => {
  const dir = world.skill("job", { front: "allowed-tools: Bash(echo:*) Write" });
  const add = () => (world.write(`${dir}/notes.md`, "new"), bash("echo 3"));
  await world.calls([bash("echo 1"), bash("echo 2"), write("a"), add], {
    skill: "job",
    answers: ["trust", "no"],
  });
  assert.deepEqual(world.last.asked.map(({ actions, changed }) => [actions[0].command, changed]), [[
    "echo 1",
    [],
  ], ["echo 3", ["notes.md"]]]);
  assert.equal(world.read("a"), "new");
});
