import assert from "node:assert/strict";
import { INSTALL_RECORD, mockGitHub } from "../install/support.js";
import { call } from "../support/server.js";
import { ROOT, test } from "../support/world.js";

function createSource(world) {
  const front = "allowed-tools: Bash\nhooks:\n  Stop:\n    - command: echo hook";
  world.skill("hello", {
    dir: "../source/skills/hello",
    front,
    body: "!`echo inline`",
    files: { "scripts/hi.sh": "echo one" },
  });
  world.skill("other", { dir: "../source/skills/other" });
  return world.path("../source");
}

test(
  "add from a git URL previews the skill, records it, grants no trust, and shows later changes",
  async (world) => {
    const url = `file://${createSource(world)}`;
    await world.git("../source");
    const { stdout } = await world.knack(["add", url, "--skill", "hello"], "y\n");
    assert.match(
      stdout,
      /scripts\/hi\.sh[^]*allowed-tools +Bash\n.*Stop: echo hook\n.*echo inline\n.*\[y\/n/,
    );
    assert.equal((await world.knack(["exec", "hello", "scripts/hi.sh"])).stdout, "one\n");
    const [[dir, { source: from, commit, hash }], ...others] = Object.entries(
      JSON.parse(world.read(INSTALL_RECORD)).skills,
    );
    assert.deepEqual([dir, from, commit, hash.length, others], [
      world.path(".agents/skills/hello"),
      url,
      (await world.sh("git -C ../source rev-parse HEAD")).trim(),
      64,
      [],
    ]);
    world.model({ hello: [call("bash", { command: "true" }), "Done."] });
    assert.equal((await world.knack(["-p", "/hello"])).code, 3);

    assert.match((await world.knack(["add", url, "--skill", "hello"])).stdout, /up to date/);
    world.write("../source/skills/hello/scripts/hi.sh", "echo two");
    await world.git("../source");
    assert.match(
      (await world.knack(["add", url, "--skill", "hello", "--yes"])).stdout,
      /changed: scripts\/hi\.sh\n[^]*-echo one[^]*\+echo two/,
    );
    assert.deepEqual(Object.keys(world.snapshot()), [
      "skills-lock.json",
      ".agents/skills/hello/SKILL.md",
      ".agents/skills/hello/scripts/hi.sh",
    ]);
  },
  ["git"],
);

test("owner/repo means GitHub", async (world) => {
  createSource(world);
  await world.git("../source");
  mockGitHub(world);
  await world.knack(["add", "owner/source", "--global", "--yes"]);
  assert.match(world.read("~/.agents/skills/other/SKILL.md"), /name: other/);
}, ["git"]);

test(
  "add leaves nothing behind if it is declined, finds a symlink out of the source, or fails",
  async (world) => {
    const dir = createSource(world);
    const fails = async (args, stdin, message) => {
      const { code, all } = await world.knack(["add", ...args], stdin);
      assert.match(all, message);
      assert.deepEqual([
        code === 0,
        [...Deno.readDirSync(world.project)],
        world.read(INSTALL_RECORD),
      ], [
        false,
        [],
        undefined,
      ]);
    };
    await fails([dir], "n\n", /Nothing was changed/);
    await fails([dir, "--skill", "nope"], "y\n", /no skill nope\. It has: hello, other/);
    await fails([`file://${world.root}/none`], "y\n", /Could not fetch/);
    Deno.mkdirSync(world.path(`${INSTALL_RECORD}.lock`), { recursive: true });
    await fails([dir], "y\n", /installed\.json\.lock/);
    world.link("../source/skills/other/notes", world.write("~/private.txt", "made-up"));
    await fails([dir], "y\n", /notes is a symlink that .*points outside the source/);
  },
  ["git"],
);

test("add never overwrites the user's own edits", async (world) => {
  await world.knack(["add", createSource(world), "--yes"]);
  world.write(".agents/skills/hello/scripts/hi.sh", "mine");
  assert.match(
    (await world.knack(["add", "../source", "--yes"])).stderr,
    /your own edits to scripts\/hi\.sh/,
  );
  assert.equal(world.read(".agents/skills/hello/scripts/hi.sh"), "mine");
});

test("remove asks, reads a record of format 1, and deletes only a skill's own folder", async (world) => {
  world.skill("report");
  world.write(
    INSTALL_RECORD,
    world.read(`${ROOT}/tests/data/installed_v1.json`).replace("/home/user/project", world.project),
  );
  for (const name of ["..", ".", "get-random-quote"]) {
    assert.equal((await world.knack(["remove", name, "--yes"])).code, 2);
  }
  assert.match(
    (await world.knack(["remove", "report"], "n\n")).stdout,
    /from owner\/repo\n {2}SKILL\.md/,
  );
  assert.equal(Object.keys(world.snapshot()).length, 1);
  await world.knack(["remove", "report"], "y\n");
  assert.deepEqual([world.snapshot(), JSON.parse(world.read(INSTALL_RECORD)).skills], [{}, {}]);
});
