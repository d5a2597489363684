// Real bubblewrap, against files and loopback servers that each test makes.
import assert from "node:assert/strict";
import { findPlaces, findProgram } from "../../agent/fs/mod.ts";
import { MKTEMP } from "../../agent/exec/mod.ts";
import { createBasicSandbox } from "../../agent/sandbox/basic.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { bash } from "./support.js";

test("git status and commit work", async (world) => {
  await world.git();
  const line =
    "echo a > a && git status --short && git add a && git commit -qm Add && git log --format=%s -1";
  assert.deepEqual(await world.calls([bash(line)]), ["?? a\nAdd\nexit code 0"]);
}, ["bwrap", "git"]);

test("a commit works from a subfolder of the repository and from a worktree", async (world) => {
  await world.git();
  await world.sh("mkdir sub && git worktree add -q ../tree");
  for (const dir of ["sub", "../tree"]) {
    world.places = findPlaces(world.env, world.path(dir));
    assert.deepEqual(await world.calls([bash("touch a && git add a && git commit -qm Add")]), [
      "exit code 0",
    ]);
  }
}, ["bwrap", "git"]);

test(
  "knack's own config and state stay shut when the project is the home folder",
  async (world) => {
    world.places = findPlaces(world.env, world.home);
    await world.calls([
      bash(
        "echo x > .config/knack/config.json; echo x > .local/state/knack/approvals.json; mv .config moved; touch fine",
      ),
    ]);
    assert.deepEqual(
      Object.keys(world.snapshot("~/")).filter((name) => !name.includes("/layers/")),
      ["fine"],
    );
  },
  ["bwrap"],
);

test(
  "a temp file lasts from one command to the next, and goes with the conversation",
  async (world) => {
    const name = `kept-${crypto.randomUUID()}`;
    const results = await world.calls([
      bash(`echo a > /tmp/${name}; echo b > $TMPDIR/b`),
      bash(`cat /tmp/${name} $TMPDIR/b`),
      call("read_file", { path: `/tmp/${name}` }),
    ]);
    assert.deepEqual(results.slice(1), ["a\nb\nexit code 0", "a"]);
    assert.equal(world.read(`/tmp/${name}`), undefined);
    assert.equal(world.read(`${world.last.temp}/b`), "b\n");
    world.last.close();
    assert.equal(world.read(`${world.last.temp}/b`), undefined);
  },
  ["bwrap"],
);

test("go run works on the project's own program", async (world) => {
  world.write("main.go", 'package main\nfunc main() { println("hi") }\n');
  assert.deepEqual(await world.calls([bash("go run main.go 2>&1")]), ["hi\nexit code 0"]);
}, ["bwrap", "go"]);

test("with a person's yes, a command can leave the sandbox", async (world) => {
  await world.calls([bash("echo x > ../beside", { unsandboxed: true })], { answers: ["yes"] });
  assert.deepEqual([
    world.last.asked[0].actions[0].access.sandbox,
    world.last.asked[0].always,
    world.read("../beside"),
  ], ["waived", undefined, "x\n"]);
});

test("a sandbox that fails to start is tried again, and then named as the cause", async (world) => {
  const failing = `#!/bin/sh
[ -s ${world.root}/faults ] || exec ${findProgram("bwrap", world.env)} "$@"
sed -i 1d ${world.root}/faults; echo no such socket >&2; exit 1`;
  Deno.chmodSync(world.write("../bin/bwrap", failing), 0o755);
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
  const after = (faults, call) => () => (world.write("../faults", "\n".repeat(faults)), call);
  const results = await world.calls([
    bash("sleep 600 &"),
    after(9, bash("echo once >> ran; sleep 600 &")),
    after(10, bash("echo twice >> ran")),
  ]);
  assert.match(results[2], /^Error: The sandbox did not start, so nothing ran: no such socket/);
  assert.equal(world.read("ran"), "once\n");
}, ["bwrap"]);

test(
  "a socket of the project that vanishes as the sandbox starts leaves no file",
  async (world) => {
    const path = world.path("a.sock");
    const late = `#!/bin/sh
case "$*" in *a.sock*) /bin/rm -f ${path} ;; esac; exec ${findProgram("bwrap", world.env)} "$@"`;
    Deno.chmodSync(world.write("../bin/bwrap", late), 0o755);
    world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
    using _socket = Deno.listen({ transport: "unix", path });
    assert.deepEqual(await world.calls([bash("true")]), ["exit code 0"]);
    assert.deepEqual([...Deno.readDirSync(world.project)], []);
  },
  ["bwrap"],
);

test("a sandbox that does not confine fails the probe, and prompts then say so", async (world) => {
  for (const name of ["bwrap", "sandbox-exec"]) {
    Deno.chmodSync(
      world.write(
        `../bin/${name}`,
        '#!/bin/sh\nwhile [ "$1" != /bin/sh ]; do shift; done\nexec "$@"',
      ),
      0o755,
    );
  }
  world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
  assert.deepEqual(await world.calls([bash("echo ran")], { answers: ["yes"] }), [
    "ran\nexit code 0",
  ]);
  assert.equal(world.last.asked[0].actions[0].access.sandbox, "absent");
  assert.match((await world.knack(["doctor"])).stdout, /let a test write through/);
});

test("the macOS profile denies by default, quotes its paths, and keeps .git in its place", async (world) => {
  const project = world.path('a "b")');
  world.write(`${project}/.git/config`, "");
  world.write("~/.ssh/id_rsa", "");
  world.write("~/.npmrc", "a=1\n_authToken=made-up\n");
  const scratch = world.path("../scratch");
  const site = {
    places: { ...world.places, project },
    env: {},
    scratch,
    temp: scratch,
    program: String,
  };
  const { argv: [, , profile], env } = await createBasicSandbox(site, { os: "darwin" }).wrap({
    openedPaths: [world.root],
  });
  for (
    const part of [
      "(deny file-write*)(deny network*)",
      `(allow file-write* (subpath ${JSON.stringify(project)}))`,
      `(allow file-write* (subpath "${world.root}"))`,
      `(deny file-write* (subpath ${JSON.stringify(`${project}/.git/config`)}))`,
      `(deny file-write-unlink (literal ${JSON.stringify(`${project}/.git`)}))`,
      `(deny file-read-data (subpath "${world.home}/.ssh"))`,
      `(deny file-read-data (subpath "${world.home}/.npmrc"))`,
    ]
  ) assert.ok(profile.includes(part), part);
  assert.doesNotMatch(profile, /allow network/);
  assert.equal(world.read(env.npm_config_userconfig), "a=1\n");
});

test("the mktemp for macOS names TMPDIR itself, unless it is given a template", async (world) => {
  world.write("mktemp", MKTEMP.replaceAll("/usr/bin/mktemp", "echo"));
  const made = await world.sh(
    'for words in "" -d "-q -t my" own.XXX "-p /a"; do sh mktemp $words; done',
    {
      env: { TMPDIR: "/t" },
    },
  );
  assert.equal(
    made,
    "/t/tmp.XXXXXXXXXX\n-d /t/tmp.XXXXXXXXXX\n-q /t/my.XXXXXXXXXX\nown.XXX\n-p /a\n",
  );
});
