// Runs in which nobody can approve or answer.
import assert from "node:assert/strict";
import { bash, sandboxTest } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const IS_TOLD = /Nobody can approve.*make and state a reasonable assumption/;
const ADVICE = /user is asked|unsandboxed: true|last resort|open: \[|outside paths/;

for (
  const [title, flags, stdin, isUnattended] of [
    ["-p", ["-p", "Go"], "", true],
    ["-p --yes", ["-p", "--yes", "Go"], "", true],
    ["piped input that has ended", [], "Go\n", true],
    ["piped input that has more lines", [], "Go\n/exit\n", false],
  ]
) {
  test(`with ${title}, every agent is told whether anybody is there`, async (world) => {
    world.skill("job", { dir: "sub/.agents/skills/job" });
    await world.git();
    const delegate = [call("job", { task: "A" }), call("subagent", { task: "B" })];
    const server = world.model(({ agent, results }) =>
      agent === "root" && results.length === 0 ? delegate : "Done."
    );
    await world.knack(flags, stdin, { cwd: world.path("sub") });
    assert.equal(new Set(server.requests.map(({ agent }) => agent)).size, 3);
    for (const { system, text } of server.requests) {
      assert.deepEqual([IS_TOLD.test(system), ADVICE.test(text)], [isUnattended, !isUnattended]);
    }
  }, ["git"]);
}

test("when piped input ends after a turn, the root agent gets a note and keeps its instructions", async (world) => {
  const server = world.model(() => "Done.");
  await world.knack([], "One\nTwo\n");
  const [first, second] = server.requests;
  assert.deepEqual([second.system, second.body.tools], [first.system, first.body.tools]);
  assert.deepEqual([IS_TOLD.test(first.text), IS_TOLD.test(second.last)], [false, true]);
});

for (
  const [title, options, isAdvised] of [
    ["nobody", {}, false],
    ["--yes", { yes: true }, true],
    ["a person", { answers: [] }, true],
    ["only a person, against Network(*),", { answers: [], deny: ["Network(*)"] }, false],
    ["a rule", { allow: ["Network(example.test)"] }, true],
    ["only --yes, against a deny rule,", { yes: true, deny: ["Bash(network:true)"] }, false],
  ]
) {
  sandboxTest(
    `where ${title} could pass hosts, they are${isAdvised ? "" : " not"} advised`,
    (world) => {
      assert.equal(world.session(options).request.instructions.includes("`hosts`"), isAdvised);
    },
  );
}

for (
  const [title, exists, write] of [
    ["a command", true, (dir) => bash(`echo 1 > ${dir}/a.json`)],
    ["a command", false, (dir) => bash(`mkdir -p ${dir} && echo 1 > ${dir}/a.json`)],
    ["a file tool", true, (dir) => call("write_file", { path: `${dir}/a.json`, content: "1\n" })],
    ["a file tool", false, (dir) => call("write_file", { path: `${dir}/a.json`, content: "1\n" })],
  ]
) {
  const folder = exists ? "a folder" : "a missing folder";
  sandboxTest(
    `when ${title} writes to ${folder} outside, the user gets a flag that works`,
    async (world) => {
      const dir = world.path("~/output");
      if (exists) Deno.mkdirSync(dir);
      const server = world.model(({ results }) => results.length ? "Done." : write(dir));
      const { stderr } = await world.knack(["-p", "--yes", "Go"]);
      assert.doesNotMatch(server.requests.at(-1).results[0], /\bopen\b|unsandboxed/);
      assert.equal(/pass --add-dir (\S*[^\s.])/.exec(stderr)?.[1], dir, stderr);
      const { code } = await world.knack(["-p", "--yes", "--add-dir", dir, "Go"]);
      assert.deepEqual([code, world.read(`${dir}/a.json`)], [0, "1\n"]);
    },
  );
}

test("without --yes, --add-dir does not create a folder", async (world) => {
  const { code, stderr } = await world.knack(["-p", "--add-dir", "typo", "Go"]);
  assert.equal(code, 2);
  assert.match(stderr, /typo is not a folder/);
});

test("piped answers that /undo did not ask for are not sent to the model", async (world) => {
  const server = world.model(() => "Done.");
  await world.knack([], "/undo\ny\nno\nHi\nyes\n/exit\n");
  assert.deepEqual(server.requests.map(({ last }) => last), ["Hi", "yes"]);
});

sandboxTest(
  "a job's hosts are listed, and a host that nobody can approve is named to the user",
  async (world) => {
    const { port } = new URL(world.server.origin);
    const server = world.model([
      bash("sleep 30 &", { hosts: ["example.test"] }),
      bash(`exec 3<>/dev/tcp/127.0.0.1/${port}`),
      "Done.",
    ]);
    const flags = ["--auto", "--allow", "Network(example.test)"];
    const { stderr } = await world.knack([...flags, "-p", "Go"]);
    const [job, refused] = server.requests.at(-1).results;
    assert.match(job, /reaches only example\.test/);
    assert.doesNotMatch(refused, /call again/);
    assert.ok(stderr.includes(`--allow "Network(localhost:${port})"`), stderr);
  },
);
