// `knack doctor`. Each fault of the sandbox is real, in namespaces that belong to the test.
import assert from "node:assert/strict";
import { findProgram } from "../../agent/fs/mod.ts";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import { sandboxTest, withoutOverlays } from "../sandbox/support.js";
import { knackCommand, test } from "../support/world.js";

/** Returns doctor's checks, after running `setup` in new user and mount namespaces. */
async function runDoctor(world, setup) {
  const prefix = setup ? ["unshare", "-Urm", "sh", "-ec", `${setup}; exec "$@"`, "sh"] : [];
  const { stdout, all } = await world.spawn([...prefix, ...knackCommand(), "doctor", "--json"])
    .end();
  assert.ok(stdout, all);
  return Object.fromEntries(JSON.parse(stdout).checks.map((check) => [check.name, check]));
}

/** Replaces the PATH with a folder that has only these programs. */
function installOnly(world, names) {
  for (const name of names) world.link(`../bin/${name}`, findProgram(name, world.env));
  world.env.PATH = world.path("../bin");
}

sandboxTest("doctor describes the full level, and has nothing to fix", async (world) => {
  const { found, ...rest } = (await runDoctor(world)).sandbox;
  assert.match(found, /^full: installs and tools' state in a private layer, Unix sockets and /);
  assert.deepEqual(rest, { name: "sandbox", state: "ok" });
}, ["$KNACK_TEST_SLOW"]);

const FAULTS = {
  "a missing bubblewrap": {
    prepare: (world) => installOnly(world, ["bash"]),
    found: /^none, .*bwrap is not installed/,
    fix: /apt install bubblewrap/,
  },
  "a missing util-linux": {
    prepare: (world) => installOnly(world, ["bash", "bwrap", "mount", "rm"]),
    found: /^basic, .*(nsenter|setsid|unshare) is not installed/,
    fix: /apt install util-linux/,
  },
  "a limit of no user namespaces": {
    // Each user namespace has its own copy of this limit.
    setup: "echo 0 > /proc/sys/user/max_user_namespaces",
    found: /user\.max_user_namespaces is 0/,
    fix: /sysctl -w user\.max_user_namespaces=/,
  },
  "a masked /proc": {
    setup: "mount --bind /dev/null /proc/uptime",
    found: /^none, .*parts of \/proc are masked/,
    fix: /systempaths=unconfined/,
  },
  "a data folder on an overlay": {
    setup: `mkdir ../disk; mount -t tmpfs tmpfs ../disk; (cd ../disk; mkdir lower upper work "a b"
      mount -t overlay -o userxattr,lowerdir=lower,upperdir=upper,workdir=work overlay "a b")
      export XDG_DATA_HOME="$PWD/../disk/a b"`,
    found: /^full: .*a b\/knack is on overlay/,
    fix: /^Set XDG_DATA_HOME/,
  },
  "a full disk": {
    setup: `mkdir ../disk; mount -t tmpfs -o size=4k tmpfs ../disk; echo > ../disk/filler
      export XDG_DATA_HOME="$PWD/../disk"`,
    found: /^full: .*the disk that holds \S+\/disk\/knack is full/,
    fix: /^Free some space, or set XDG_DATA_HOME/,
  },
  "a damaged layer": {
    prepare: (world) => world.write(PrivateLayer.forProject(world.places).partsDir, "not a folder"),
    found: /^full: .*private layer is damaged/,
    fix: /knack clean/,
  },
  "a layer in use from another container": {
    prepare(world) {
      const { dir } = PrivateLayer.forProject(world.places);
      const record = Deno.openSync(world.write(`${dir}/users/other`, "1 user:[1]"));
      record.lockSync(true);
      world.cleanups.push(() => record.close());
    },
    found: /^full: .*in another container/,
    fix: /^End the other knack/,
  },
  "a data folder that cannot be made, with no guess at a cure": {
    prepare: (world) => world.write("~/.local/share/knack", "not a folder"),
    found: /^full: .*\.local\/share\/knack/,
    fix: /^$/,
  },
  "an error that no fact explains, with no guess at a cure": {
    prepare: withoutOverlays,
    found: /^basic, .*unknown filesystem type/,
    fix: /^$/,
  },
};

for (const [name, { prepare, setup, found, fix }] of Object.entries(FAULTS)) {
  sandboxTest(`doctor names ${name}`, async (world) => {
    prepare?.(world);
    const { sandbox } = await runDoctor(world, setup);
    assert.equal(sandbox.state, "note", sandbox.found);
    assert.match(sandbox.found, found);
    assert.match(sandbox.fix ?? "", fix);
  }, ["$KNACK_TEST_SLOW", "unshare"]);
}

test("doctor says that jobs' exit codes need perl", async (world) => {
  installOnly(world, ["bash"]);
  assert.match((await runDoctor(world)).perl.fix, /background jobs' exit codes/);
}, ["$KNACK_TEST_SLOW"]);

test("doctor reports a misspelled name in disabledSkills", async (world) => {
  world.write("~/.config/knack/config.json", { disabledSkills: ["apointments"] });
  assert.match((await world.knack(["doctor"])).stdout, /apointments/);
}, ["$KNACK_TEST_SLOW"]);

for (const [status, state] of [[404, "note"], [405, "note"], [501, "note"], [403, "fail"]]) {
  test(`a server that answers ${status} for its list of models gets a ${state}`, async (world) => {
    world.model([], { routes: { "/v1/models": () => new Response("No.", { status }) } });
    assert.equal((await runDoctor(world)).endpoint.state, state);
  });
}
