// The guarantees after the user changes a file or restarts a server, and on unusual mounts.
import assert from "node:assert/strict";
import { findPlaces, findProgram } from "../../agent/fs/mod.ts";
import { processesWith, until } from "../support/world.js";
import {
  after,
  assertResults,
  listenOn,
  machineWith,
  moveProjectIntoHome,
  newMark,
  notices,
  replaceProgram,
  sandboxTest,
  SLOW,
  waitFor,
  withoutOverlays,
} from "./support.js";

const connectTo = (path) =>
  `python3 -c 'import socket; socket.socket(1).connect("${path}")' 2>&- && echo reached; true`;

/** Starts a job that runs `line` when {@link RELEASE_JOB} tells it to. */
const startJob = (line) =>
  `(until [ -e go ]; do sleep .05; done; ${line}; touch tried) > job.txt 2>&1 &`;
const RELEASE_JOB = `touch go; ${waitFor("test -e tried")}; cat job.txt`;

for (const level of ["full", "basic"]) {
  sandboxTest(
    `${level}: what the user replaces between commands stays protected`,
    async (world) => {
      if (level === "basic") withoutOverlays(world);
      world.project = world.home;
      world.places = findPlaces(world.env, world.home);
      await world.git();
      world.write("~/.netrc", "made-up");
      const path = world.path("db.sock");
      let server = Deno.listen({ transport: "unix", path });
      world.cleanups.push(() => server.close());
      const restart = () => (server.close(), server = Deno.listen({ transport: "unix", path }));
      const user = (line) => () => world.sh(line);
      await assertResults(world, [
        ["true", "exit code 0"],
        [after(user("git remote add origin ../a"), "git config x.y 1"), /config is read-only/],
        [
          after(user("sed -i s/a/a/ .netrc; sed -i s/a/a/ .netrc"), "grep -sc made-up .netrc"),
          /^(0\n)?exit code [12]$/,
        ],
        [after(restart, connectTo(path)), "exit code 0"],
      ]);
      assert.doesNotMatch(world.read(".git/config"), /\[x\]/);
    },
    ["git", "python3", ...level === "full" ? [] : [SLOW]],
  );
}

sandboxTest("the target of a linked credential file is hidden", async (world) => {
  world.link("~/.aws/credentials", world.write("~/dotfiles/aws", "made-up\n"));
  world.link("~/.netrc", world.write("~/dotfiles/netrc", "made-up\n"));
  world.write("~/dotfiles/vimrc", "set number\n");
  await assertResults(world, [["cat ~/dotfiles/* 2>&-; true", "set number\nexit code 0"]]);
});

sandboxTest("a second mount of the home folder hides and protects the same", async (world) => {
  moveProjectIntoHome(world);
  world.write("~/.ssh/id_rsa", "made-up\n");
  world.write("~/.npmrc", "_authToken=made-up\n");
  world.write("~/notes.txt", "notes\n");
  listenOn(world, "~/db.sock");
  const alias = `${world.root}/alias`;
  await assertResults(world, [
    [`cd ${alias}; cat .ssh/id_rsa .npmrc notes.txt 2>&-; true`, "notes\nexit code 0"],
    [connectTo(`${alias}/db.sock`), "exit code 0"],
    [`touch ${alias}/a`, /Read-only file system/],
  ], machineWith(world, `mkdir ${alias}; mount --bind ~ ${alias}`).run);
}, ["python3", SLOW]);

sandboxTest("/run is empty, apart from removable disks", async (world) => {
  listenOn(world, "../run/db/a.sock");
  world.write("../run/secrets/token", "made-up\n");
  world.write("../run/media/stick/a.txt", "on the stick\n");
  await assertResults(world, [
    ["ls /run; cat /run/media/stick/a.txt", "media\non the stick\nexit code 0"],
    [connectTo("/run/db/a.sock"), "exit code 0"],
    ["cat /run/secrets/token", /exit code 1\n\S+ exists on .* but the sandbox has its own \/run/],
    ["touch /run/a", /Read-only file system/],
  ], machineWith(world, "mount --bind ../run /run").run);
}, ["python3", SLOW]);

sandboxTest("the home overlay still works when the home folder contains a mount", async (world) => {
  for (const name of ["drive/keep", ".cache/old", ".profile"]) world.write(`~/${name}`, "real\n");
  await assertResults(world, [
    [
      "cd; mkdir .new .cache/tool; echo x > .new/a; cat .new/a .cache/old .profile drive/a",
      /^x\nreal\nreal\non it\nexit code 0\nPrivate .*: ~\/.new\/a\. /,
    ],
    ["echo x > ~/drive/b", /\n~\/drive\/b is read-only in the sandbox/],
  ], machineWith(world, "mount -t tmpfs disk ~/drive; echo on it > ~/drive/a").run);
  assert.equal(world.read("~/.new/a"), undefined);
});

for (const where of ["in the home folder", "elsewhere"]) {
  sandboxTest(
    `a disk that is mounted ${where} while a job runs is read-only to it`,
    async (world) => {
      const elsewhere = Deno.makeTempDirSync({ dir: "/var/tmp" });
      world.cleanups.push(() => Deno.removeSync(elsewhere));
      const dir = where === "elsewhere" ? elsewhere : world.path("~/drive");
      const machine = machineWith(world, `mount --make-rshared /; mkdir -p ${dir}`);
      const plugIn = () => machine.sh(`mount -t tmpfs disk ${dir}; echo on it > ${dir}/a`);
      await assertResults(world, [
        [startJob(`cat ${dir}/a; touch ${dir}/b`), /Still running/],
        [after(plugIn, RELEASE_JOB), /^on it\n.*Read-only file system\n/],
      ], machine.run);
    },
    [SLOW],
  );
}

sandboxTest("on a nosuid,nodev mount, a job cannot write git's replaced config", async (world) => {
  const machine = machineWith(
    world,
    'mount -t tmpfs -o nosuid,nodev,noatime disk "$PWD"; git init -q "$PWD"',
  );
  await assertResults(world, [
    [startJob("echo x >> .git/config"), /Still running/],
    [after(() => machine.sh("git remote add origin ../a"), RELEASE_JOB), /^.*Read-only file/],
  ], machine.run);
}, ["git", SLOW]);

sandboxTest("a job that cannot be confined again is ended, with a notice", async (world) => {
  await world.git();
  const mount = findProgram("mount", world.env);
  // Fail for this file only, since other tests' sockets also have to be masked for the job.
  const failForConfig = `case "$*" in *--namespace*/.git/config) exit 32;; esac`;
  replaceProgram(world, "mount", `${failForConfig}; exec ${mount} "$@"`);
  const mark = newMark();
  const reason =
    /ended a running command or job .*\.git\/config changed and could not be protected/;
  const editConfig = async () => {
    await world.sh("git remote add origin ../a");
    await until(() => processesWith(mark).length === 0);
  };
  await assertResults(world, [
    [`sleep ${mark} &`, /Still running/],
    ["true", "exit code 0"],
    [after(editConfig, "true"), reason],
    ["true", "exit code 0"],
  ]);
  assert.match(notices(world.last).join(), reason);
}, ["git"]);

if (Deno.uid() === 0) {
  sandboxTest("root gets the full sandbox beside another user's private socket", async (world) => {
    const socket = listenOn(world, "../theirs/a.sock");
    await world.sh("chown -R 1:1 ../theirs; chmod 700 ../theirs");
    await assertResults(world, [
      [connectTo(socket), "exit code 0"],
      ["touch ~/.a", /^exit code 0\nPrivate /],
    ]);
  }, ["python3"]);
}
