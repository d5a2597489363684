// Real programs in the sandbox, and the knack commands and settings that concern the sandbox.
import assert from "node:assert/strict";
import {
  bash,
  newMark,
  printed,
  sandboxTest,
  script,
  SLOW,
  withoutOverlays,
} from "../sandbox/support.js";
import { call } from "../support/server.js";
import { KEY, knackCommand, processesWith, test, until } from "../support/world.js";

/** The uid and gid of Debian's `daemon` user. LibreOffice needs a user that is in /etc/passwd. */
const UNPRIVILEGED_ID = 1;

/**
 * Gives the world to an unprivileged user, with copies of Deno and of the bundle that this user can
 * read. Returns the argv that starts knack as that user.
 */
async function asUnprivilegedUser(world) {
  const command = knackCommand().map((word, index) => {
    if (!word.startsWith("/")) return word;
    const copy = `${world.root}/${index}-${word.split("/").at(-1)}`;
    Deno.copyFileSync(word, copy);
    return copy;
  });
  await world.sh(
    `chown -R ${UNPRIVILEGED_ID}:${UNPRIVILEGED_ID} ${world.root}; chgrp -R 2 ${world.home}/.config`,
  );
  Object.assign(world.env, { PATH: "/usr/bin:/bin", DENO_DIR: world.path("~/.cache/deno") });
  return [
    "setpriv",
    `--reuid=${UNPRIVILEGED_ID}`,
    `--regid=${UNPRIVILEGED_ID}`,
    "--clear-groups",
    ...command,
  ];
}

/** Runs knack with a model that makes these tool calls, and returns their results. */
async function runCalls(world, calls, { skill, command = knackCommand(), flags = [] } = {}) {
  const server = world.model({ [skill ?? "root"]: [...calls, "Done."] });
  const prompt = skill ? `/${skill}` : "Go.";
  const { code, all } = await world.spawn([...command, ...flags, "--yes", "-p", prompt]).end();
  assert.equal(code, 0, all);
  return server.requests.at(-1).results;
}

const isRoot = Deno.uid() === 0;
for (const user of isRoot ? ["root", "an unprivileged user"] : ["this user"]) {
  const isUnprivileged = user === "an unprivileged user";
  const needs = isUnprivileged ? ["$KNACK_BIN", "setpriv"] : [];
  const run = async (world, line) => {
    // For the unprivileged user, ~/.config gets another group, as after a copy from another machine.
    world.write("~/.config/mine/a", "");
    const command = isUnprivileged ? await asUnprivilegedUser(world) : undefined;
    const [result] = await runCalls(world, [bash(line, { timeout: 170 })], { command });
    assert.deepEqual(Object.keys(world.snapshot("~/.config")), ["mine/a"]);
    return result;
  };

  sandboxTest(`as ${user}, LibreOffice makes a PDF`, async (world) => {
    world.write("a.csv", "a,b\n1,2\n");
    const result = await run(world, "soffice --headless --convert-to pdf a.csv");
    assert.match(world.read("a.pdf") ?? result, /^%PDF/);
  }, [...needs, "soffice", SLOW]);

  sandboxTest(`as ${user}, Chromium takes a screenshot`, async (world) => {
    world.write("a.html", "<h1>Hello</h1>");
    const flag = user === "root" ? "--no-sandbox" : "";
    const result = await run(world, `chromium --headless ${flag} --screenshot=a.png a.html`);
    assert.match(world.read("a.png") ?? result, /^.PNG/);
  }, [...needs, "chromium", SLOW]);

  sandboxTest(`as ${user}, tar unpacks another user's files`, async (world) => {
    await world.sh("echo x > a; tar --owner=502 --group=20 -cf a.tar a; rm a");
    assert.equal(
      printed(await run(world, "tar -xf a.tar && mkdir ~/.config/mine/b && cat a")),
      "x",
    );
  }, needs);
}

for (const flags of [[], ["--no-sandbox"]]) {
  sandboxTest(
    `after kill -9 of knack ${flags}, no job is left, and the layer still works`,
    async (world) => {
      const mark = newMark();
      world.env.TMPDIR = world.path("../temp");
      Deno.mkdirSync(world.env.TMPDIR);
      world.model([bash(`setsid sleep ${mark} &`, { network: true }), bash(`sleep ${mark}`)]);
      const knack = world.start([...flags, "--yes", "-p", "Go."]);
      knack.end();
      await until(() => processesWith(`sleep ${mark}`).length === 2);
      await knack.close();
      await until(() => processesWith(mark).length === 0);

      assert.deepEqual(await runCalls(world, [bash("mkdir -p ~/.cache/tool")]), ["exit code 0"]);
    },
    ["$KNACK_TEST_SLOW"],
  );
}

sandboxTest(
  "after kill -9 of knack at the basic level, no process of a command is left",
  async (world) => {
    const mark = newMark();
    withoutOverlays(world);
    world.env.TMPDIR = world.path("../temp");
    Deno.mkdirSync(world.env.TMPDIR);
    world.model([bash(`setsid sleep ${mark} & sleep ${mark}`)]);
    const knack = world.start(["--yes", "-p", "Go."]);
    knack.end();
    await until(() => processesWith(`sleep ${mark}`).length === 2);
    await knack.close();
    await until(() => processesWith(mark).length === 0);
  },
  ["$KNACK_TEST_SLOW"],
);

sandboxTest(
  "a key in the environment of a skill's job cannot be read by another agent's command",
  async (world) => {
    world.skill("job", { dir: "~/.agents/skills/job" });
    world.write("~/.config/knack/config.json", { skillEnv: { job: ["OPENAI_API_KEY"] } });
    const countKeys = bash(`pgrep -x sleep >&2 && cat /proc/[0-9]*/environ 2>&- | grep -ac ${KEY}`);
    const server = world.model({
      root: [call("job", { task: "Start." }), countKeys, "Done."],
      job: [bash("sleep 600 &"), countKeys, "Started."],
    });
    await world.knack(["--yes", "-p", "Go."]);
    const seenBy = (agent) => printed(server.requests.findLast((it) => it.agent === agent).last);
    assert.deepEqual([seenBy("job"), seenBy("root")], ["1", "0"]);
  },
  ["pgrep"],
);

sandboxTest("/jobs lists the background jobs and kills one", async (world) => {
  const mark = newMark();
  world.model([bash(`sleep ${mark} &`), "Started."]);
  const knack = world.start(["--yes"]);
  await knack.type("Go.\n");
  await knack.see("Started.");
  await knack.type("/jobs\n");
  await knack.see(`sleep ${mark}`);
  await knack.type(`/jobs kill ${/pid (\d+)/.exec(world.server.requests.at(-1).last)[1]}\n`);
  await until(() => processesWith(`sleep ${mark}`).length === 0);
  assert.equal((await knack.end()).code, 0);
});

test(
  "skillEnv passes a key to its skill alone, and not to a project's skill of that name",
  async (world) => {
    const files = {
      "a.py": 'import os; print(os.environ["OPENAI_API_KEY"][-5:], os.environ["OTHER"])',
    };
    for (const name of ["job", "other"]) {
      world.skill(name, {
        dir: `~/.agents/skills/${name}`,
        files,
      });
    }
    world.env.OTHER = "other";
    world.write("~/.config/knack/config.json", { skillEnv: { job: ["OPENAI_API_KEY", "OTHER"] } });
    const run = async (skill) => (await runCalls(world, [script("a.py")], { skill }))[0];
    assert.equal(printed(await run("job")), `${KEY.slice(-5)} other`);
    assert.match(
      await run("other"),
      /KeyError[^]*withholds OPENAI_API_KEY, OTHER.*"skillEnv": \{"other":/,
    );
    assert.deepEqual(await runCalls(world, [bash("echo $OPENAI_API_KEY$OTHER")]), ["exit code 0"]);

    const dir = world.skill("job", { files });
    assert.ok((await run("job")).includes(`"skillEnv": {"${dir}":`));
    world.write("~/.config/knack/config.json", { skillEnv: { [dir]: ["OPENAI_API_KEY"] } });
    assert.equal(printed(await run("job")), `${KEY.slice(-5)} other`);
  },
  ["$KNACK_TEST_SLOW", "python3"],
);

test("a placeholder key does not cause other variables that contain it to be withheld", async (world) => {
  const server = world.model([bash("echo $MODELS $OPENAI_API_KEY"), "Done."]);
  await world.knack(["--yes", "-p", "Go."], "", {
    env: { OPENAI_API_KEY: "lmstudio", MODELS: "/opt/lmstudio" },
  });
  assert.deepEqual(server.requests.at(-1).results, ["/opt/lmstudio\nexit code 0"]);
});

test("with the sandbox required, nothing runs unconfined", async (world) => {
  world.write("~/.config/knack/config.json", { sandbox: "required" });
  const results = [
    ...await runCalls(world, [bash("touch ran")], { flags: ["--no-sandbox"] }),
    ...await runCalls(world, [bash("touch ran", { unsandboxed: true })]),
  ];
  for (const result of results) assert.match(result, /^Refused: .*"sandbox": "required"/);
  assert.equal(world.read("ran"), undefined);
});
