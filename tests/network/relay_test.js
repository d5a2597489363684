// The life of the relay process, and the gateway's socket.
import assert from "node:assert/strict";
import { after, assertResults, bash, sandboxTest, SLOW, waitFor } from "../sandbox/support.js";
import { asUnprivilegedUser, USERS } from "../support/plain_user.js";
import { knackCommand, processesWith, ROOT, until } from "../support/world.js";
import { A, B, inOrder, reaching, startSite, startTcp } from "./support.js";

/** Gives the world its own TMPDIR. Returns a function that lists the PIDs of its relays. */
function watchRelays(world) {
  Deno.mkdirSync(world.env.TMPDIR = world.path("../temp"));
  return async () => {
    const lines = (await world.sh("ps -ww -eo pid,args")).split("\n");
    return lines.filter((it) => it.includes(world.env.TMPDIR) && /\/gateway( \d+)?$/.test(it))
      .map((line) => parseInt(line));
  };
}

sandboxTest("a killed relay is restarted, also for the jobs that are running", async (world) => {
  const relays = watchRelays(world);
  const [a, local] = [startSite(world, A), startSite(world, "127.0.0.1")];
  const killRelay = async () => {
    const [pid] = await relays();
    Deno.kill(pid, "SIGKILL");
    await until(async () => !(await relays()).includes(pid));
  };
  const job = `${waitFor("test -e go")}; curl -s ${a.url}/job ${local.url}/job; touch done`;
  await assertResults(world, [
    [reaching([A, `localhost:${local.port}`], `curl -s ${a.url}; (${job}) &`), /Still running/],
    [after(killRelay, `touch go; ${waitFor("test -e done")}`), /^exit code 0/],
  ]);
  assert.deepEqual([a.seen, local.seen], [["/", "/job"], ["/job"]]);
}, ["curl"]);

sandboxTest("no command finds the gateway's socket", async (world) => {
  watchRelays(world);
  const check =
    `find ${world.env.TMPDIR} -name gateway -exec test -S {} \\; -print 2>/dev/null; true`;
  await assertResults(world, [
    [check, "exit code 0"],
    [bash(check, { network: true }), "exit code 0"],
    [bash(check, { open: [world.env.TMPDIR] }), "exit code 0"],
  ], { yes: true, answers: ["once"] });
  assert.match(await world.sh(check), /gateway/);
});

for (const state of ["idle", "in use"]) {
  sandboxTest(`a relay that is ${state} ends when knack is killed`, async (world) => {
    const relays = watchRelays(world);
    const use = state === "idle" ? "" : `curl -s ${startSite(world, A).url};`;
    world.model([reaching(A, `${use} touch started; sleep 600`)]);
    const knack = world.start(["--yes", "-p", "Go."]);
    knack.end();
    await until(() => world.read("started") === "");
    assert.equal((await relays()).length, 1);
    knack.process.kill("SIGKILL");
    await until(() => processesWith(world.env.TMPDIR).length === 0);
  }, ["curl", SLOW]);
}

sandboxTest("a library program exits while a job holds connections", async (world) => {
  const relays = watchRelays(world);
  let connections = 0;
  const hold = () => ++connections === 2 && world.write("connected", "");
  const [far, near] = [await startTcp(world, hold, A), await startTcp(world, hold)];
  const line = `curl ${A}:${far} & curl localhost:${near} & ${waitFor("test -e connected")}`;
  world.model([reaching([A, `localhost:${near}`], line), "Done."]);
  const program = world.write(
    "program.js",
    `import { createAgent, openModel } from "${ROOT}/agent/mod.ts";
    await createAgent({ model: await openModel(), approve: () => true }).run("Go.");`,
  );
  const run = [Deno.execPath(), "run", "-A", "--quiet", "--config", `${ROOT}/deno.json`, program];
  const { code, all } = await world.spawn(run).end();
  assert.deepEqual([code, connections], [0, 2], all);
  await until(async () => (await relays()).length === 0);
}, ["curl", SLOW]);

for (const { name, isUnprivileged, needs } of USERS) {
  sandboxTest(
    `as ${name}, hosts work, and a refusal leaves knack's exit code at 0`,
    async (world) => {
      const [a, b, local] = [A, B, "127.0.0.1"].map((host) => startSite(world, host));
      const line = `curl -s ${a.url}/a ${local.url}/local ${b.url}/b`;
      const server = world.model([
        bash("sleep 600 &"),
        reaching([A, `localhost:${local.port}`], line),
        "Done.",
      ]);
      const command = isUnprivileged ? await asUnprivilegedUser(world) : knackCommand();
      const { code, all } = await world.spawn([...command, "--yes", "-p", "Go."]).end();
      assert.equal(code, 0, all);
      assert.match(
        server.requests.at(-1).last,
        inOrder("hello /a\nhello /local", `not reach ${B}`),
      );
    },
    [...needs, "curl", SLOW],
  );
}
