// The conversation's /tmp, which commands and file tools share, and the notes on temporary files.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import {
  afterPause,
  assertResults,
  bash,
  moveProjectIntoHome,
  newTmpPath,
  notices,
  sandboxTest,
  withoutOverlays,
} from "./support.js";

const read = (path) => call("read_file", { path });
const write = (path, content) => call("write_file", { path, content });
const edit = (path, old, replacement) => call("edit_file", { path, old, new: replacement });

const TEMPORARY = "is temporary: it is deleted when the conversation ends.";
const WROTE_TEMPORARY = /^\w+ \/tmp\/knack-test-[^]* is temporary/;

for (const level of ["full", "basic"]) {
  sandboxTest(`${level}: file tools and commands see one /tmp`, async (world) => {
    moveProjectIntoHome(world);
    if (level === "basic") withoutOverlays(world);
    const dir = newTmpPath(world);
    await assertResults(world, [
      [write(`${dir}/a.sh`, "echo one\n"), WROTE_TEMPORARY],
      [afterPause(bash(`sh ${dir}/a.sh; echo two > ${dir}/b`)), "one\nexit code 0"],
      [read(`${dir}/b`), "two"],
      [edit(`${dir}/b`, "two", "three"), WROTE_TEMPORARY],
      [write("$TMPDIR/c", "four\n"), /is temporary/],
      [`cat ${dir}/b /tmp/c; rm ${dir}/b`, "three\nfour\nexit code 0"],
      [read(`${dir}/b`), /^Error: /],
    ]);
    assert.deepEqual(world.snapshot(dir), {});
  });
}

sandboxTest("write_file does not overwrite a file in the host's /tmp", async (world) => {
  const path = world.write(newTmpPath(world), "the user's\n");
  await assertResults(world, [
    [write(path, "mine\n"), WROTE_TEMPORARY],
    [read(path), "mine"],
    [`cat ${path}`, "mine\nexit code 0"],
  ]);
  assert.equal(world.read(path), "the user's\n");
});

sandboxTest("commands see a host file in /tmp once the user has approved it", async (world) => {
  const [approved, refused] = [0, 1].map(() => world.write(newTmpPath(world), "the user's\n"));
  const inspect = `cat ${approved} ${refused} 2>&-; true`;
  await assertResults(world, [
    [inspect, "exit code 0"],
    [read(approved), "the user's"],
    [read(refused), /^Refused: /],
    [inspect, "the user's\nexit code 0"],
    [edit(approved, "the user's", "edited"), /^(?![^]*temporary)Changed/],
    [inspect, "edited\nexit code 0"],
  ], { allow: ["Bash"], answers: ["yes", "no", "yes"] });
  assert.equal(world.read(approved), "edited\n");
});

sandboxTest("a file in /tmp that an allow rule names is written for real", async (world) => {
  const [named, other] = [newTmpPath(world), newTmpPath(world)];
  await assertResults(world, [
    [write(named, "real\n"), /^(?![^]*temporary)Created/],
    [write(other, "temporary\n"), WROTE_TEMPORARY],
    [`cat ${named} ${other}`, "real\ntemporary\nexit code 0"],
    [`echo more >> ${named}`, new RegExp(`read-only .* open: \\["${named}"\\]\\.$`)],
  ], { yes: true, answers: [], allow: [`Write(/${named})`] });
  assert.deepEqual([world.read(named), world.read(other)], ["real\n", undefined]);
});

sandboxTest("a rule that allows every write does not make /tmp the host's", async (world) => {
  const path = newTmpPath(world);
  await assertResults(world, [
    [write(path, "one\n"), WROTE_TEMPORARY],
    [`echo two >> ${path}; cat ${path}`, "one\ntwo\nexit code 0"],
  ], { yes: true, allow: ["Write"] });
});

sandboxTest("a deny rule on a path in /tmp holds in the conversation's /tmp", async (world) => {
  const dir = newTmpPath(world);
  world.write("make.sh", `mkdir ${dir}; echo one > ${dir}/a`);
  const denied = /^Refused: The user's deny rule/;
  await assertResults(world, [
    ["sh make.sh", "exit code 0"],
    [write(`${dir}/b`, "text"), denied],
    [edit(`${dir}/a`, "one", "two"), denied],
    [read(`${dir}/a`), denied],
    [write(newTmpPath(world), "text"), WROTE_TEMPORARY],
  ], { yes: true, deny: [`Write(/${dir}/**)`, `Read(/${dir}/**)`] });
});

sandboxTest("with --no-sandbox, file tools and commands see the host's /tmp", async (world) => {
  const path = newTmpPath(world);
  await assertResults(world, [
    [write(path, "real\n"), /^(?![^]*temporary)Created/],
    [`cat ${path}; echo ${path}`, `real\n${path}\nexit code 0`],
  ], { yes: true, sandbox: false, answers: ["yes"] });
  assert.equal(world.read(path), "real\n");
});

sandboxTest("a result that a command leaves in a temporary place is named once", async (world) => {
  const dir = newTmpPath(world);
  const copyIt = "Copy what the user needs into the project.";
  await assertResults(world, [
    [`mkdir ${dir}; echo ${dir}`, `${dir}\nexit code 0`],
    [
      `cd ${dir}; echo x > a.pdf; echo Saved to $PWD/a.pdf.`,
      `Saved to ${dir}/a.pdf.\nexit code 0\n${dir}/a.pdf ${TEMPORARY} ${copyIt}`,
    ],
    [`echo y > ${dir}/a.pdf`, "exit code 0"],
    ["echo x > $TMPDIR/shot.png", `exit code 0\n$TMPDIR/shot.png ${TEMPORARY} ${copyIt}`],
    ["cd $TMPDIR; echo x > b.png; echo $PWD/b.png", /\/b.png is temporary/],
    ["mkdir -p ~/.cache; echo x > ~/.cache/c.png", /\n~\/.cache\/c.png is private to the sandbox/],
    [`echo x > ${dir}/a.log; echo ${dir}/a.log`, `${dir}/a.log\nexit code 0`],
    [`echo x > ${dir}/step.py; echo ${dir}/absent.pdf`, `${dir}/absent.pdf\nexit code 0`],
    [afterPause(bash(`ls ${dir}/step.py`)), `${dir}/step.py\nexit code 0`],
    ["echo x > a.pdf; ls $PWD/a.pdf", `${world.project}/a.pdf\nexit code 0`],
  ]);
});

sandboxTest("the user is told when an answer names a temporary or private file", async (world) => {
  const path = newTmpPath(world, ".pdf");
  world.write("~/.tool/real.txt", "the user's");
  const real = `${world.project}/a.pdf, ~/.tool/real.txt, /tmp/absent.pdf and /tmp`;
  world.model([
    bash(`echo x | tee a.pdf ~/.tool/b.pdf > ${path}`),
    `See ${real}.`,
    `See \`${path}\` and [the copy](~/.tool/b.pdf).`,
  ]);
  const session = world.session({ yes: true });
  await session.say();
  assert.deepEqual(notices(session), []);
  await session.say();
  const told = notices(session).map((text) => text.split(" It is really at "));
  assert.deepEqual(told.map(([text, location]) => [text, world.read(location.slice(0, -1))]), [
    [`${path} ${TEMPORARY}`, "x\n"],
    ["~/.tool/b.pdf is private to the sandbox.", "x\n"],
  ]);
});

sandboxTest("a parent is told when its subagent's answer names a temporary file", async (world) => {
  world.skill("job");
  const path = newTmpPath(world, ".pdf");
  const delegate = call("job", { task: "Go." });
  const server = world.model({
    root: [delegate, delegate, "Done."],
    job: [bash(`echo x > ${path}`), `It is in ${path}.`, "It is in /tmp/absent.pdf."],
  });
  await world.session({ yes: true }).say();
  const [temporary, absent] = server.requests.at(-1).results;
  assert.ok(temporary.includes(`\n${path} ${TEMPORARY}`), temporary);
  assert.doesNotMatch(absent, /temporary/);
});

sandboxTest(
  "opening a temporary or private path keeps what commands wrote there",
  async (world) => {
    moveProjectIntoHome(world);
    world.write("~/.ssh/id_rsa", "made-up");
    const file = newTmpPath(world);
    const results = await world.calls([
      bash(
        `echo a > ${file}; echo b > ~/b.txt; mkdir ~/out; echo c > ~/out/c; ln -s .ssh/id_rsa ~/key.txt`,
      ),
      bash(`cat ${file} ~/b.txt ~/out/c ~/key.txt`, {
        open: [file, "~/b.txt", "~/out", "~/key.txt"],
      }),
    ], { answers: ["yes", "yes"] });
    assert.match(
      results[1],
      /^a\nb\nc\nexit code 0\n(.* was copied to the real path .*\n){3}Nothing was written to ~\/key\.txt.*$/,
    );
    assert.deepEqual([file, "~/b.txt", "~/out/c", "~/key.txt"].map((path) => world.read(path)), [
      "a\n",
      "b\n",
      "c\n",
      undefined,
    ]);
  },
);

sandboxTest("moving a project's file to /tmp or a cache is pointed out", async (world) => {
  for (const name of ["a.bin", "b.bin", "~/.cache/keep"]) world.write(name, "only copy");
  const dir = newTmpPath(world);
  await assertResults(world, [
    [`mkdir ${dir}; mv a.bin ${dir}/`, /a\.bin is temporary/],
    ["mv b.bin ~/.cache", /~\/\.cache\/b\.bin is private/],
    [`mv ${dir}/a.bin ${dir}/c.bin`, "exit code 0"],
  ]);
});

sandboxTest("a move to /tmp is pointed out again on a retry, and for a pattern", async (world) => {
  for (const name of ["~/Downloads/tax.pdf", "a.bin", "b.bin"]) world.write(name, "only copy");
  const line = "mv ~/Downloads/tax.pdf /tmp/";
  await assertResults(world, [
    [line, /exit code 1[^]*tax\.pdf is temporary/],
    [bash(line, { open: ["~/Downloads"] }), /^exit code 0\n.*tax\.pdf is temporary.*only copy/],
    ["mv *.bin /tmp/", /^exit code 0\n\/tmp is temporary.*only copy/],
    ["mv /tmp/a.bin /tmp/c.bin", "exit code 0"],
  ], { yes: true, answers: ["yes"] });
});
