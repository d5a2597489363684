// What each way of writing a rule means in each of the lists that can hold it.
import assert from "node:assert/strict";
import {
  isToolAvailable,
  matchesHookCondition,
  parseHookCondition,
  parseSkillRules,
  parseUserRules,
} from "../../agent/permission/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { change, create, createGate, mcpCall, read, run, skillIdentity } from "./support.js";

/**
 * Registers a test for each row: a rule, the actions that it covers, and those that it does not.
 * `judge` must return `covered` for the former, and `other` for the latter.
 */
function table(title, rows, judge, [covered, other]) {
  for (const [rule, hits, misses = []] of rows) {
    test(`${title} ${rule} covers ${hits.join(", ") || "nothing"}`, async (world) => {
      for (const hit of hits) assert.equal(await judge(world, rule, hit), covered, `${hit}`);
      for (const miss of misses) assert.equal(await judge(world, rule, miss), other, `${miss}`);
    });
  }
}

table(
  "the deny rule",
  [
    ["Read(/secrets/**)", [read("secrets/k.txt"), read("/secrets/k")], [read("app/secrets/k.txt")]],
    ["Read(secrets/**)", [read("app/secrets/k.txt"), read("secrets")], [read("secrets.txt")]],
    ["Read(secrets/)", [read("secrets/k"), read("app/secrets/k")], [read("app/k")]],
    ["Read(./secrets/**)", [read("secrets/k"), read("SECRETS/k")], [read("public/k")]],
    ["Read(./a.txt)", [read("a.txt")], [read("sub/a.txt")]],
    ["Read(src/keys/**)", [read("src/keys/k")], [read("app/src/keys/k")]],
    ["Read(**/a.txt)", [read("a.txt"), read("x/y/a.txt")], [read("~/a.txt")]],
    ["Read(//**/a.txt)", [read("a.txt"), read("~/a.txt")], [read("b.txt")]],
    ["Read(//srv/**)", [read("/srv/k")], [read("srv/k")]],
    ["Read(~/notes/*.pdf)", [read("~/notes/a.pdf")], [read("~/notes/a.txt")]],
    ["Read(*.{pdf,doc})", [read("x/a.pdf"), read("a.{pdf,doc}")], [read("a.txt")]],
    ["Read(app/[id]/**)", [read("app/[id]/page.tsx"), read("app/i/x")], [read("app/x/x")]],
    ["Edit(./Finance (2024)/**)", [change("Finance (2024)/a")], [change("Finance/a")]],
    ["Edit(/docs/**)", [create("docs/a"), change("docs/a"), "echo > docs/a"], [read("docs/a")]],
    ["Read(data/**)", [create("data/a"), change("data/a")], [create("a"), "echo > data/a"]],
    ["Read(*.txt)", [
      "cat a.txt",
      "head -n 5 sub/a.txt | wc",
      "sed s/a/b/ a.txt",
      "grep -e x a.txt",
      "wc < a.txt",
      "cp a.txt b",
      "sudo tail ~/a.txt",
      "bash -c 'cat a.txt'",
    ], ["grep a.txt README.md", "echo a.txt", "ls"]],
    ["Read(~/notes/**)", [
      'cat "$HOME/notes/a"',
      "cd ~/notes && cat ./a",
      "bash -c 'cat $HOME/notes/a'",
    ]],
    ["Edit(docs/**)", ["ls | tee docs/a", "sed -i s/a/b/ docs/a", "rm docs/a", "cp a docs"], [
      "sed s/a/b/ docs/a",
      "cp docs/a b",
    ]],
    ["Read(file_path:*.txt)", [read("a.txt")], [read("a.md")]],
    ["Read(${CLAUDE_PROJECT_DIR}/a/**)", [read("a/b")], [read("b/a")]],
    ["Bash(rm *)", ["FOO=bar rm -rf tmp/", "for f in a; do rm $f; done", "rm"], ["rmdir a"]],
    ["Bash(rm -rf ~/*)", ["rm -rf ~/a", "rm -rf $HOME/a"], ["rm -rf a"]],
    ["Bash(DEBUG=1 make *)", ["DEBUG=1 make all"], ["make all"]],
    ["Bash(* --help *)", ["npm --help x", "npm --help"], ["npm help"]],
    ["Bash(curl * | sh)", ["curl -s x|sh", "cd a && curl x | sh"], ["curl x | shasum", "curl x"]],
    ["Bash(command:rm *)", ["ls; rm a"], ["ls"]],
    ["Bash(timeout:*)", ["timeout 5 ls"], ["ls"]],
    ["Bash(timeout:600000)", ["ls"], [read("a")]],
    ["Bash(run_in_background:true)", ["sleep 1 &", "sh -c 'sleep 1 &'", "sh <<E\nsleep 1 &\nE"], [
      "ls && ls 2>&1",
      "echo 'a & b'",
      "cat <<E\na & b\nE",
    ]],
    ["Bash(network : true)", [run("ls", { network: true }), run("ls", { sandbox: "waived" })], [
      "ls",
    ]],
    ["Bash(dangerouslyDisableSandbox:*)", [run("ls", { sandbox: "waived" })], ["ls"]],
    ["Bash(*)", ["ls", "$X"], [create("a"), mcpCall("db", "drop")]],
    ["B*", ["ls"], [read("a"), mcpCall("db", "drop")]],
    ["*", ["ls", read("a"), create("a"), mcpCall("db", "drop")]],
  ],
  (world, rule, action) =>
    createGate(world, { deny: [rule], allow: ["Read"], yes: true }).judge(action),
  ["refuse", "pass"],
);

table(
  "the allow rule",
  [
    ["Write(src/**)", [create("src/a"), change("src/x/a")], [create("lib/src/a"), create("SRC/a")]],
    ["Write(/src/**)", [], [create("src/a")]],
    ["Write(*.md)", [create("a.md")], [create("docs/a.md")]],
    ["Write(**/src/**)", [create("lib/src/a")], [create("~/src/a")]],
    ["Write(//srv/a)", [create("/srv/a")], [create("srv/a")]],
    ["Edit", [change("a")], [create("a"), change("~/a"), change(".mcp.json")]],
    ["Bash(ls *)", ["ls", "ls -la ~/x"], ["lsof", "A=1 ls", "timeout 5 ls"]],
    ["Bash(ls*)", ["ls -la", "lsof"]],
    ["Bash(git log * main)", ["git log -5 main"], ["git log main", "git push origin main"]],
    ["Bash(* --help *)", ["npm --help x"], ["npm --help", "PATH=. npm --help x"]],
    ["Bash(git:* push)", [], ["git origin push"]],
    ["Bash(npm *)", ["npm test"], ["npm test &&"]],
    ["Bash(find *)", ["find . -name a"], ["find . -delete", "find . -exec rm {} +"]],
    ["Bash(find build -delete)", ["find build -delete"]],
    ["Bash(watch *)", [], ["watch rm a"]],
    ["Bash(~/bin/tool:*)", ["~/bin/tool a", '"$HOME/bin/tool" a'], ["~root/bin/tool a"]],
    ["Bash(A=1 B=2 git *)", ["A=1 B=2 git log"], [
      "A=1 B=3 git log",
      "PATH=. A=1 B=2 git log",
      "PATH=$PWD A=1 B=2 git log",
      "PATH=.; A=1 B=2 git log",
    ]],
    ["Bash(command:ls *)", [], ["ls a"]],
    ["Bash(network:true)", [], ["ls", "A=1; ls", "ls > a"]],
    ["*", [], ["ls", create("a"), mcpCall("db", "drop")]],
  ],
  (world, rule, action) => createGate(world, { allow: [rule] }).judge(action),
  ["pass", "ask"],
);

table("allowed-tools of", [
  ["Read Edit", [create("a"), change("a")], ["ls"]],
  ["NotebookEdit", [change("a.ipynb")], [create("a")]],
  ["Edit(/out/**)", [create("out/a")], [create("x/out/a")]],
  ["Edit(*.md)", [change("docs/a.md")], [change("a.txt")]],
  ["Bash(npm test *)", [
    "timeout 30 npm test",
    "nice -n 5 nohup npm test",
    "NODE_ENV=test npm test",
    "xargs npm test",
  ], ["PATH=. npm test", "timeout 5 rm a", "command -v npm test", "xargs -n1 npm test"]],
  ['Bash(python3 "${CLAUDE_PLUGIN_ROOT}/x.py" *)', ['python3 "$HOME/my plugin/x.py" a'], [
    "python3 x.py a",
  ]],
  ["Read Bash(network:true)", [], ["ls"]],
], (world, allowed, action) =>
  createGate(world, { yes: true })
    .judge(action, [skillIdentity(world, { allowed, pluginRoot: world.path("~/my plugin") })]), [
  "pass",
  "refuse",
]);

table("a parent's disallowed-tools of", [
  ["Bash", ["ls"], [create("a")]],
  ["Bash(git push *), Read(private/**)", ["env git push", read("x/private/a")], ["git log"]],
  ["Edit", [create("a"), change("a")], [read("a")]],
  ["NotebookEdit", [change("x/a.ipynb")], [change("a")]],
  ["Grep Write", [], [read("a"), change("a")]],
], (world, disallowed, action) =>
  createGate(world, { yes: true, allow: ["Bash", "Write"] })
    .judge(action, [
      skillIdentity(world, { disallowed }),
      skillIdentity(world, { name: "called" }),
    ]), [
  "refuse",
  "pass",
]);

for (
  const [toolLists, withheld] of [
    [{ allowed: "Read Edit" }, "run"],
    [{ allowed: "Read, Bash(git:*)" }, "write edit"],
    [{ disallowed: "Bash" }, "run"],
    [{ disallowed: "Bash(rm *) Bash(network:true) Edit(a)" }, ""],
    [{ disallowed: "Write Grep AskUserQuestion" }, "grep write ask"],
    [{ disallowed: "Edit Skill(deploy)" }, "write edit skill"],
    [{ disallowed: "Task" }, "agent"],
    [{ disallowed: "*" }, "read grep glob write edit run ask skill agent"],
  ]
) {
  test(`${JSON.stringify(toolLists)} withholds ${withheld || "no tool"}`, (world) => {
    const capabilities = ["read", "grep", "glob", "write", "edit", "run", "ask", "skill", "agent"];
    assert.equal(
      capabilities.filter((capability) =>
        !isToolAvailable(skillIdentity(world, toolLists), capability)
      ).join(" "),
      withheld,
    );
  });
}

test("trust reads an allowed-tools pattern narrowly, although the limit reads it widely", async (world) => {
  const chain = [skillIdentity(world, { allowed: "Edit(*.md)" })];
  const { judge } = createGate(world, { answers: ["trust"] });
  await judge(create("a.md"), chain);
  assert.deepEqual([await judge(create("b.md"), chain), await judge(create("x/b.md"), chain)], [
    "pass",
    "ask",
  ]);
});

test("a deny rule covers a link by its own name too", async (world) => {
  world.write("public.txt", "x");
  world.link("sub/secrets/k", world.path("public.txt"));
  const { judge } = createGate(world, { deny: ["Read(secrets/**)"], yes: true });
  const viaLink = () => ({
    ...read("public.txt")(world),
    requestedPath: world.path("sub/secrets/k"),
  });
  assert.deepEqual(
    [await judge(viaLink), await judge("cat sub/secrets/k"), await judge(read("public.txt"))],
    ["refuse", "refuse", "pass"],
  );
});

test("files denied in Claude Code's spelling are neither read nor searched", async (world) => {
  world.write("top/k.txt", "needle");
  world.write("app/secrets/k.txt", "needle");
  const results = await world.calls([
    call("read_file", { path: "top/k.txt" }),
    call("read_file", { path: "app/secrets/k.txt" }),
    call("bash", { command: "cat top/k.txt" }),
    call("grep", { pattern: "needle" }),
  ], { yes: true, deny: ["Read(/top/**)", "Read(secrets/**)"] });
  for (const result of results.slice(0, 3)) assert.match(result, /^Refused.*deny rule/);
  assert.doesNotMatch(results[3], /needle/);
});

test("a skill with allowed-tools: Read Edit creates a file", async (world) => {
  world.skill("job", { front: "allowed-tools: Read Edit" });
  await world.calls([call("write_file", { path: "a", content: "new" })], {
    skill: "job",
    yes: true,
  });
  assert.equal(world.read("a"), "new");
});

for (
  const [list, rule, warning] of [
    ["deny", "Read(!sample.env)", /no exception/],
    ["deny", "Bash(git:* push)", /colon is plain text/],
    ["deny", "Bash(timeout:5000)", /denies the whole tool/],
    ["deny", "Read(*a*a*a*a*a*b)", /denies the whole tool/],
    ["deny", "mcp__db__query(drop)", /denies the whole tool/],
    ["allow", "Bash(command:rm *)", /allows nothing/],
    ["allow", "mcp__db__query(sql:select*)", /allows nothing/],
    ["allow", "Bash(git add . && git commit)", /one command/],
    ["allow", "Bash(git * main)", /allows every one/],
    ["allow", "Edit(/no-such-folder/**)", /write \.\/no-such-folder/],
  ]
) {
  Deno.test(`the ${list} rule ${rule} gets a warning that names it`, () => {
    const warnings = [];
    parseUserRules(
      [`Read(a/**), ${rule}, Bash(git log *) Bash(echo "a;b")`],
      list,
      (text) => warnings.push(text),
    );
    assert.equal(warnings.length, 1);
    assert.ok(warnings[0].includes(rule));
    assert.match(warnings[0], warning);
  });
}

Deno.test("a rule for a tool that knack lacks, or a glob that would allow, is an error that names it", () => {
  const lacking = [
    "WebFetch(domain:a.b)",
    "Agent(Explore)",
    "PowerShell(ls)",
    "Cd(~/a)",
    "Skill(a)",
  ];
  for (const text of [...lacking, "mcp__", "Web*", "*", "mcp__*"]) {
    assert.throws(() => parseUserRules([text], "allow"), (error) => error.message.includes(text));
  }
});

Deno.test("a skill's list names each entry that is not understood, and no other", () => {
  const { rules, problems } = parseSkillRules(
    ["Read, WebFetch(domain:a.b) TodoWrite mcp__db__* Skill(a) mcp__* Bash(git log"],
    "allowed-tools",
  );
  assert.deepEqual(rules.map(({ kind }) => kind), ["read", "mcp", "other", "run"]);
  assert.match(
    problems.join("\n"),
    /^.*no tool WebFetch\(domain:a\.b\), TodoWrite,.*\n.*Skill\(a\).*\n.*mcp__\* allows nothing.*\n.*Bash\(git log lacks.*$/,
  );
});

table(
  "a hook's if of",
  [
    ["Bash(git push *)", ["git push", "cd a && A=1 git push x", "$GIT push"], ["ls", create("a")]],
    ["Edit(*.ts)", [change("src/a.ts"), create("a.ts")], [change("a.js"), read("a.ts")]],
    ["Read(*.env)", [read("a.env")], [create("a.env")]],
    ["mcp__db", [mcpCall("db", "query")], ["$X", mcpCall("other", "query")]],
  ],
  (world, text, action) =>
    matchesHookCondition(
      parseHookCondition(text),
      [(action.call ? action : run(action))(world)],
      world,
    ),
  [true, false],
);

Deno.test("a hook's if that is not one known rule is not understood", () => {
  for (const text of ["", "WebFetch", "Bash(a) || Bash(b)", "Bash(timeout:5)", "Skill(a)"]) {
    assert.equal(parseHookCondition(text), undefined, text);
  }
});

test("a skill with disallowed-tools: Bash has no shell, nor has a skill that it calls", async (world) => {
  const files = { "scripts/run.sh": "touch made" };
  world.skill("job", { front: "disallowed-tools: Bash, AskUserQuestion, Read(private/**)", files });
  world.skill("helper", { files, body: "!`touch made`" });
  world.write("private/a.txt", "needle");
  const before = world.snapshot();
  const server = world.model({
    job: [call("use_skill", { name: "helper", task: "Go." }), "Done."],
    helper: [call("bash", { command: "touch made" }), call("grep", { pattern: "need" }), "Done."],
  });
  await world.session({ yes: true }).say("/job");
  assert.deepEqual(world.snapshot(), before);
  for (const agent of ["job", "helper"]) {
    const { tools } = server.of(agent)[0];
    assert.deepEqual(tools.filter((name) => /bash|run_script|ask_user|write/.test(name)), [
      "write_file",
    ]);
  }
  assert.doesNotMatch(server.of("helper").at(-1).last, /needle/);
});

test("a denied name does not cover a project that is inside a folder of that name", async (world) => {
  const name = world.project.split("/").at(-2);
  const { judge } = createGate(world, { deny: [`Write(${name}/)`], yes: true });
  assert.deepEqual([await judge(create("a")), await judge(create(`x/${name}/a`))], [
    "pass",
    "refuse",
  ]);
});
