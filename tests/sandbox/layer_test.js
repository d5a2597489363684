// The private layer: it lasts per project, is shared by conversations, and survives faults.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import { call } from "../support/server.js";
import {
  assertResults,
  bash,
  conversation,
  machineWith,
  notices,
  printed,
  sandboxTest,
  SLOW,
} from "./support.js";

const AS_JOB = { skill: "job", yes: true };

sandboxTest(
  "a tool's state persists per project, and the real home folder does not change",
  async (world) => {
    world.write("~/.cache/old", "the user's\n");
    const made = await conversation(world, [
      bash("mkdir ~/.cache/tool && cd && mkdir .tool && echo a > .tool/a && echo b >> .cache/old"),
    ]);
    assert.match(made[0], /^exit code 0\nPrivate /);
    const inspect = bash("cd; ls -d .cache/tool; cat .tool/a .cache/old");
    const [again, read] = await conversation(
      world,
      [inspect, call("read_file", { path: "~/.tool/a" })],
      {},
    );
    assert.match(again, /needs the user's approval/);
    assert.equal(read, "a");
    assert.equal(
      printed((await conversation(world, [inspect]))[0]),
      ".cache/tool\na\nthe user's\nb",
    );
    assert.deepEqual([world.read("~/.tool/a"), world.read("~/.cache/old")], [
      undefined,
      "the user's\n",
    ]);

    world.write("../other/keep", "");
    world.places = findPlaces(world.env, world.path("../other"));
    assert.equal(printed((await conversation(world, [inspect]))[0]), "the user's");
  },
);

sandboxTest(
  "two conversations in one project share its layer, and either can end first",
  async (world) => {
    world.skill("job", { dir: "~/.agents/skills/job" });
    await world.calls([bash("mkdir ~/.tool; echo first > ~/.tool/a")]);
    const first = world.last;
    const results = await conversation(world, [
      bash(
        "cd ~/.tool; cat a; echo second > b; mkdir $SKILL_DIR/.cache; touch $SKILL_DIR/.cache/c",
      ),
      () => (first.close(), bash("cd ~/.tool; cat b")),
    ], AS_JOB);
    assert.deepEqual(results.map(printed), ["first", "second"]);
    const [later] = await conversation(
      world,
      [bash("cat ~/.tool/?; ls $SKILL_DIR/.cache")],
      AS_JOB,
    );
    assert.equal(printed(later), "first\nsecond\nc");
  },
);

sandboxTest(
  "a damaged layer is reported and left untouched, and commands still run",
  async (world) => {
    const upper = PrivateLayer.forProject(world.places).upperDir(world.home);
    world.write(upper, "not a folder");
    const results = await world.calls([
      bash("mkdir -p ~/.cache/a"),
      bash("ls -d ~/.cache/a >/dev/null"),
    ]);
    assert.match(
      results[0],
      /^exit code 0\n.*layer cannot be used.*only for this conversation.*knack clean/,
    );
    assert.deepEqual([results[1], world.read(upper)], ["exit code 0", "not a folder"]);
  },
);

sandboxTest("a full disk is reported, and the user's real file is intact", async (world) => {
  world.write("~/.tool/state", "the user's");
  const layers = `${world.places.data}/layers`;
  await assertResults(world, [
    ["false", "exit code 1"],
    [
      "head -c 9999999 /dev/zero 2>&- > ~/.tool/state",
      /The disk that holds .* is full.*knack clean/,
    ],
  ], machineWith(world, `mkdir -p ${layers}; mount -t tmpfs -o size=2m small ${layers}`).run);
  assert.equal(world.read("~/.tool/state"), "the user's");
}, [SLOW]);

sandboxTest("a crash of the machine is reported once, and a killed knack is not", async (world) => {
  const record = `${PrivateLayer.forProject(world.places).dir}/users/left-behind`;
  const warningsAfter = async (lastUse) => {
    if (lastUse) Deno.utimeSync(world.write(record, "1 user:[1]"), lastUse, lastUse);
    await conversation(world, [bash("true")]);
    return notices(world.last).join();
  };
  const beforeBoot = new Date(Date.now() - 1000 * (Deno.osUptime() + 60));
  assert.equal(await warningsAfter(new Date()), "");
  assert.match(
    await warningsAfter(beforeBoot),
    /^The machine stopped .* may be empty.*knack clean/,
  );
  assert.equal(await warningsAfter(undefined), "");
});
