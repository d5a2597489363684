import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { ROOT, test } from "../support/world.js";

const RECORD = "~/.local/state/knack/installed.json";

function source(world) {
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
  "add from a git URL shows what it gets, records it, grants no trust, and shows later changes",
  async (world) => {
    const url = `file://${source(world)}`;
    await world.git("../source");
    const { stdout } = await world.knack(["add", url, "--skill", "hello"], "y\n");
    assert.match(
      stdout,
      /scripts\/hi\.sh[^]*allowed-tools +Bash\n.*Stop: echo hook\n.*echo inline\n.*\[y\/n/,
    );
    assert.equal((await world.knack(["exec", "hello", "scripts/hi.sh"])).stdout, "one\n");
    const [[dir, { source: from, commit, hash }], ...others] = Object.entries(
      JSON.parse(world.read(RECORD)).skills,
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
      ".agents/skills/hello/SKILL.md",
      ".agents/skills/hello/scripts/hi.sh",
    ]);
  },
  ["git"],
);

test("owner/repo means GitHub", async (world) => {
  source(world);
  await world.git("../source");
  // Git is sent to the local folder in GitHub's place, and may use no other protocol.
  await world.sh(
    `git config --global url.file://${world.root}/.insteadOf https://github.com/owner/`,
  );
  await world.knack(["add", "owner/source", "--global", "--yes"], "", {
    env: { GIT_ALLOW_PROTOCOL: "file" },
  });
  assert.match(world.read("~/.agents/skills/other/SKILL.md"), /name: other/);
}, ["git"]);

test("a no, a link that leaves the source, or any failure leaves nothing behind", async (world) => {
  const dir = source(world);
  const fails = async (args, stdin, message) => {
    const { code, all } = await world.knack(["add", ...args], stdin);
    assert.match(all, message);
    assert.deepEqual([code === 0, [...Deno.readDirSync(world.project)], world.read(RECORD)], [
      false,
      [],
      undefined,
    ]);
  };
  await fails([dir], "n\n", /Nothing was changed/);
  await fails([dir, "--skill", "nope"], "y\n", /no skill nope\. It has: hello, other/);
  await fails([`file://${world.root}/none`], "y\n", /Could not fetch/);
  Deno.mkdirSync(world.path(`${RECORD}.lock`), { recursive: true });
  await fails([dir], "y\n", /installed\.json\.lock/);
  world.link("../source/skills/other/notes", world.write("~/private.txt", "made-up"));
  await fails([dir], "y\n", /notes is a link that leads out/);
}, ["git"]);

test("add never overwrites the user's own edits", async (world) => {
  await world.knack(["add", source(world), "--yes"]);
  world.write(".agents/skills/hello/scripts/hi.sh", "mine");
  assert.match(
    (await world.knack(["add", "../source", "--yes"])).stderr,
    /your own edits to scripts\/hi\.sh/,
  );
  assert.equal(world.read(".agents/skills/hello/scripts/hi.sh"), "mine");
});

test("remove asks, reads a record of format 1, and takes only a skill's own folder", async (world) => {
  world.skill("report");
  world.write(
    RECORD,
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
  assert.deepEqual([world.snapshot(), JSON.parse(world.read(RECORD)).skills], [{}, {}]);
});
