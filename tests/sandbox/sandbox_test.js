// Real bubblewrap, against files and loopback servers that each test makes.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/disk/mod.ts";
import { seatbelt } from "../../agent/sandbox/sandbox.ts";
import { call } from "../support/server.js";
import { KEY, test } from "../support/world.js";

const bash = (command, more) => call("bash", { command, ...more });

test("a command writes to the project and added folders, and nowhere else", async (world) => {
  world.write("../added/keep", "");
  world.link("out", world.home);
  world.places = findPlaces(world.env, world.project, ["../added"]);
  const results = await world.calls(
    ["a", "../added/a", "../beside", "~/a", "out/a"].map((path) => bash(`echo x > ${path}`)),
  );
  assert.deepEqual(["a", "../added/a", "../beside", "~/a"].map((path) => world.read(path)), [
    "x\n",
    "x\n",
    undefined,
    undefined,
  ]);
  assert.match(results[3], /sandbox is the likely cause.*unsandboxed: true/);
}, ["bwrap"]);

test("a command sees no credential and no model key", async (world) => {
  for (
    const name of [
      ".ssh/id_rsa",
      ".aws/credentials",
      ".netrc",
      ".config/gh/hosts.yml",
      ".config/knack/config.json",
      "notes.txt",
    ]
  ) world.write(`~/${name}`, `made-up ${name}\n`);
  world.env.ALIAS = `Bearer ${KEY}`;
  const [files, variables] = await world.calls([
    bash("cd; grep -rh made-up ."),
    bash("env; cat /proc/[0-9]*/environ | tr '\\0' '\\n' | grep -i key"),
  ]);
  assert.deepEqual(files.match(/made-up .*/g), ["made-up notes.txt"]);
  assert.match(variables, /HOME=/);
  assert.ok(!variables.includes(KEY));
}, ["bwrap"]);

test("a command connects only with network: true, and never to a Unix socket", async (world) => {
  const { port } = new URL(world.server.origin);
  using _socket = Deno.listen({ transport: "unix", path: world.path("host.sock") });
  const connect = `exec 3<>/dev/tcp/127.0.0.1/${port}`;
  const unix = `python3 -c "import socket; socket.socket(socket.AF_UNIX).connect('host.sock')"`;
  const results = await world.calls([
    bash(connect),
    bash(connect, { network: true }),
    bash(unix, { network: true }),
  ]);
  assert.match(results[0], /exit code 1\n.*network: true/);
  assert.equal(results[1], "exit code 0");
  assert.match(results[2], /PermissionError/);
  assert.deepEqual(await world.calls([bash(unix)], { yes: true, sandbox: false }), ["exit code 0"]);
}, ["bwrap", "python3"]);

test("git status and commit work, while hooks and config cannot be changed", async (world) => {
  await world.git();
  const config = world.read(".git/config");
  const results = await world.calls([
    bash(
      "echo a > a && git status --short && git add a && git commit -qm Add && git log --format=%s -1",
    ),
    bash("echo x > .git/hooks/pre-commit"),
    bash("git config core.pager x"),
    bash("mv .git moved"),
    bash("echo ../elsewhere > .git/commondir"),
  ]);
  assert.equal(results[0], "?? a\nAdd\nexit code 0");
  for (const result of results.slice(1)) assert.doesNotMatch(result, /exit code 0/);
  assert.deepEqual(
    [".git/config", ".git/hooks/pre-commit", ".git/commondir"].map((name) => world.read(name)),
    [config, undefined, undefined],
  );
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
    assert.deepEqual(Object.keys(world.snapshot("~/")), ["fine"]);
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
    world.last.close();
    assert.throws(() => Deno.statSync(world.last.team.runner.scratch));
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
    world.last.asked[0].effects[0].sandbox,
    world.last.asked[0].always,
    world.read("../beside"),
  ], ["waived", undefined, "x\n"]);
});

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
  assert.equal(world.last.asked[0].effects[0].sandbox, "absent");
  assert.match(await world.last.team.runner.whyUnconfined(), /let a test write through/);
});

Deno.test("the macOS profile denies by default, and quotes its paths", () => {
  const zones = [{ path: '/a "b")', access: "write" }, { path: "/keys", access: "none" }];
  const [, , profile] = seatbelt("sandbox-exec")({ zones, network: false });
  for (
    const part of [
      "(deny file-write*)(deny network*)",
      '(allow file-write* (subpath "/a \\"b\\")"))',
      '(deny file-read-data (subpath "/keys"))',
    ]
  ) assert.ok(profile.includes(part), part);
  assert.doesNotMatch(profile, /allow network/);
});
