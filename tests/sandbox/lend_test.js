// `open` with a socket or a device. The tests lend only an SSH agent without keys, sockets that
// nothing serves, and a twin of /dev/full, all of which they create.
import assert from "node:assert/strict";
import { approvalOptions, summarizeActions } from "../../agent/frontend/mod.ts";
import { stat } from "../../agent/fs/mod.ts";
import { until } from "../support/world.js";
import {
  assertResults,
  bash,
  listenOn,
  moveProjectIntoHome,
  sandboxTest,
  SLOW,
  withoutOverlays,
} from "./support.js";

/** A line that prints the name of each of these sockets that it can connect to. */
const connectTo = (...paths) =>
  `python3 -c 'import os, socket, sys
for path in sys.argv[1:]:
    try: socket.socket(1).connect(path); print(os.path.basename(path))
    except OSError: pass' ${paths.join(" ")}`;

/** The last line of an approval prompt's notes, which says what the call is given. */
const warningIn = (request) => summarizeActions(request)[0].notes.at(-1)[0][1];

for (const level of ["full", "basic"]) {
  const atLevel = (name, run, needs) =>
    sandboxTest(`${level}: ${name}`, (world) => {
      moveProjectIntoHome(world);
      if (level === "basic") withoutOverlays(world);
      return run(world);
    }, needs);

  for (const dir of ["../run", "~/.db", "."]) {
    atLevel(
      `open lends a socket in ${dir} for one call, but not the one beside it`,
      async (world) => {
        const [lent, beside] = ["lent", "beside"].map((name) => listenOn(world, `${dir}/${name}`));
        const line = connectTo(lent, beside);
        await assertResults(world, [
          [bash(line, { open: [lent] }), "lent\nexit code 0"],
          [line, "exit code 0"],
        ], { yes: true, answers: ["yes"] });
      },
      ["python3", ...dir === "../run" ? [] : [SLOW]],
    );
  }

  atLevel("the SSH agent works once it is lent", async (world) => {
    const socket = world.env.SSH_AUTH_SOCK = `${world.root}/agent`;
    world.spawn(["ssh-agent", "-D", "-a", socket]);
    await until(() => stat(socket));
    await assertResults(world, [
      ["ssh-add -l", new RegExp(`exit code 2\\n.* open: \\["${socket}"\\]\\.$`)],
      [
        bash("ssh-add -l", { open: ["$SSH_AUTH_SOCK"] }),
        "The agent has no identities.\nexit code 1",
      ],
    ], { yes: true, answers: ["yes"] });
    assert.equal(
      warningIn(world.last.asked[0]),
      `WITH THE SOCKET ${socket}: it can log in as you wherever your SSH keys are accepted`,
    );
  }, ["ssh-agent", "ssh-add"]);

  // Only root can create a device.
  if (Deno.uid() !== 0) continue;
  atLevel("open lends a device for one call, but not the one beside it", async (world) => {
    await world.sh("mknod ../lent c 1 7; mknod ../beside c 1 7");
    const line = "for name in lent beside; do head -c 3 ../$name 2>&- | wc -c; done";
    await assertResults(world, [
      [bash(line, { open: ["../lent"] }), "3\n0\nexit code 0"],
      [line, "0\n0\nexit code 0"],
      [bash(line, { open: [".."] }), "0\n0\nexit code 0"],
    ], { yes: true, answers: ["yes", "yes"] });
    assert.equal(
      warningIn(world.last.asked[0]),
      `WITH THE DEVICE ${
        world.path("../lent")
      }: it can read from and control that device as you can`,
    );
  });
}

sandboxTest("opening a folder does not lend the sockets in it", async (world) => {
  const line = connectTo(listenOn(world, "../run/a.sock"));
  await assertResults(world, [[bash(line, { open: ["../run"] }), "exit code 0"]], {
    answers: ["yes"],
  });
}, ["python3"]);

sandboxTest("no flag, rule, mode or saved approval lends a socket", async (world) => {
  const lend = (path) => bash("touch ran", { open: [path] });
  const sockets = [listenOn(world, "../run/a.sock"), listenOn(world, "b.sock")];
  const allow = ["Bash", "Bash(touch:*)", "Write", `Write(/${world.root}/**)`];
  await assertResults(world, sockets.map((path) => [lend(path), /^Refused: .*approval/]), {
    yes: true,
    allow,
  });
  assert.equal(world.read("ran"), undefined);

  const steps = [
    bash("touch ran", { open: ["../run"] }),
    bash("true"),
    ...[0, 0, 1].map((at) => lend(sockets[at])),
  ];
  await world.calls(steps, { answers: ["always", "turn", "always", "always", "always"] });
  const prompts = world.last.asked.slice(2);
  const choices = prompts.map((it) => approvalOptions(it).map(({ choice }) => choice));
  assert.deepEqual(choices, Array(3).fill(["conversation"]));
});

sandboxTest("the prompt says what a socket gives away", async (world) => {
  const powers = {
    "db.sock": "do whatever that server lets you do, outside the sandbox",
    "not-docker.sock": "do whatever that server lets you do, outside the sandbox",
    "docker.sock": "start containers, and through them take over this machine",
    "S.gpg-agent": "sign and decrypt with your keys",
    "wayland-0": "watch and control your desktop, and start programs outside the sandbox",
  };
  const paths = Object.keys(powers).map((name) => listenOn(world, `../run/${name}`));
  await world.calls(paths.map((path) => bash("true", { open: [path] })), {
    answers: paths.map(() => "no"),
  });
  assert.deepEqual(
    world.last.asked.map(warningIn),
    Object.values(powers).map((power, at) => `WITH THE SOCKET ${paths[at]}: it can ${power}`),
  );
  assert.deepEqual(summarizeActions(world.last.asked[0])[0].badges, ["USES A HOST SOCKET"]);
});

sandboxTest("a missing socket is an error, and no file is created in its place", async (world) => {
  const names = ["../run/db.sock", "../run/.s.PGSQL.5432", "$SSH_AUTH_SOCK"];
  await assertResults(
    world,
    names.map((name) => [bash("true", { open: [name] }), /^Error: Cannot open .* does not exist/]),
  );
  assert.equal(stat(world.path("../run")), undefined);
});
