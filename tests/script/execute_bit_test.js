// Skills whose scripts lack the execute bit or have CRLF line ends, at each level of the sandbox.
import assert from "node:assert/strict";
import { bash, printed, sandboxTest, script, withoutOverlays } from "../sandbox/support.js";
import { test } from "../support/world.js";

const FILES = {
  "scripts/plain.sh": "#!/bin/sh\necho ran\n",
  "scripts/crlf.sh": '#!/bin/sh\r\n. "$(dirname "$0")/crlf_lib.sh"\r\necho $word\r\n',
  "scripts/crlf_lib.sh": "word=ran\r\n",
  "scripts/caller.sh": '"$(dirname "$0")/plain.sh"',
  "scripts/setup.sh": 'set -e; cd "$(dirname "$0")"; chmod +x *.sh *.py; ./plain.sh',
  "scripts/lib.py": "",
};

const LINES = [
  "chmod +x scripts/plain.sh && ./scripts/plain.sh",
  "chmod +x scripts/crlf.sh && test -f scripts/crlf.sh && ./scripts/crlf.sh",
  'chmod 755 "$SKILL_DIR"/scripts/*.sh scripts/lib.py && scripts/plain.sh',
  'cd "$SKILL_DIR/scripts" && chmod u+x *.sh && ./plain.sh',
  "scripts/caller.sh",
  "scripts/setup.sh",
];

const TEMPORARY_CHMOD = /\nThis command used a temporary copy .* chmod .*$/;
const withoutChmodNote = (result) => result.replace(TEMPORARY_CHMOD, "");

const mode = (path) => Deno.statSync(path).mode & 0o777;

for (
  const [level, register, prepare] of [
    ["in the full sandbox", sandboxTest, () => ({})],
    ["in the basic sandbox", sandboxTest, (world) => (withoutOverlays(world), {})],
    ["without a sandbox", test, () => ({ sandbox: false })],
  ]
) {
  for (const dir of ["~/.agents/skills/job", ".agents/skills/job"]) {
    const isReadOnly = register === sandboxTest && dir.startsWith("~");

    register(`${level}, the scripts in ${dir} run, and keep their content`, async (world) => {
      const skillDir = world.skill("job", { dir, files: FILES });
      const before = world.snapshot(skillDir);
      const options = { skill: "job", yes: true, ...prepare(world) };
      // The lines with chmod go last, so that the others run without the execute bit.
      const results = await world.calls(LINES.toReversed().map((line) => bash(line)), options);
      assert.deepEqual(results.map(withoutChmodNote), LINES.map(() => "ran\nexit code 0"));
      assert.deepEqual(world.snapshot(skillDir), before);
    });

    register(
      `${level}, chmod +x in ${dir} ${isReadOnly ? "says that it does not last" : "lasts"}`,
      async (world) => {
        const skillDir = world.skill("job", { dir, files: FILES });
        const options = { skill: "job", yes: true, ...prepare(world) };
        const [result] = await world.calls([bash("chmod +x $SKILL_DIR/scripts/*.sh")], options);
        assert.equal(withoutChmodNote(result), "exit code 0");
        assert.equal(TEMPORARY_CHMOD.test(result), isReadOnly);
        assert.equal(mode(`${skillDir}/scripts/plain.sh`) & 0o100, isReadOnly ? 0 : 0o100);
      },
    );
  }

  for (const dir of ["~/.agents/skills/job", ".agents/skills/job"]) {
    register(`${level}, a write to the copy of a script in ${dir} is reported`, async (world) => {
      const edit = 'cd "$(dirname "$0")"; chmod 755 b.sh; echo new > b.sh\r\n';
      const skillDir = world.skill("job", { dir, files: { "a.sh": edit, "b.sh": "old\n" } });
      const options = { skill: "job", yes: true, ...prepare(world) };
      const [result] = await world.calls([script("a.sh")], options);
      assert.match(result, /^exit code 0\nChanged only in a temporary copy .*: b\.sh\. Write/);
      assert.equal(world.read(`${skillDir}/b.sh`), "old\n");
    });
  }

  register(`${level}, the real chmod runs, with its own options and errors`, async (world) => {
    world.skill("job", { dir: "~/.agents/skills/job", files: FILES });
    for (const name of ["d/a", "scripts/plain.sh"]) world.write(name, "the project's");
    const results = await world.calls([
      // Only GNU chmod takes options after the mode.
      bash(Deno.build.os === "linux" ? "chmod 755 -R d" : "chmod -R 755 d"),
      bash("chmod 700 scripts/plain.sh"),
      bash("chmod +x scripts/crlf.sh scripts/missing.sh"),
    ], { skill: "job", yes: true, ...prepare(world) });
    assert.deepEqual(results.slice(0, 2), ["exit code 0", "exit code 0"]);
    assert.deepEqual(["d/a", "scripts/plain.sh"].map((name) => mode(world.path(name))), [
      0o755,
      0o700,
    ]);
    assert.match(results[2], /^stderr:\n.*scripts\/missing\.sh.*\nexit code 1/);
  });
}

sandboxTest(
  "a chmod that only reaches a mounted copy of a project's script says so",
  async (world) => {
    const dir = world.skill("job", { files: FILES });
    const line = "chmod +x scripts/*.sh && scripts/caller.sh";
    const [result] = await world.calls([bash(line)], { skill: "job", yes: true });
    assert.match(result, TEMPORARY_CHMOD);
    assert.ok(result.includes(`the scripts in ${dir},`), result);
    assert.equal(mode(`${dir}/scripts/plain.sh`) & 0o100, 0);
  },
  ["$KNACK_TEST_SLOW"],
);

sandboxTest("a setup script can chmod neighbours that are executable already", async (world) => {
  const dir = world.skill("job", { dir: "~/.agents/skills/job", files: FILES });
  for (const name of Object.keys(FILES)) Deno.chmodSync(`${dir}/${name}`, 0o755);
  const results = await world.calls([script("setup.sh")], { skill: "job", yes: true });
  assert.deepEqual(results, ["ran\nexit code 0"]);
}, ["$KNACK_TEST_SLOW"]);

sandboxTest("a skill with too many scripts to mount runs from its copy", async (world) => {
  const extra = Array.from({ length: 100 }, (_, index) => [`lib/${index}.sh`, ""]);
  const files = { ...FILES, ...Object.fromEntries(extra) };
  world.skill("job", { dir: "~/.agents/skills/job", files });
  assert.deepEqual(
    (await world.calls(LINES.map((line) => bash(line)), { skill: "job", yes: true })).map(
      withoutChmodNote,
    ),
    LINES.map(() => "ran\nexit code 0"),
  );
}, ["$KNACK_TEST_SLOW"]);

sandboxTest("a script that runs from the copy is told what it changed there", async (world) => {
  const extra = Array.from({ length: 100 }, (_, index) => [`lib/${index}.sh`, ""]);
  const save = 'cd "$(dirname "$0")"; echo x > out.txt; rm old.txt; ln -s "$HOME" link\r\n';
  const files = { "a.sh": save, "old.txt": "", ...Object.fromEntries(extra) };
  world.skill("job", { dir: "~/.agents/skills/job", files });
  const [result] = await world.calls([script("a.sh")], { skill: "job", yes: true });
  assert.match(result, /^exit code 0\nChanged only .*: old\.txt, link, out\.txt\. Write/);
}, ["$KNACK_TEST_SLOW"]);

sandboxTest("a project's skill can still rebuild and chmod its own files", async (world) => {
  const build = 'cd "$(dirname "$0")"; echo new > tool.js; chmod +x tool.js';
  const dir = world.skill("job", { files: { "build.sh": build, "tool.js": "old" } });
  await world.calls([script("build.sh")], { skill: "job", yes: true });
  assert.deepEqual([world.read(`${dir}/tool.js`), mode(`${dir}/tool.js`) & 0o100], [
    "new\n",
    0o100,
  ]);
}, ["$KNACK_TEST_SLOW"]);

sandboxTest("a write to a normalised script fails, instead of being lost", async (world) => {
  const files = { "a.sh": 'echo more >> "$0" || echo refused\r\n' };
  world.skill("job", { dir: "~/.agents/skills/job", files });
  const [result] = await world.calls([script("a.sh")], { skill: "job", yes: true });
  assert.equal(printed(result), "refused");
}, ["$KNACK_TEST_SLOW"]);

test("the user is shown a chmod of the skill's file, not of its copy", async (world) => {
  const dir = world.skill("job", { files: FILES });
  await world.calls([bash("chmod +x scripts/plain.sh")], { skill: "job", answers: ["no"] });
  assert.equal(world.last.asked[0].actions[0].command, `chmod +x ${dir}/scripts/plain.sh`);
}, ["$KNACK_TEST_SLOW"]);
