// The hints that explain an error by a limit of the sandbox, and the errors that only resemble one.
import assert from "node:assert/strict";
import {
  assertResults,
  bash,
  listenOn,
  machineWith,
  moveProjectIntoHome,
  newTmpPath,
  NO_NOTE,
  sandboxTest,
  SLOW,
} from "../sandbox/support.js";
import { listen, reservePort } from "../support/server_network.js";
import { knackCommand, ROOT } from "../support/world.js";

/** A line that fails with another program's error message, so that no host is contacted. */
const failWith = (message) => `cat >&2 <<'E'\n${message}\nE\nexit 1`;

/** Matches a result whose only note is `text`. */
const onlyNote = (text) => new RegExp(`(^|\\n)exit code \\d+\\n${RegExp.escape(text)}$`);

const readOnly = (path, folder) =>
  onlyNote(
    `${path} is read-only in the sandbox. To write there, call again with open: ["${folder}"].`,
  );

const hostSocket = (path) =>
  onlyNote(
    `${path} is a socket of the user's machine, which the sandbox does not let commands use. ` +
      `To use it, call again with open: ["${path}"].`,
  );

sandboxTest("a refused write names the narrowest path to open", async (world) => {
  moveProjectIntoHome(world);
  for (const name of ["Videos/old", "My Files/old", "notes.txt"]) world.write(`~/${name}`, "a\n");
  world.write("talk.mp4", "the only copy");
  world.write("enter.sh", "cd ~/Videos && touch a");
  await assertResults(world, [
    ["mv talk.mp4 ~/Videos/", readOnly("~/Videos/talk.mp4", "~/Videos")],
    ["echo a > ~/'My Files'/a; true", readOnly("~/My Files/a", "~/My Files")],
    ["cd ~/Videos && touch a", readOnly("~/Videos/a", "~/Videos")],
    ["rm ~/Videos/old 2>&1 | cat", readOnly("~/Videos/old", "~/Videos")],
    ["mkdir ../beside", readOnly("~/code/beside", "~/code")],
    ["echo b >> ~/notes.txt", readOnly("~/notes.txt", "~/notes.txt")],
    ["rm ~/notes.txt", /\n~\/notes.txt is mounted .* cannot be removed .* open: \["~"\]\.$/],
    [`python3 -c "open('$HOME/Videos/a', 'w')"`, readOnly("~/Videos/a", "~/Videos")],
    ["sh enter.sh", /\nThe sandbox refused a write\. .* open: \[PATH\]\.$/],
  ]);
  assert.deepEqual([world.read("talk.mp4"), world.read("~/notes.txt")], ["the only copy", "a\n"]);
}, ["python3"]);

sandboxTest("a commit in another repository fails, and is real once opened", async (world) => {
  moveProjectIntoHome(world);
  world.write("../lib/a", "");
  await world.git("../lib");
  const commit = "cd ../lib && git commit -q --allow-empty -m Second";
  await assertResults(world, [
    [commit, /exit code 128\n.* read-only .* open: \["~\/code\/lib"\]\.$/],
    [bash(commit, { open: ["~/code/lib"] }), "exit code 0"],
  ], { yes: true, answers: ["yes"] });
  assert.equal(await world.sh("git -C ../lib log --format=%s"), "Second\nStart\n");
}, ["git"]);

sandboxTest("open is not suggested for a path that it cannot open", async (world) => {
  world.write("~/.ssh/id_rsa", "made-up");
  world.write("~/.npmrc", "_authToken=made-up\n");
  world.skill("other", { dir: "~/.agents/skills/other" });
  await assertResults(world, [
    [
      "cat ~/.ssh/id_rsa",
      onlyNote("~/.ssh/id_rsa is hidden by the sandbox, and cannot be opened."),
    ],
    ["cat ~/.ssh/absent", NO_NOTE],
    ["touch ~/.ssh/a", onlyNote("~/.ssh/a is protected by the sandbox, and cannot be opened.")],
    ["echo >> ~/.npmrc", onlyNote("~/.npmrc is protected by the sandbox, and cannot be opened.")],
    ["touch ~/.agents/skills/other/a", /\n\S+ is in a skill's folder, .* to the project\.$/],
  ]);
});

sandboxTest("a file in the host's /tmp is named only if it exists there", async (world) => {
  const path = world.write(newTmpPath(world), "the user's");
  await assertResults(world, [
    [
      `cat ${path}`,
      onlyNote(
        `${path} exists on the user's machine, but the sandbox has its own /tmp. ` +
          `To use it, call again with open: ["${path}"].`,
      ),
    ],
    [`cat ${path}-absent`, NO_NOTE],
    [`echo "${path}: No such file or directory"`, NO_NOTE],
  ]);
});

sandboxTest("a socket is named only if the host has it", async (world) => {
  const database = listenOn(world, "../db/.s.PGSQL.5432");
  const agent = world.env.SSH_AUTH_SOCK = listenOn(world, "../agent.sock");
  const connect = (path) =>
    `python3 -c 'import socket, sys; socket.socket(1).connect(sys.argv[1])' ${path}`;
  const psqlError = (path) =>
    failWith(`psql: error: connection to server on socket "${path}" failed: Connection refused`);
  await assertResults(world, [
    [psqlError(database), hostSocket(database)],
    [psqlError(`${database}1`), NO_NOTE],
    [connect(database), hostSocket(database)],
    [
      failWith(`Cannot connect to the daemon at unix://${agent}. Is it running?`),
      hostSocket(agent),
    ],
    [failWith("Could not open a connection to your authentication agent."), hostSocket(agent)],
    [failWith("git@example.test: Permission denied (publickey)."), hostSocket(agent)],
    [`ls ${database}; exit 1`, NO_NOTE],
    // The command's own socket, whose server has exited.
    [`python3 -c 'import socket; socket.socket(1).bind("a.sock")'; ${connect("a.sock")}`, NO_NOTE],
  ]);
}, ["python3"]);

sandboxTest("psql is told to open the socket of the user's database", async (world) => {
  const socket = listenOn(world, "../db/.s.PGSQL.5432");
  await assertResults(world, [[`psql -h ${world.root}/db -p 5432 -U me`, hostSocket(socket)]]);
}, ["psql"]);

sandboxTest("the network is suggested only for an error that its absence causes", async (world) => {
  const served = listen(world, async (client) => await client.close());
  const closed = await reservePort(world);
  const connect = (port) => `exec 3<>/dev/tcp/127.0.0.1/${port}`;
  const remedy = "If it needs that, call again with";
  const offline = onlyNote(
    "The command had no network: hosts works only for programs that use HTTP_PROXY. " +
      `${remedy} network: true.`,
  );
  const unresolved = failWith("curl: (6) Could not resolve host: example.test");
  const refusedFetch = `TypeError: fetch failed\n  connect ECONNREFUSED 127.0.0.1:${closed}`;
  await assertResults(world, [
    [
      connect(served),
      onlyNote(
        `Port ${served} is served on the user's machine, and the sandbox has its own ` +
          `loopback. ${remedy} hosts: ["localhost:${served}"].`,
      ),
    ],
    [connect(closed), NO_NOTE],
    [failWith(refusedFetch), NO_NOTE],
    [unresolved, offline],
    [bash(unresolved, { network: true }), NO_NOTE],
    ...[
      "socket.gaierror: [Errno -3] Temporary failure in name resolution",
      "OSError: [Errno 101] Network is unreachable",
      "npm error code EAI_AGAIN",
      "TypeError: fetch failed",
      "page.goto: net::ERR_NAME_NOT_RESOLVED at https://example.test/",
      "error: ConnectionRefused downloading package manifest pad",
    ].map((message) => [failWith(message), offline]),
    [
      failWith("hint: Packages were unavailable because the network was disabled."),
      /hosts: \[HOST\]/,
    ],
  ]);
});

sandboxTest("an ordinary error, or a log that quotes one, gets no advice", async (world) => {
  world.write("~/Videos/old", "");
  world.write(
    "old.log",
    `touch: cannot touch '${world.home}/Videos/a': Read-only file system\n` +
      "curl: (6) Could not resolve host: example.test\nError: Can't open display: :0\n",
  );
  await assertResults(
    world,
    [
      "false",
      "python3 -c 'None.connect'",
      "node missing.js",
      "cat absent",
      "./old.log",
      "no-such-program",
      "cat old.log",
      "grep -i read-only old.log && echo warning >&2",
      failWith("warning: unreachable code"),
      failWith("TypeError: Cannot assign to read-only property 'a'"),
      failWith("error: could not resolve ./util"),
      failWith("AssertionError: expected display: none"),
      failWith(`OSError: [Errno 30] Read-only file system: '${world.project}/a'`),
    ].map((line) => [line, NO_NOTE]),
  );
}, ["python3", "node"]);

sandboxTest("without a sandbox, no error is blamed on one", async (world) => {
  await assertResults(world, [
    [failWith("curl: (6) Could not resolve host: example.test"), NO_NOTE],
    [failWith("mkdir: Read-only file system"), NO_NOTE],
  ], { yes: true, sandbox: false });
});

const NO_DISPLAY = failWith("Error: Can't open display: :7");
const NO_GPU = failWith("RuntimeError: No CUDA GPUs are available");

/** Shell code that replaces /dev with one that has only the standard devices. */
const BARE_DEV = `mkdir ../dev; for name in null zero full random urandom tty; do
  touch ../dev/$name; mount --bind /dev/$name ../dev/$name; done
  ln -s /proc/self/fd ../dev/fd; mount --rbind ../dev /dev`;

sandboxTest("a GPU is offered only if the machine has one", async (world) => {
  const machine = machineWith(world, BARE_DEV);
  const addGpu = () => (world.write("../dev/nvidia0", ""), bash(NO_GPU));
  await assertResults(world, [
    [
      NO_DISPLAY,
      onlyNote("The sandbox has no display, and there is none to open. Run it headless."),
    ],
    [NO_GPU, onlyNote("The sandbox has no GPU, and there is none to open.")],
    [addGpu, /\nThe sandbox has no GPU devices\. .* open: \["\/dev\/nvidia0"\]\.$/],
    [failWith("RuntimeError: CUDA out of memory"), NO_NOTE],
  ], machine.run);
}, [SLOW]);

sandboxTest("the display's socket is named if the machine has one", async (world) => {
  world.env.DISPLAY = ":7";
  listenOn(world, "../tmp/.X11-unix/X7");
  // This machine's /tmp has the socket, and those folders of the real one that knack needs.
  const needed = new Set(
    [world.root, ROOT, ...knackCommand(), world.env.DENO_DIR].flatMap((path) =>
      /^\/tmp\/[^/]+/.exec(path) ?? []
    ),
  );
  const binds = [...needed].map((dir) => `mkdir ..${dir}; mount --bind ${dir} ..${dir};`);
  const machine = machineWith(world, `${binds.join(" ")} mount --rbind ../tmp /tmp`);
  await assertResults(world, [[NO_DISPLAY, hostSocket("/tmp/.X11-unix/X7")]], machine.run);
}, [SLOW]);
