// Background jobs, and sockets between a conversation's own processes.
import assert from "node:assert/strict";
import { findProgram, removeTree } from "../../agent/fs/mod.ts";
import { processesWith, until } from "../support/world.js";
import {
  bash,
  conversation,
  listenOn,
  newMark,
  printed,
  replaceProgram,
  sandboxTest,
  SLOW,
  waitFor,
  withoutOverlays,
} from "./support.js";

/** The id of the first job that a tool result lists as running. */
const pidIn = (result) => /Still running:\n- pid (\d+)/.exec(result)[1];

const killJobIn = (result) =>
  bash(`kill ${pidIn(result)}; ${waitFor(`! kill -0 ${pidIn(result)}`)}`);

/** Matches a result whose first note is the end of this job. */
const endOf = (pid, code) =>
  new RegExp(`^exit code 0\\nThe job with pid ${pid} \\(.*\\) ended with exit code ${code}\\.`);

sandboxTest(
  "a server lasts for later commands, on the conversation's private loopback",
  async (world) => {
    world.write("a.txt", "served");
    const { port } = new URL(world.server.origin);
    const get =
      `python3 -c "import urllib.request as u; print(u.urlopen('http://127.0.0.1:${port}/a.txt').read())"`;
    const results = await world.calls([
      // This port is in use on the host, so binding it shows that the loopback is private.
      bash(`python3 -m http.server ${port} -b 127.0.0.1 &`),
      bash(waitFor(get)),
      ({ results }) => bash(`cat ${/its output is in (\S+)\)/.exec(results[0])[1]} | grep -c GET`),
      ({ results }) => killJobIn(results[0]),
    ]);
    assert.match(results[0], /Still running:\n- pid \d+: .*the user cannot reach it/);
    assert.equal(results[1], "b'served'\nexit code 0");
    assert.equal(printed(results[2]), "1");
    assert.match(results[3], endOf(pidIn(results[0]), 143));
  },
  ["python3"],
);

sandboxTest(
  "with network: true the user can reach a server, and any later command can kill it",
  async (world) => {
    world.write("a.txt", "served");
    const serve = "python3 -m http.server 0 -b 127.0.0.1 > server.log 2>&1 &";
    const results = await world.calls([
      bash(`${serve} ${waitFor("grep -q port server.log")}`, { network: true }),
      async ({ last }) => {
        const port = /port (\d+)/.exec(world.read("server.log"))[1];
        world.write("got", await (await fetch(`http://127.0.0.1:${port}/a.txt`)).text());
        return killJobIn(last);
      },
    ]);
    assert.equal(world.read("got"), "served");
    assert.match(results[1], endOf(pidIn(results[0]), 143));
  },
  ["python3"],
);

for (const network of [false, true]) {
  sandboxTest(
    `${network ? "with" : "without"} network, commands talk over their own Unix sockets`,
    async (world) => {
      world.write(
        "serve.py",
        `import os, socket, sys
if os.path.exists(sys.argv[1]): os.remove(sys.argv[1])
s = socket.socket(socket.AF_UNIX); s.bind(sys.argv[1]); s.listen()
while True: s.accept()[0].send(b"own")`,
      );
      const readSocket = (path) =>
        waitFor(
          `python3 -c "import socket; s = socket.socket(1); s.connect('${path}'); print(s.recv(9))"`,
        );
      const tmpSocket = `/tmp/knack-test-${crypto.randomUUID()}.sock`;
      // The socket exists in the host's /tmp only if confinement has failed.
      world.cleanups.push(() => removeTree(tmpSocket));
      const calls = () => [
        bash(`python3 serve.py a.sock & python3 serve.py ${tmpSocket} &`, { network }),
        bash(`${readSocket("a.sock")}; ${readSocket(tmpSocket)}`, { network }),
      ];
      const manager = "python3 -c 'import multiprocessing as m; print(m.Manager().list([1]))'";
      const first = await conversation(world, [
        bash(`${manager}; yes | head -1`, { network }),
        ...calls(),
      ]);
      assert.equal(first[0], "[1]\ny\nexit code 0");
      // The second conversation has to replace the socket file that the first one left.
      for (const results of [first, await conversation(world, calls())]) {
        assert.equal(printed(results.at(-1)), "b'own'\nb'own'");
      }
    },
    [SLOW, "python3"],
  );
}

for (const sandbox of [true, false]) {
  // Three hard-to-kill processes: in another session, in the background, and ignoring SIGTERM.
  const startSleepers = (mark) =>
    `(setsid sleep ${mark} &); sleep ${mark} & (trap '' TERM; sleep ${mark}) &`;
  const where = sandbox ? "in the sandbox" : "without a sandbox";

  sandboxTest(
    `${where}, a timeout kills only its command's processes, and closing the conversation kills all`,
    async (world) => {
      const [kept, ended] = [newMark(), newMark()];
      const results = await world.calls([
        bash(startSleepers(kept)),
        bash(`${startSleepers(ended)} wait`, { timeout: 1 }),
      ], { yes: true, sandbox });
      assert.match(results[1], /^Timed out after 1 s/);
      await until(() => processesWith(ended).length === 0);
      await until(() => processesWith(`sleep ${kept}`).length === 3);
      world.last.close();
      await until(() => processesWith(kept).length === 0);
    },
  );

  sandboxTest(`${where}, a cancel leaves no child or grandchild`, async (world) => {
    const mark = newMark();
    world.model([bash(`${startSleepers(mark)} wait`)]);
    const cancel = new AbortController();
    const turn = world.session({ yes: true, sandbox }).say("Go.", cancel.signal);
    await until(() => processesWith(`sleep ${mark}`).length >= 3);
    cancel.abort();
    assert.equal((await turn).status, "cancelled");
    await until(() => processesWith(mark).length === 0);
  });
}

sandboxTest(
  "a job's parent shell stays alive as long as the job, and the job's end is reported",
  async (world) => {
    world.write("serve.sh", "ps -o ppid= -p $PPID > owner; until [ -e stop ]; do sleep .1; done &");
    const results = await world.calls([
      bash("sh serve.sh; true"),
      bash("test -d /proc/$(tr -d ' ' < owner) && echo alive"),
      ({ results }) => bash(`touch stop; ${waitFor(`! test -d /proc/${pidIn(results[0])}`)}`),
    ]);
    assert.equal(printed(results[1]), "alive");
    assert.match(results[2], endOf(pidIn(results[0]), 0));
  },
);

sandboxTest(
  "a job's end is reported while another job of the same command still runs",
  async (world) => {
    const results = await world.calls([
      bash(`(${waitFor("test -e stop")}) & echo $! > pid; sleep ${newMark()} &`),
      bash(`touch stop; ${waitFor("! test -d /proc/$(cat pid)")}`),
      bash("true"),
    ]);
    assert.match(results[1], endOf(world.read("pid").trim(), 0));
    assert.match(results[1], /\nStill running:\n- pid \d+: sleep .*$/);
    assert.equal(results[2], "exit code 0");
  },
);

sandboxTest(
  "a command inherits no shell state from the previous one",
  async (world) => {
    const results = await world.calls([
      bash("cd /; export A=1; set -e; umask 777; f() { :; }; exec >/dev/null; exit 7"),
      bash("echo $PWD ${A-none}; type f 2>/dev/null; cat; touch a; test -r a"),
    ]);
    assert.equal(results[0], "exit code 7");
    assert.equal(results[1], `${world.project} none\nexit code 0`);
  },
);

sandboxTest("knack's own mount helper is not taken for a background job", async (world) => {
  // This mount lingers in the command's mount namespace, as the real one can on a busy machine.
  const entered = world.path("entered");
  const slowMount = `${findProgram("mount", world.env)} "$@" || exit
while [ $# -gt 0 ] && [ "$1" != --namespace ]; do shift; done
[ $# = 0 ] || exec nsenter --mount --target "$2" sh -c 'touch ${entered}; sleep 1'`;
  replaceProgram(world, "mount", slowMount);
  // A new socket of the host needs a mask, so the confinement watcher runs mount.
  const running = world.calls([bash(`touch started; ${waitFor("test -e entered")}; ls entered`)]);
  await until(() => world.read("started") === "");
  listenOn(world, "a.sock");
  assert.deepEqual(await running, ["entered\nexit code 0"]);
}, [SLOW]);

sandboxTest("a command that kills its own shell does not harm the next", async (world) => {
  const results = await world.calls([
    bash("true"),
    bash("kill -9 $$ $BASHPID"),
    bash("echo next"),
  ]);
  assert.equal(results[2], "next\nexit code 0");
});

sandboxTest("a call with open keeps no background job, and says so", async (world) => {
  const mark = newMark();
  const [result] = await world.calls([bash(`sleep ${mark} &`, { open: ["~/out"] })], {
    answers: ["yes"],
  });
  assert.match(result, /has ended with it/);
  await until(() => processesWith(mark).length === 0);
});

sandboxTest("the basic sandbox keeps no background job, and says so", async (world) => {
  withoutOverlays(world);
  const mark = newMark();
  const results = await world.calls([bash(`setsid sleep ${mark} &`), bash("true && echo a 2>&1")]);
  assert.match(results[0], /has ended with it/);
  assert.equal(results[1], "a\nexit code 0");
  await until(() => processesWith(mark).length === 0);
});
