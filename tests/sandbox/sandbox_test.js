// Temp files and start-up failures under real bubblewrap.
import assert from "node:assert/strict";
import { findPlaces, findProgram } from "../../agent/fs/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { after, assertResults, bash, machineWith, sandboxTest, SLOW } from "./support.js";

sandboxTest(
  "knack's own config and state stay protected when the project is the home folder",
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
);

sandboxTest(
  "a temp file persists between commands, and is deleted when the conversation ends",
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
);

sandboxTest("go run works on the project's own program", async (world) => {
  world.write("main.go", 'package main\nfunc main() { println("hi") }\n');
  assert.deepEqual(await world.calls([bash("go run main.go 2>&1")]), ["hi\nexit code 0"]);
}, ["go", SLOW]);

test("with the user's approval, a command can run unsandboxed", async (world) => {
  await world.calls([bash("echo x > ../beside", { unsandboxed: true })], { answers: ["yes"] });
  assert.deepEqual([
    world.last.asked[0].actions[0].access.sandbox,
    world.last.asked[0].always,
    world.read("../beside"),
  ], ["waived", undefined, "x\n"]);
});

sandboxTest(
  "a sandbox that fails to start is retried, and then reported as the cause",
  async (world) => {
    // This bwrap fails once for each line of the file `faults`.
    const failing = `#!/bin/sh
[ -s ${world.root}/faults ] || exec ${findProgram("bwrap", world.env)} "$@"
sed -i 1d ${world.root}/faults; echo no such socket >&2; exit 1`;
    Deno.chmodSync(world.write("../bin/bwrap", failing), 0o755);
    world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
    const afterFailures =
      (count, call) => () => (world.write("../faults", "\n".repeat(count)), call);
    const results = await world.calls([
      bash("sleep 600 &"),
      afterFailures(9, bash("echo once >> ran; sleep 600 &")),
      afterFailures(10, bash("echo twice >> ran")),
    ]);
    assert.match(results[2], /^Error: The sandbox did not start, so nothing ran: no such socket/);
    assert.equal(world.read("ran"), "once\n");
  },
  ["$KNACK_TEST_SLOW"],
);

sandboxTest(
  "a socket in the project that is removed while the sandbox starts leaves no mount point behind",
  async (world) => {
    const path = world.path("a.sock");
    const removingBwrap = `#!/bin/sh
case "$*" in *a.sock*) /bin/rm -f ${path} ;; esac; exec ${findProgram("bwrap", world.env)} "$@"`;
    Deno.chmodSync(world.write("../bin/bwrap", removingBwrap), 0o755);
    world.env.PATH = `${world.root}/bin:${world.env.PATH}`;
    using _socket = Deno.listen({ transport: "unix", path });
    assert.deepEqual(await world.calls([bash("true")]), ["exit code 0"]);
    assert.deepEqual([...Deno.readDirSync(world.project)], []);
  },
);

test(
  "a sandbox that does not confine fails the probe, and prompts then say so",
  async (world) => {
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
      "ran\nexit code 0\nThe sandbox does not work on this machine, so none of its limits apply.",
    ]);
    assert.equal(world.last.asked[0].actions[0].access.sandbox, "absent");
    assert.match((await world.knack(["doctor"])).stdout, /did not block a test write/);
  },
);

sandboxTest(
  "every agent's instructions state the limits once, unless --no-sandbox",
  async (world) => {
    world.skill("job");
    for (const sandbox of [true, false]) {
      const server = world.model({
        root: [call("job", { task: "Go." }), "Done."],
        job: [bash("false"), "Done."],
      });
      await world.session({ yes: true, sandbox }).say();
      for (const { system, text } of server.requests) {
        const counts = [system, text].map((it) => it.split("no network, credentials").length - 1);
        assert.deepEqual(counts, sandbox ? [1, 1] : [0, 0]);
      }
      assert.deepEqual(server.of("job").at(-1).results, ["exit code 1"]);
    }
  },
);

for (const when of ["before the first command", "between commands"]) {
  sandboxTest(
    `commands work again once a temp folder that filled ${when} is freed`,
    async (world) => {
      const dir = world.env.TMPDIR = world.path("../temp");
      const machine = machineWith(world, `mkdir ${dir}; mount -t tmpfs -o size=4m small ${dir}`);
      const fill = () => machine.sh(`head -c 5000000 /dev/zero > ${dir}/big || true`);
      const write = "echo a > /tmp/a && cat /tmp/a";
      await assertResults(world, [
        ...when === "between commands" ? [[write, "a\nexit code 0"]] : [],
        [after(fill, "head -c 99999 /dev/zero > /tmp/b"), /No space left on device/],
        [after(() => machine.sh(`rm ${dir}/big`), write), "a\nexit code 0"],
        ["touch ~/.a", /^exit code 0\nPrivate /],
      ], machine.run);
    },
    [SLOW],
  );
}
