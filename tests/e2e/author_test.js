import assert from "node:assert/strict";
import { shellJoin } from "../../agent/shell/mod.ts";
import { call, failure } from "../support/server.js";
import { knackCommand, ROOT, test } from "../support/world.js";

test(
  "the walkthrough in the guide to writing skills works, and its replay fails once the script is broken",
  async (world) => {
    const blocks = [
      ...world.read(`${ROOT}/docs/guides/writing-skills.md`).split("\n## ")[1].matchAll(
        /```sh\n([^]*?)```/g,
      ),
    ].map(([, code]) => code);
    const server = world.model(({ agent, last, results }) => {
      if (agent === "grader") return '```json\n[{"passed": true, "evidence": "It says so."}]\n```';
      if (agent === "root") {
        return /^How many/.test(last) ? call("count-words", { task: last }) : "Shorter.";
      }
      return results.length
        ? last.split("\n")[0]
        : call("run_script", { script: "scripts/main.ts", args: ["to be or not"] });
    });
    const knack = `knack() { ${shellJoin(knackCommand())} "$@"; }\n`;
    assert.match(
      await world.sh(knack + blocks.slice(0, -1).join("")),
      /triggered 3\/3, should [^]*triggered 0\/3, should not[^]*1\/1 model-graded[^]*3 of 3 passed/,
    );
    assert.equal(server.of("root").length, 6);

    world.noModel();
    assert.match(await world.sh(knack + blocks.at(-1)), /3 of 3 passed, with .* replayed/);
    world.write(".agents/skills/count-words/scripts/main.ts", "throw new Error('BROKEN');");
    const { code, stdout } = await world.spawn(["bash", "-c", knack + blocks.at(-1)]).end();
    assert.equal(code, 1);
    assert.match(stdout, /failed, unlike in the recording[^]*BROKEN/);
  },
  ["$KNACK_TEST_SLOW"],
);

test("new shows its files, asks, and never overwrites", async (world) => {
  const declined = await world.knack(["new", "abc"], "n\n");
  assert.match(declined.stdout, /\.agents\/skills\/abc\/SKILL\.md\n {2}\+---[^]*\[y\/n/);
  assert.deepEqual([declined.code, world.snapshot()], [1, {}]);
  await world.knack(["new", "abc", "--global"], "y\n");
  assert.match(world.read("~/.agents/skills/abc/SKILL.md"), /name: abc/);
  for (const name of ["abc", "../Abc"]) {
    assert.equal((await world.knack(["new", name, "--global", "--yes"])).code, 2);
  }
});

test("validate and lint name file and line, take --json, and exit with 1", async (world) => {
  world.skill("Bad", { dir: "skills/bad", body: "[x](gone.md)" });
  const { code, stdout } = await world.knack(["validate", "skills"]);
  assert.equal(code, 1);
  assert.match(stdout, /^skills\/bad\/SKILL\.md:2: name "Bad" has capitals/);
  const linted = await world.knack(["lint", "skills/bad/SKILL.md", "--json"]);
  const { ok, skills: [{ problems, scores }] } = JSON.parse(linted.stdout);
  assert.deepEqual([linted.code, ok, problems.length, scores.length], [1, false, 1, 8]);
  assert.deepEqual(Object.keys(problems[0]), ["line", "message"]);
  assert.deepEqual(Object.keys(scores[0]), ["dimension", "score", "fixes"]);
});

function writeSkillWithEvals(world, evals, more = {}) {
  world.skill("copy", {
    files: {
      "evals/evals.json": { skill_name: "copy", evals },
      "evals/files/in.txt": "data",
      ...more,
    },
  });
}

test("each task runs in a fresh project under the Gate, with and without the skill", async (world) => {
  writeSkillWithEvals(world, [
    {
      id: 1,
      prompt: "Copy it.",
      files: ["evals/files/in.txt"],
      assertions: ["It copied"],
      checks: [{ file_contains: { path: "out.txt", text: "data" } }],
    },
    { id: 2, prompt: "Nothing.", checks: [{ file_exists: "out.txt" }] },
  ]);
  world.model(({ agent, last, text }) => {
    if (agent === "grader") return JSON.stringify([{ passed: text.includes("The file out.txt") }]);
    return agent === "copy" && last.startsWith("Copy it.")
      ? call("bash", { command: "cp in.txt out.txt" })
      : "Done.";
  });
  const passes = async (...flags) => {
    const { code, stdout } = await world.knack(["eval", "copy", "--json", ...flags]);
    const { tasks } = JSON.parse(stdout);
    assert.ok(code === 1 && tasks.every(({ tokens }) => tokens > 0));
    return tasks.map(({ grades }) => grades.map(({ by, passed }) => `${by} ${passed}`).join());
  };
  assert.deepEqual(await passes("--yes", "--baseline"), [
    "exact true,model-graded true",
    "exact false,model-graded false",
    "exact false",
    "exact false",
  ]);
  assert.equal((await passes())[0], "exact false,exact false,model-graded false");
  assert.equal(world.read("out.txt"), undefined);
});

test("eval --json prints exactly the released keys", async (world) => {
  writeSkillWithEvals(world, [{ id: 1, prompt: "Go.", checks: [{ answer_matches: "Never" }] }], {
    "evals/eval_queries.json": [{ query: "Hi", should_trigger: false }],
  });
  world.model(() => "Done.");
  const report = JSON.parse((await world.knack(["eval", "copy", "--json"])).stdout);
  const { triggers: [trigger], tasks: [task] } = report;
  assert.deepEqual([report, trigger, task, task.grades[0]].map((it) => Object.keys(it).join(" ")), [
    "ok skill replayed triggers tasks",
    "query should_trigger triggered tokens seconds runs rate passed",
    "id baseline passed answer grades tokens seconds",
    "text passed by evidence",
  ]);
});

test(
  "a replay notices a script that breaks behind a pipe or in inline shell, and a reworded test",
  async (world) => {
    const task = {
      id: 1,
      prompt: "Go.",
      checks: [{ script_ran: "a.sh" }, { script_ran: "b.sh" }, { output_matches: "\\d" }],
    };
    const files = { "a.sh": "echo 5", "b.sh": "echo b", "evals/evals.json": { evals: [task] } };
    const run = async (flag, changed) => {
      world.skill("job", { body: "!`sh b.sh`", files: { ...files, ...changed } });
      return await world.knack(["eval", "job", "--yes", "--json", flag, "recording.jsonl"]);
    };
    const failures = async (...args) =>
      JSON.parse((await run(...args)).stdout).tasks[0].grades.filter((it) => !it.passed).map((it) =>
        it.text
      ).join();
    world.model({ job: [call("bash", { command: "sh a.sh 2>&1 | head -5" }), "Done."] });
    assert.equal(await failures("--record"), "");
    assert.equal(
      await failures("--replay", { "a.sh": "echo 5; exit 1" }),
      "the run goes through,a.sh ran and succeeded",
    );
    assert.equal(
      await failures("--replay", { "b.sh": "exit 1" }),
      "the run goes through,b.sh ran and succeeded",
    );
    assert.equal(await failures("--replay", { "a.sh": "" }), "a command's output matches /\\d/");
    const { code, stderr } = await run("--replay", {
      "evals/evals.json": { evals: [{ ...task, prompt: "Stop.", check: [] }] },
    });
    assert.equal(code, 1);
    assert.match(stderr, /evals\[0\]\.check is not a known key[^]*task 1 has changed/);
  },
  ["$KNACK_TEST_SLOW"],
);

test("recording evals with a failing model keeps the earlier recording", async (world) => {
  writeSkillWithEvals(world, [{ id: 1, prompt: "Go.", checks: [{ answer_matches: "Done" }] }]);
  const earlier = world.read(`${ROOT}/tests/data/recording_v1.jsonl`);
  world.write("recording.jsonl", earlier);
  world.model({ copy: [failure(401, "Bad key")] });
  assert.equal((await world.knack(["eval", "copy", "--record", "recording.jsonl"])).code, 1);
  assert.equal(world.read("recording.jsonl"), earlier);
});

test("a malformed eval file gets a message that names the entry, and no eval passes with a failing model", async (world) => {
  const good = { id: 1, prompt: "Go.", expected_output: "Done." };
  for (
    const [second, message] of [
      [{ id: 2, expected_output: "x" }, /evals\.json: evals\[1\]\.prompt/],
      [
        { ...good, id: 2, checks: [{ answer_matches: "(" }] },
        /evals\[1\]\.checks\[0\]\.answer_matches: is not a regular/,
      ],
      [{ ...good, id: 2, files: ["gone.csv"] }, /evals\[1\]\.files: gone\.csv/],
    ]
  ) {
    writeSkillWithEvals(world, [good, second]);
    const { code, stderr } = await world.knack(["eval", "copy"]);
    assert.notEqual(code, 0);
    assert.match(stderr, message);
  }
  writeSkillWithEvals(world, [], {
    "evals/evals.json": '{"evals": [\n{"id":\n],\n"skill_name": "copy"\n}',
  });
  assert.match((await world.knack(["eval", "copy"])).stderr, /Unexpected token ']' \(line 3\)/);
  writeSkillWithEvals(world, [], {
    "evals/eval_queries.json": [{ query: "Hi", should_trigger: false }],
  });
  world.model([failure(401, "Bad key")]);
  assert.equal((await world.knack(["eval", "copy"])).code, 1);
});

test("migrate converts described rules and commands, gives reasons for the rest, and overwrites nothing", async (world) => {
  world.write(
    ".cursor/rules/API Style.mdc",
    "---\ndescription: Use when: naming routes\nglobs:\nalwaysApply: false\n---\nUse nouns.",
  );
  world.write(".cursor/rules/always.mdc", "---\ndescription: x\nalwaysApply: true\n---\nAlways.");
  world.write(".cursor/rules/ts.mdc", "---\ndescription: x\nglobs: *.ts\n---\nTyped.");
  world.write(
    ".claude/commands/git/fix.md",
    "---\nallowed-tools: Bash(git:*)\nargument-hint: [issue]\n---\nFix $1 for $10.",
  );
  world.write(".claude/commands/move.md", "Move $0 to $1.");
  world.write(".cursor/commands/taken.md", "Mine.");
  world.skill("taken");
  const before = world.snapshot();
  const { stdout } = await world.knack(["migrate"], "y\n");
  assert.match(
    stdout,
    /always\.mdc stays: it always applies[^]*ts\.mdc stays: .*file pattern[^]*taken\.md stays: .*already exists/,
  );
  assert.deepEqual(world.snapshot(), {
    ...before,
    ".agents/skills/api-style/SKILL.md":
      '---\nname: api-style\ndescription: "Use when: naming routes"\n---\n\nUse nouns.\n',
    ".agents/skills/move/SKILL.md":
      "---\nname: move\ndescription: Move $0 to $1.\ndisable-model-invocation: true\n---\n\nMove $0 to $1.\n",
    ".agents/skills/git-fix/SKILL.md":
      '---\nname: git-fix\ndescription: Fix $1 for $10.\ndisable-model-invocation: true\nallowed-tools: Bash(git:*)\nargument-hint: "[issue]"\n---\n\nFix $ARGUMENTS[0] for $10.\n',
  });
});
