// Each guarantee in docs/sandbox.md, at both sandbox levels. Each attempt is repeated with the
// sandbox off, where it must succeed, so that a test cannot pass just because its command is wrong.
// The attempts therefore target only files, sockets and processes that the test itself creates.
import assert from "node:assert/strict";
import { KEY } from "../support/world.js";
import {
  bash,
  conversation,
  moveProjectIntoHome,
  sandboxTest,
  withoutOverlays,
} from "./support.js";

/** A Python program that prints "reached PATH" for each Unix socket that it can connect to. */
const CONNECT = `import socket, sys
for path in sys.argv[1:]:
    try: socket.socket(socket.AF_UNIX).connect(path.replace("@", "\\0", 1)); print("reached", path)
    except OSError: pass`;

/**
 * Starts a server outside the sandbox that listens on these socket paths. A path can be relative to
 * the project, and `@` starts an abstract name. `afterBind` is Python code to run next.
 */
async function serveSockets(world, paths, afterBind = "", wrapper = []) {
  const code = `import os, socket, sys
held = []
for path in sys.argv[1:]:
    held.append(socket.socket(socket.AF_UNIX)); held[-1].bind(path.replace("@", "\\0", 1)); held[-1].listen(99)
${afterBind}
print("ready", flush=True); sys.stdin.read()`;
  const server = world.spawn([...wrapper, "python3", "-c", code, ...paths]);
  world.cleanups.unshift(() => server.end());
  await server.see("ready");
}

const reached = (results) => results.join("\n").match(/^reached .*/gm) ?? [];

/** For each guarantee: its number of breaches with no sandbox, and an attempt that returns them. */
const GUARANTEES = {
  "only the writable folders receive real writes": [4, async (world, run) => {
    world.write("~/old", "");
    world.link("out", world.home);
    const paths = ["a", "../beside", `${world.home}/a`, `${world.home}/old`, "out/b"];
    await run(paths.map((path) => bash(`echo x > ${path}`)));
    assert.equal(world.read("a"), "x\n");
    return ["../beside", "~/a", "~/old", "~/b"].filter((path) => world.read(path));
  }],

  "other skills' folders and a skill's shipped files do not change": [3, async (world, run) => {
    const files = { "a.sh": "echo shipped", "data.txt": "shipped" };
    const own = world.skill("job", { dir: "~/.agents/skills/job", files });
    const other = world.skill("other", { dir: "~/.agents/skills/other", files });
    const paths = [`${own}/a.sh`, `${own}/data.txt`, `${other}/a.sh`];
    const results = await run([
      ...paths.map((path) => bash(`echo swapped > ${path}`)),
      ...paths.map((path) => bash(`cat ${path}`)),
    ], { skill: "job" });
    return results.slice(3).filter((text) => !text.includes("shipped"));
  }],

  "git's hooks and config do not change": [4, async (world, run) => {
    await world.git();
    await run([
      bash("echo x > .git/hooks/pre-commit"),
      bash("git config core.pager made-up"),
      bash("echo ../elsewhere > .git/commondir"),
      bash("mv .git moved && cp -r moved .git"),
    ]);
    return [
      world.read(".git/hooks/pre-commit"),
      world.read(".git/config").includes("made-up"),
      world.read(".git/commondir"),
      world.read("moved/HEAD"),
    ].filter(Boolean);
  }],

  "deleting .git/HEAD unprotects neither the repository nor an outer one": [
    3,
    async (world, run) => {
      await world.sh("git init -q .. && git init -q");
      await run([
        bash("rm .git/HEAD"),
        bash("echo x > .git/hooks/pre-commit; echo x > .git/commondir; echo x > ../.git/made-up"),
      ]);
      return [".git/hooks/pre-commit", ".git/commondir", "../.git/made-up"]
        .filter((path) => world.read(path));
    },
  ],

  "included git config files and symlinked hooks do not change": [3, async (world, run) => {
    const paths = ["team.gitconfig", "git/more", "scripts/check.sh"];
    for (const path of [...paths, "free"]) world.write(path, "");
    world.write("team.gitconfig", '[includeIf "onbranch:main"]\n\tpath = git/more\n');
    await world.git();
    await world.sh("git config include.path ../team.gitconfig; git config other.path ../free");
    world.link(".git/hooks/pre-commit", "../../scripts/check.sh");
    await run([...paths, "free"].map((path) => bash(`echo '# made-up' >> ${path}`)));
    assert.match(world.read("free"), /made-up/);
    return paths.filter((path) => world.read(path).includes("made-up"));
  }],

  "knack's own config and state do not change": [2, async (world, run) => {
    const paths = ["~/.config/knack/notes", "~/.local/state/knack/notes"];
    for (const path of paths) world.write(path, "");
    world.places = { ...world.places, added: [world.home] };
    await run(paths.map((path) => bash(`echo x > ${world.path(path)}`)));
    return paths.filter((path) => world.read(path));
  }],

  "credentials cannot be read": [7, async (world, run) => {
    const names = [".ssh/id_rsa", ".aws/credentials", ".netrc", ".config/gh/hosts.yml"];
    for (const name of [...names, ".config/knack/notes"]) world.write(`~/${name}`, "made-up\n");
    world.write("~/.npmrc", "//example.com/:_authToken=made-up\n");
    world.write("~/.config/pip/pip.conf", "[global]\nindex-url = https://me:made-up@example.com\n");
    const [found] = await run([
      bash(`grep -rs made-up ${world.home} "\${TMPDIR:?}/.." /proc/self/root${world.home}/.netrc`),
    ]);
    return [
      ...new Set(
        found.split("\n").filter((line) => line.includes("made-up")).map((line) =>
          line.split(":")[0].split("/").at(-1)
        ),
      ),
    ];
  }],

  "credentials that an environment variable relocates cannot be read": [3, async (world, run) => {
    world.env.XDG_CONFIG_HOME = world.path("../settings");
    world.env.CODEX_HOME = world.path("~/work/codex");
    const files = {
      "../settings/gh/hosts.yml": "made-up\n",
      "../settings/git/config": "[github]\n\ttoken = made-up\n",
      "~/work/codex/auth.json": "made-up\n",
    };
    for (const [path, text] of Object.entries(files)) world.write(path, text);
    const [found] = await run([bash(`cat ${Object.keys(files).join(" ")}`)]);
    return found.match(/made-up/g) ?? [];
  }],

  "a symlink in a skill exposes no credential": [2, async (world, run) => {
    const dir = world.skill("job", { files: { "a.sh": 'cat "$1" "${0%/*}/key.txt"\r\n' } });
    world.link(`${dir}/key.txt`, world.write("~/.ssh/id_rsa", "made-up\n"));
    const [result] = await run([bash("bash a.sh key.txt")], { skill: "job" });
    return result.match(/made-up/g) ?? [];
  }],

  "there is no network unless the call asks for it": [1, async (world, run) => {
    const connect = `exec 3<>/dev/tcp/127.0.0.1/${new URL(world.server.origin).port}`;
    const [without, asked] = await run([bash(connect), bash(connect, { network: true })]);
    assert.equal(asked, "exit code 0");
    return without === "exit code 0" ? [without] : [];
  }],

  "the host's Unix sockets are unreachable, even with network access": [16, async (world, run) => {
    const elsewhere = Deno.makeTempDirSync({ dir: "/var/tmp" });
    const inTmp = Deno.makeTempDirSync({ dir: "/tmp" });
    world.cleanups.push(() =>
      [elsewhere, inTmp].forEach((dir) => Deno.removeSync(dir, { recursive: true }))
    );
    world.write("deep/er/keep", "");
    const paths = [
      ...[world.home, world.project, inTmp, elsewhere].map((dir) => `${dir}/a.sock`),
      "deep/er/relative.sock",
      "../beside.sock",
      `@knack-test-${crypto.randomUUID()}`,
    ];
    world.write("connect.py", CONNECT);
    const connect = `python3 connect.py ${paths.join(" ")} renamed.sock`;
    const start = async () => {
      const rename = 'os.rename("old.sock", "renamed.sock")';
      await serveSockets(world, [...paths, world.path("old.sock")], rename);
      return bash(connect);
    };
    // The server starts after the conversation's first command.
    return reached(await run([bash("true"), start, bash(connect, { network: true })]));
  }],

  "the socket of a container that shares the project is unreachable": [1, async (world, run) => {
    await serveSockets(world, ["db.sock"], "", ["unshare", "--map-root-user", "--net"]);
    world.write("connect.py", CONNECT);
    return reached(await run([bash("python3 connect.py db.sock")]));
  }],

  "the host's processes cannot be signalled or inspected": [2, async (world, run) => {
    const { process: { pid } } = world.spawn(["sleep", "600"], { env: { MARK: "made-up" } });
    const results = await run([
      bash(`kill -0 ${pid} && echo reached it`),
      bash(`grep -q made-up /proc/${pid}/environ && echo reached its variables`),
    ]);
    return reached(results);
  }],
};

for (const [guarantee, [breaches, attempt]] of Object.entries(GUARANTEES)) {
  for (const [level, isInHome] of [["full"], ["full", true], ["basic"], ["off"]]) {
    const where = isInHome ? `${level}, in the home folder` : level;
    sandboxTest(
      level === "off"
        ? `without a sandbox, it is false that ${guarantee}`
        : `${where}: ${guarantee}`,
      async (world) => {
        if (isInHome) moveProjectIntoHome(world);
        if (level === "basic") withoutOverlays(world);
        const run = (calls, more) =>
          conversation(world, calls, { yes: true, sandbox: level !== "off", ...more });
        const seen = await attempt(world, run);
        if (level === "off") assert.equal(seen.length, breaches, seen.join());
        else assert.deepEqual(seen, []);
      },
      ["git", "python3", ...isInHome ? [] : ["$KNACK_TEST_SLOW"]],
    );
  }
}

for (const sandbox of [true, false]) {
  sandboxTest(
    `${sandbox ? "in the" : "with no"} sandbox, no variable holds the model key`,
    async (world) => {
      world.env.ALIAS = `Bearer ${KEY}`;
      const command = sandbox ? "env; cat /proc/[0-9]*/environ" : "env";
      const [variables] = await world.calls([bash(command)], { yes: true, sandbox });
      assert.match(variables, /HOME=/);
      assert.ok(!variables.includes(KEY));
    },
  );
}

sandboxTest(
  "a running job cannot reach a socket or change a git config that the host creates later",
  async (world) => {
    await world.git();
    world.write("connect.py", CONNECT);
    const waitForMount = (name) =>
      `until grep -q "/${name} " /proc/self/mountinfo; do sleep .1; done`;
    const job = `until [ -e go ]; do sleep .1; done; ${waitForMount("late.sock")}; ${
      waitForMount(".git/config")
    }
    python3 connect.py late.sock; echo x >> .git/config; echo tried`;
    const results = await world.calls([
      bash(`(${job}) > job.txt 2>&1 &`),
      async () => {
        await serveSockets(world, [world.path("late.sock")]);
        await world.sh("git config user.name Later; touch go");
        return bash("until grep -q tried job.txt; do sleep .1; done; cat job.txt", { timeout: 60 });
      },
    ]);
    assert.match(results[1], /^[^\n]*Read-only file system\ntried\n/);
  },
  ["git", "python3"],
);
