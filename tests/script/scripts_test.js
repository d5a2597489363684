// Running a skill's scripts: choosing the interpreter, and resolving paths.
import assert from "node:assert/strict";
import { bash, sandboxTest, script as run } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const AS_JOB = { skill: "job", yes: true };
const GO_SOURCE =
  'package main\nimport ("fmt"; "os")\nfunc main() { data, _ := os.ReadFile(os.Args[1]); fmt.Println("got", string(data)) }\n';

for (
  const [kind, script, files, needs = []] of [
    ["Python", "scripts/a.py", {
      "scripts/a.py": "import sys, helper\nprint(helper.word, open(sys.argv[1]).read())",
      "scripts/helper.py": "word = 'got'",
    }, ["python3"]],
    ["Python with a shebang from another machine", "tool", {
      tool: "#!/usr/local/bin/python\r\nimport sys\r\nprint('got', open(sys.argv[1]).read())",
    }, ["python3"]],
    ["shell", "a.sh", { "a.sh": 'echo got "$(cat "$1")"' }],
    ["shell with CRLF that sources another", "bin/a b.sh", {
      "bin/a b.sh": '#!/bin/bash\r\n. "$(dirname "$0")/lib.sh"\r\necho $word "$(cat "$1")"\r\n',
      "bin/lib.sh": "word=got\r\n",
    }],
    ["TypeScript", "scripts/a.ts", {
      "scripts/a.ts":
        'import { word } from "./b.ts";\nif (import.meta.main) console.log(word as string, Deno.readTextFileSync(Deno.args[0]));',
      "scripts/b.ts":
        'export const word: string = "got";\nif (import.meta.main) console.log("wrong");',
    }],
    ["TypeScript written for tsx", "scripts/a.ts", {
      "scripts/a.ts":
        'import { word } from "./b";\nimport { read } from "./lib/c.js";\nconsole.log(word, read(process.argv[2]));',
      "scripts/b.ts": 'export const word: string = "got";',
      "scripts/lib/c.ts":
        'import { readFileSync } from "node:fs";\nexport const read = (path: string) => readFileSync(path, "utf8");',
    }],
    ["shell that calls another with no execute bit", "a.sh", {
      "a.sh": '"$(dirname "$0")/b.sh" "$1"',
      "b.sh": '#!/bin/sh\necho got "$(cat "$1")"',
    }],
    ["JavaScript", "scripts/a.js", {
      "scripts/a.js": 'console.log("got", require("fs").readFileSync(process.argv[2], "utf8"))',
    }, ["node"]],
    ["Go, as a file", "scripts/main.go", { "scripts/main.go": GO_SOURCE }, [
      "go",
      "$KNACK_TEST_SLOW",
    ]],
    ["Go, as a folder", "scripts/tool", {
      "scripts/tool/main.go": GO_SOURCE,
      "scripts/tool/go.mod": "module tool\ngo 1.19\n",
    }, ["go", "$KNACK_TEST_SLOW"]],
    ["Ruby", "a.rb", { "a.rb": 'puts "got #{File.read(ARGV[0])}"' }, ["ruby"]],
    ["Perl", "a.pl", { "a.pl": 'print "got ", <>' }, ["perl"]],
  ]
) {
  test(
    `a script in ${kind} runs on the project's file, and leaves the skill's folder as it was`,
    async (world) => {
      const dir = world.skill("job", { dir: "~/.agents/skills/my skills/../job folder", files });
      world.write("my data.txt", "data");
      const before = world.snapshot(dir);
      assert.deepEqual(await world.calls([run(script, { args: ["my data.txt"] })], AS_JOB), [
        "got data\nexit code 0",
      ]);
      assert.deepEqual(world.snapshot(dir), before);
    },
    needs,
  );
}

const COPY_PY = "import shutil, sys\nshutil.copy(sys.argv[1], sys.argv[2])";

test(
  "python scripts/x.py data.csv out.csv runs the skill's script on the project's file",
  async (world) => {
    const dir = world.skill("job", { files: { "scripts/x.py": COPY_PY, "data.csv": "skill's" } });
    world.write("data.csv", "project's");
    world.write("scripts/x.py", "raise SystemExit('the wrong script')");
    await world.calls([bash("python scripts/x.py data.csv out.csv")], {
      skill: "job",
      answers: ["yes"],
    });
    assert.equal(
      world.last.asked[0].actions[0].command,
      `python ${dir}/scripts/x.py data.csv out.csv`,
    );
    assert.equal(world.read("out.csv"), "project's");
  },
  ["python3"],
);

test("paths are resolved by the shell's syntax, not by text", async (world) => {
  const dir = world.skill("job", {
    dir: "skills/with space",
    files: { "scripts/x.py": "print('ran')", "assets/t.txt": "template\n" },
  });
  const lines = {
    "echo scripts/x.py 'python scripts/x.py'": "scripts/x.py python scripts/x.py",
    "true && echo $(./scripts/x.py) | cat": "ran",
    "python -m scripts.x": "ran",
    [`python ${dir}/scripts/x.py`]: "ran",
    'python "$SKILL_DIR/scripts/x.py"': "ran",
    "cat assets/t.txt - < assets/t.txt": "template\ntemplate",
    "mkdir assets && echo mine > assets/t.txt": "",
  };
  assert.deepEqual(
    await world.calls(Object.keys(lines).map((line) => bash(line)), AS_JOB),
    Object.values(lines).map((out) => `${out}\nexit code 0`.trim()),
  );
  assert.deepEqual([world.read("assets/t.txt"), Object.keys(world.snapshot(dir)).length], [
    "mine\n",
    3,
  ]);
}, ["python3"]);

test("the usual ways to start a bundled script all work", async (world) => {
  world.skill("job", {
    dir: "~/.agents/skills/job",
    files: { "scripts/x.sh": "#!/bin/sh\r\necho ran\r\n", "scripts/m.py": "print('ran')" },
  });
  const lines = [
    "chmod +x scripts/x.sh && ./scripts/x.sh",
    "chmod 755 scripts/*.sh $SKILL_DIR/scripts/m.py && scripts/x.sh",
    "~/.agents/skills/job/scripts/x.sh",
    '"${CLAUDE_PLUGIN_ROOT}/scripts/x.sh"',
    "cd scripts && ./x.sh",
    'cd "$SKILL_DIR/scripts" && ./x.sh',
    "echo a | xargs -I {} scripts/x.sh {}",
    "source scripts/x.sh",
    ". scripts/x.sh",
    "python ~/.claude/skills/job/scripts/m.py",
    ".claude/skills/job/scripts/x.sh",
    "cd scripts && ./x.sh > out.txt && cat out.txt",
    "mkdir scripts && cp out.txt scripts/ && cat $(find scripts -type f)",
    "cd scripts && python m.py",
    'python -c "import scripts.m"',
    "python - <<EOF\nfrom scripts import m\nEOF",
    "python -W ignore -m scripts.m",
  ];
  assert.deepEqual(
    (await world.calls(lines.map((line) => bash(line)), AS_JOB)).map((result) =>
      result.replace(/\n.*a chmod of them does not last.*/, "")
    ),
    lines.map(() => "ran\nexit code 0"),
  );
}, ["python3"]);

test(
  "a pattern or an output path does not resolve to the bundled file of that name",
  async (world) => {
    const dir = world.skill("job", {
      files: {
        "x.py": COPY_PY,
        "README.md": "skill's",
        "config.json": "skill's",
        "t.txt": "skill's",
        "web/a.html": "",
      },
    });
    world.write("sub/config.json", "see config.json");
    const lines = {
      "find . -name config.json -path './sub/*'": "./sub/config.json",
      "grep -c config.json sub/config.json": "1",
      "sed s/sk/f/ config.json > config.json && cat config.json": "fill's",
      "mkdir web && ls web && cp web/a.html web/ && ls web": "a.html",
      "echo new > t.txt && cat t.txt": "new",
      "python x.py t.txt README.md && cat ./t.txt": "new",
    };
    const before = world.snapshot(dir);
    assert.deepEqual(
      await world.calls(Object.keys(lines).map((line) => bash(line)), AS_JOB),
      Object.values(lines).map((out) => `${out}\nexit code 0`),
    );
    assert.deepEqual([world.read("README.md"), world.snapshot(dir)], ["new\n", before]);
  },
  ["python3"],
);

sandboxTest(
  "a script cannot overwrite a bundled file that its argument resolved to",
  async (world) => {
    const dir = world.skill("job", { files: { "x.py": COPY_PY, "config.json": "skill's" } });
    world.write("a.json", "project's");
    const [result] = await world.calls([bash("python x.py a.json config.json")], AS_JOB);
    assert.match(result, /Read-only file system/);
    assert.equal(world.read(`${dir}/config.json`), "skill's");
  },
  ["python3"],
);

sandboxTest(
  "a missing file is blamed on the sandbox only if the host's /tmp has it",
  async (world) => {
    const hostFile = Deno.makeTempFileSync({ dir: "/tmp" });
    world.cleanups.push(() => Deno.removeSync(hostFile));
    const results = await world.calls(
      [`${world.project}/gone.csv`, hostFile].map((path) => bash(`python3 -c "open('${path}')"`)),
    );
    assert.doesNotMatch(results[0], /has its own \/tmp/);
    assert.match(results[1], /has its own \/tmp/);
  },
  ["python3"],
);

sandboxTest("a missing execute bit is not blamed on the sandbox", async (world) => {
  world.write("mine.sh", "echo no");
  const [result] = await world.calls([bash("./mine.sh")]);
  assert.match(result, /Permission denied\nexit code 126$/);
});

test("a command can be longer than the system's limit for one argument", async (world) => {
  assert.deepEqual(await world.calls([bash(`wc -c <<EOF\n${"é".repeat(70_000)}\nEOF`)]), [
    "140001\nexit code 0",
  ]);
});

test("arguments and stdin reach a script as text", async (world) => {
  world.skill("job", { files: { "a.sh": 'printf "%s|" "$@"; cat' } });
  assert.deepEqual(
    await world.calls(
      [run("a.sh", { args: ["$(touch x)", "a 'b'", "", "*"], stdin: "in" })],
      AS_JOB,
    ),
    ["$(touch x)|a 'b'||*|in\nexit code 0"],
  );
});

test("a missing script, interpreter or module is named", async (world) => {
  world.skill("job", {
    files: { "a": "#!/usr/bin/env no-such-lang\n", "b.py": "import no_such_module" },
  });
  world.write("outside.sh", "echo no");
  const results = await world.calls([run("../../../outside.sh"), run("a"), run("b.py")], AS_JOB);
  assert.match(results[0], /has no script/);
  assert.match(results[1], /needs no-such-lang, which is not installed/);
  assert.match(results[2], /exit code 1\nThe module no_such_module was not found/);
}, ["python3"]);

test("a script with inline dependencies runs with uv if that is installed", async (world) => {
  Deno.chmodSync(world.write("../bin/uv", '#!/bin/sh\necho uv "$1"'), 0o755);
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
  world.skill("job", { files: { "a.py": "# /// script\n# dependencies = []\n# ///\n" } });
  assert.deepEqual(await world.calls([run("a.py")], AS_JOB), ["uv run\nexit code 0"]);
});

test("SKILL_DATA lasts from one conversation to the next", async (world) => {
  const dir = world.skill("job");
  await world.calls([bash('echo kept > "$SKILL_DATA/a"')], AS_JOB);
  assert.deepEqual(
    await world.calls([
      bash('cat "$SKILL_DATA/a"; echo "$SKILL_DIR $PAGER"; ! test -t 0 && ! test -t 1'),
    ], AS_JOB),
    [`kept\n${dir} cat\nexit code 0`],
  );
});

test("long output gives its head, its tail and a file with the rest", async (world) => {
  const [result, rest] = await world.calls([
    bash("seq 100000"),
    (seen) =>
      call("read_file", { path: / in (\S+)\]/.exec(seen.last)[1], offset: 50_000, limit: 1 }),
  ]);
  assert.match(result, /^1\n2\n[^]*bytes left out[^]*\n100000\nexit code 0$/);
  assert.ok(result.length < 17_000);
  assert.match(rest, /^50000\n/);
});

test("a file with no shebang or known extension runs with bash only if it is executable", async (world) => {
  const text = ": << 'END'\n@echo off\nEND\necho from bash";
  const dir = world.skill("job", { files: { "both.cmd": text, "plain.cmd": text } });
  Deno.chmodSync(`${dir}/both.cmd`, 0o755);
  const results = await world.calls([run("both.cmd"), run("plain.cmd")], AS_JOB);
  assert.equal(results[0], "from bash\nexit code 0");
  assert.match(results[1], /has no shebang or known extension/);
});
