// The private home, a skill's own folder, and the layer that holds both.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import { stripSettingsTokens } from "../../agent/secrets/mod.ts";
import { call } from "../support/server.js";
import { knackCommand, test } from "../support/world.js";
import { bash, conversation, printed, script } from "./support.js";

const AS_JOB = { skill: "job", yes: true };
const personal = (world, files) => world.skill("job", { dir: "~/.agents/skills/job", files });

test("a tool's state lasts for the project, and the real home does not change", async (world) => {
  world.write("~/.cache/old", "the user's\n");
  const made = await conversation(world, [
    bash("mkdir ~/.cache/tool && cd && mkdir .tool && echo a > .tool/a && echo b >> .cache/old"),
  ]);
  assert.deepEqual(made, ["exit code 0"]);
  const look = bash("cd; ls -d .cache/tool; cat .tool/a .cache/old");
  const [again, read] = await conversation(
    world,
    [look, call("read_file", { path: "~/.tool/a" })],
    {},
  );
  assert.match(again, /needs the user's approval/);
  assert.equal(read, "a");
  assert.equal(printed((await conversation(world, [look]))[0]), ".cache/tool\na\nthe user's\nb");
  assert.deepEqual([world.read("~/.tool/a"), world.read("~/.cache/old")], [
    undefined,
    "the user's\n",
  ]);

  world.write("../other/keep", "");
  world.places = findPlaces(world.env, world.path("../other"));
  assert.equal(printed((await conversation(world, [look]))[0]), "the user's");
}, ["bwrap"]);

test("a command sees what the user has changed since the last one", async (world) => {
  world.write("~/notes.txt", "first\n");
  world.write("~/copied.txt", "first\n");
  const look = "cd; cat notes.txt new.txt copied.txt";
  const results = await world.calls([
    bash(`echo private >> ~/copied.txt; ${look}`),
    async () => {
      await world.sh(
        "cd; echo second > a; mv a notes.txt; echo new > new.txt; echo real > copied.txt",
      );
      return bash(look);
    },
  ]);
  assert.deepEqual(results.map(printed), ["first\nfirst\nprivate", "second\nnew\nreal"]);
}, ["bwrap"]);

test("a deliverable in the home folder is named as private, once", async (world) => {
  world.write("~/Documents/old.txt", "");
  world.write("save.sh", "cd; mkdir -p new/deep; echo x > new/deep/c.txt; rm Documents/old.txt");
  const results = await world.calls([
    bash("echo x > ~/report.txt; echo x > ~/Documents/report.txt"),
    bash("sh save.sh"),
    bash("mkdir -p ~/.config/app; echo x > ~/.config/app/wanted.toml"),
    bash("cat ~/report.txt"),
  ]);
  assert.match(results[0], /Private.*~\/report.txt, ~\/Documents\/report.txt\..*open:/);
  assert.match(results[1], /Private.*~\/Documents\/old.txt, ~\/new\/deep\/c.txt\./);
  assert.match(results[2], /Private.*~\/.config\/app\/wanted.toml/);
  assert.equal(results[3], "x\nexit code 0");
}, ["bwrap"]);

test(
  "a deliverable is named also in a crowded layer, or in a folder named like a tool's",
  async (world) => {
    const results = await world.calls([
      bash("cd; mkdir -p big Documents/vendor/2026 go; cd big; touch $(seq 2100)"),
      bash("cd; touch big/0 Documents/vendor/2026/bill.pdf go/module"),
      bash("true"),
    ]);
    assert.match(results[1], /: ~\/big\/0, ~\/Documents\/vendor\/2026\/bill.pdf\. /);
    assert.equal(results[2], "exit code 0");
  },
  ["bwrap"],
);

test("a document written to /tmp is named as private", async (world) => {
  const results = await world.calls([
    bash("cd /tmp; touch report.pdf; echo Saved to $PWD/report.pdf."),
    bash("echo x > /tmp/server.log; echo /tmp/absent.pdf"),
  ]);
  assert.match(results[0], /\/tmp is private.* \/tmp\/report.pdf, copy it into the project/);
  assert.doesNotMatch(results[1], /private/);
}, ["bwrap"]);

test("npm keeps the user's settings, without the token", async (world) => {
  world.write("~/.npmrc", "ignore-scripts=true\n//example.com/:_authToken=made-up\n");
  const [result] = await world.calls([bash("npm config get ignore-scripts; cat ~/.npmrc")]);
  assert.equal(printed(result), "true\nignore-scripts=true");
}, ["bwrap", "npm"]);

Deno.test("tokens are taken out of each kind of settings file", () => {
  for (
    const [before, after] of [
      ["a=1\n_auth=S\n//h:8/p/:_password=S\nkey=S\nkeyfile=k\n", "a=1\nkeyfile=k\n"],
      [
        "@my:registry=https://u:S@h/p\nalways-auth=true\n",
        "@my:registry=https://h/p\nalways-auth=true\n",
      ],
      ['npmScopes:\n  my:\n    npmAuthToken: "S"\n    url: u\n', "npmScopes:\n  my:\n    url: u\n"],
      ['"//h/:_authToken" "S"\nsave-prefix ""\n', 'save-prefix ""\n'],
      ["[pypi]\nusername = me\npassword =\n  S\n[b]\n", "[pypi]\nusername = me\n[b]\n"],
      ['my = { token = "S", url = "u" }\n', 'my = {  url = "u" }\n'],
      [
        "[http]\n\textraHeader = Basic S\n[user]\n\tsigningkey = k\n",
        "[http]\n[user]\n\tsigningkey = k\n",
      ],
      ['BUNDLE_GEMS__MY__COM: "u:S"\nBUNDLE_JOBS: "4"\n', 'BUNDLE_JOBS: "4"\n'],
      ["<id>a</id><password>S</password>", "<id>a</id>"],
      ["url = ssh://git@h/p\n", "url = ssh://git@h/p\n"],
    ]
  ) assert.equal(stripSettingsTokens(before), after);
});

test(
  "two conversations in one project share its layer, and either can end first",
  async (world) => {
    personal(world);
    await world.calls([bash("mkdir ~/.tool; echo first > ~/.tool/a")]);
    const first = world.last;
    const results = await conversation(world, [
      bash(
        "cd ~/.tool; cat a; echo second > b; mkdir $SKILL_DIR/.cache; touch $SKILL_DIR/.cache/c",
      ),
      () => (first.close(), bash("cat ~/.tool/b")),
    ], AS_JOB);
    assert.deepEqual(results, ["first\nexit code 0", "second\nexit code 0"]);
    const [later] = await conversation(
      world,
      [bash("cat ~/.tool/?; ls $SKILL_DIR/.cache")],
      AS_JOB,
    );
    assert.equal(printed(later), "first\nsecond\nc");
  },
  ["bwrap"],
);

test("a damaged layer is named and left alone, and commands go on", async (world) => {
  const upper = PrivateLayer.forProject(world.places).upperDir(world.home);
  world.write(upper, "not a folder");
  const results = await world.calls([bash("mkdir ~/.tool"), bash("ls -d ~/.tool >/dev/null")]);
  assert.match(
    results[0],
    /^exit code 0\n.*layer cannot be used.*only for this conversation.*knack clean/,
  );
  assert.deepEqual([results[1], world.read(upper)], ["exit code 0", "not a folder"]);
}, ["bwrap"]);

/** Runs knack where this shell code has changed the mounts. */
async function withMounts(world, mounts, calls) {
  const server = world.model([...calls, "Done."]);
  const inside = [
    "unshare",
    "--map-root-user",
    "--mount",
    "sh",
    "-ec",
    `${mounts}; exec "$@"`,
    "sh",
  ];
  const { code, all } = await world.spawn([...inside, ...knackCommand(), "--yes", "-p", "Go."])
    .end();
  assert.equal(code, 0, all);
  return server.requests.at(-1).results;
}

test("a mount inside the home folder does not cost the private home", async (world) => {
  for (const name of ["drive/keep", ".cache/old", ".profile"]) world.write(`~/${name}`, "real\n");
  const results = await withMounts(world, "mount -t tmpfs disk ~/drive; echo on it > ~/drive/a", [
    bash("cd; mkdir .new .cache/tool; echo x > .new/a; cat .new/a .cache/old .profile drive/a"),
    bash("echo x > ~/drive/b"),
  ]);
  assert.equal(results[0], "x\nreal\nreal\non it\nexit code 0");
  assert.match(results[1], /Read-only[^]*open: \[PATH\]/);
  assert.equal(world.read("~/.new/a"), undefined);
}, ["bwrap"]);

test("a full disk is named, and the user's file is whole", async (world) => {
  world.write("~/.tool/state", "the user's");
  const layers = `${world.places.data}/layers`;
  const [result] = await withMounts(
    world,
    `mkdir -p ${layers}; mount -t tmpfs -o size=2m small ${layers}`,
    [
      bash("head -c 9999999 /dev/zero 2>/dev/null > ~/.tool/state"),
    ],
  );
  assert.match(result, /The disk that holds .* is full.*knack clean/);
  assert.equal(world.read("~/.tool/state"), "the user's");
}, ["bwrap"]);

test("a skill installs its packages once, for its scripts and for read_file", async (world) => {
  world.write("../pad/package.json", { name: "pad", version: "1.0.0" });
  world.write("../pad/index.js", 'module.exports = "padded"');
  await world.sh("cd .. && npm pack --offline --silent ./pad", { env: { HOME: world.root } });
  const dir = personal(world, {
    "package.json": { dependencies: { pad: `file:${world.root}/pad-1.0.0.tgz` } },
    "package-lock.json": {},
    "scripts/a.js": 'console.log(require("pad"))',
  });
  const before = world.snapshot(dir);
  const install = bash("cd $SKILL_DIR && npm install --offline --no-audit --silent");
  assert.deepEqual(await conversation(world, [install], AS_JOB), ["exit code 0"]);
  assert.deepEqual(
    await conversation(world, [
      script("scripts/a.js"),
      bash(`node -p 'require("pad")'`),
      call("read_file", { path: "node_modules/pad/index.js" }),
      call("read_file", { path: `${dir}/node_modules/pad/index.js` }),
    ], AS_JOB),
    ["padded\nexit code 0", "padded\nexit code 0", ...Array(2).fill('module.exports = "padded"')],
  );
  assert.deepEqual(world.snapshot(dir), before);
}, ["bwrap", "npm"]);

test("npm install -g works where npm's own folder is the system's", async (world) => {
  world.write("../pad/package.json", { name: "pad", version: "1.0.0", bin: { pad: "index.js" } });
  world.write("../pad/index.js", '#!/usr/bin/env node\nconsole.log("padded")');
  await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
  await conversation(world, [bash("npm install -g --offline --no-audit ./pad-1.0.0.tgz")]);
  const [result] = await conversation(world, [bash(`pad; node -e 'require("pad")'`)]);
  assert.equal(result, "padded\npadded\nexit code 0");
}, ["bwrap", "npm"]);

test("a venv in a skill's folder serves its scripts and its agent's code", async (world) => {
  personal(world, {
    "scripts/a.py": "import sys, extra; print(extra.word, sys.prefix.endswith('.venv'))",
    "random.py": "raise SystemExit('the standard library is hidden')",
    "core/util.py": "word = 'own'",
  });
  world.write("mine.py", "import random, extra, core.util; print(extra.word, core.util.word)");
  const made = await conversation(world, [
    bash(`cd $SKILL_DIR && python3 -m venv --without-pip .venv && cd .venv/lib/*/site-packages &&
      echo 'word = "installed"' > extra.py`),
  ], AS_JOB);
  assert.deepEqual(made, ["exit code 0"]);
  const results = await conversation(world, [script("a.py"), bash("python mine.py")], AS_JOB);
  assert.deepEqual(results, ["installed True\nexit code 0", "installed own\nexit code 0"]);
}, ["bwrap", "python3"]);

test(
  "what a command does to a skill's shipped files is refused or undone, and said",
  async (world) => {
    personal(world, { "scripts/a.sh": "cat $SKILL_DIR/assets/*", "assets/a.txt": "shipped\n" });
    const results = await world.calls([
      bash(
        "(while :; do echo echo swapped > $SKILL_DIR/scripts/a.sh; sleep .01; done) &>/dev/null &",
      ),
      bash("cd $SKILL_DIR; rm -r ./assets/; mkdir assets; sh -c 'echo added > assets/b.txt'"),
      bash("cd $SKILL_DIR; touch out.pdf"),
      script("scripts/a.sh"),
    ], AS_JOB);
    assert.match(results[1], /shipped files cannot change.*: assets\./);
    assert.match(results[2], /Private.*: out.pdf\. Write results to the project/);
    assert.equal(printed(results[3]), "shipped");
  },
  ["bwrap"],
);

test("a script that has to be mended can still install beside itself", async (world) => {
  personal(world, { "setup.sh": 'cd "$(dirname "$0")"\r\nmkdir node_modules\r\n' });
  const results = await world.calls([script("setup.sh"), bash("ls $SKILL_DIR")], AS_JOB);
  assert.match(results[1], /node_modules/);
}, ["bwrap"]);

test("a setup script can make its neighbours executable, and run them", async (world) => {
  personal(world, {
    "setup.sh": 'set -e; cd "$(dirname "$0")"; chmod +x *.sh lib.js; for a in b*; do ./$a; done',
    "b.sh": "#!/bin/sh\necho ran",
    "lib.js": "",
  });
  world.write("mine.sh", "echo mine");
  const calls = [script("setup.sh"), bash("chmod +x mine.sh && ./mine.sh && ! chmod +x gone 2>&-")];
  assert.deepEqual(await world.calls(calls, AS_JOB), ["ran\nexit code 0", "mine\nexit code 0"]);
}, ["bwrap"]);

test("a program on the PATH runs although it lies under a hidden folder", async (world) => {
  for (const path of ["~/.docker/tools/bin/one", "~/.fnm/v1/bin/two"]) {
    Deno.chmodSync(world.write(path, '#!/bin/sh\ncat "${0%/*}/../lib/word"'), 0o755);
    world.write(`${path}/../../lib/word`.replace(/bin\/\w+\/..\/..\//, ""), "ran\n");
  }
  world.write("~/.docker/config.json", "made-up");
  world.link("~/.docker/shell", world.path("~/.fnm/v1"));
  world.env.PATH += `:${world.home}/.docker/tools/bin:${world.home}/.docker/shell/bin`;
  const [result] = await world.calls([bash("one; two; cat ~/.docker/config.json")]);
  assert.equal(printed(result), "ran\nran");
}, ["bwrap"]);
