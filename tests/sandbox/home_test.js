// The overlays on the home folder and on a skill's folder, and the private layer that stores both.
import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import { PrivateLayer } from "../../agent/sandbox/mod.ts";
import { stripSettingsTokens } from "../../agent/secrets/mod.ts";
import { call } from "../support/server.js";
import { knackCommand } from "../support/world.js";
import { afterPause, bash, conversation, printed, sandboxTest, script } from "./support.js";

const AS_JOB = { skill: "job", yes: true };
const SLOW = "$KNACK_TEST_SLOW";

/** Creates the skill `job` in the home folder, so that it gets an overlay. */
const personalSkill = (world, files) => world.skill("job", { dir: "~/.agents/skills/job", files });

sandboxTest(
  "a tool's state persists per project, and the real home folder does not change",
  async (world) => {
    world.write("~/.cache/old", "the user's\n");
    const made = await conversation(world, [
      bash("mkdir ~/.cache/tool && cd && mkdir .tool && echo a > .tool/a && echo b >> .cache/old"),
    ]);
    assert.deepEqual(made, ["exit code 0"]);
    const inspect = bash("cd; ls -d .cache/tool; cat .tool/a .cache/old");
    const [again, read] = await conversation(
      world,
      [inspect, call("read_file", { path: "~/.tool/a" })],
      {},
    );
    assert.match(again, /needs the user's approval/);
    assert.equal(read, "a");
    assert.equal(
      printed((await conversation(world, [inspect]))[0]),
      ".cache/tool\na\nthe user's\nb",
    );
    assert.deepEqual([world.read("~/.tool/a"), world.read("~/.cache/old")], [
      undefined,
      "the user's\n",
    ]);

    world.write("../other/keep", "");
    world.places = findPlaces(world.env, world.path("../other"));
    assert.equal(printed((await conversation(world, [inspect]))[0]), "the user's");
  },
);

sandboxTest(
  "a command sees the files that the user changed after the previous command",
  async (world) => {
    world.write("~/notes.txt", "first\n");
    world.write("~/copied.txt", "first\n");
    const inspect = "cd; cat notes.txt new.txt copied.txt";
    const results = await world.calls([
      bash(`echo private >> ~/copied.txt; ${inspect}`),
      async () => {
        await world.sh(
          "echo second > a; mv a notes.txt; echo new > new.txt; echo real > copied.txt",
          { cwd: world.home },
        );
        return bash(inspect);
      },
    ]);
    assert.deepEqual(results.map(printed), ["first\nfirst\nprivate", "second\nnew\nreal"]);
  },
);

sandboxTest("an output file in the home folder is reported as private, once", async (world) => {
  world.write("~/Documents/old.txt", "");
  world.write(
    "save.sh",
    `cd ${world.home} && mkdir -p new/deep && echo x > new/deep/c.txt && rm Documents/old.txt`,
  );
  const results = await world.calls([
    bash("echo x > ~/report.txt; echo x > ~/Documents/report.txt"),
    bash("sh save.sh"),
    bash("mkdir -p ~/.config/app; echo x > ~/.config/app/wanted.toml"),
    afterPause(bash("cat ~/report.txt")),
  ]);
  assert.match(results[0], /Private.*~\/report.txt, ~\/Documents\/report.txt\..*open:/);
  assert.match(results[1], /Private.*~\/Documents\/old.txt, ~\/new\/deep\/c.txt\./);
  assert.match(results[2], /Private.*~\/.config\/app\/wanted.toml/);
  assert.equal(results[3], "x\nexit code 0");
});

sandboxTest(
  "an output file is reported even among thousands of files, or in a nested folder called vendor",
  async (world) => {
    const results = await world.calls([
      bash("cd; mkdir -p big Documents/vendor/2026 go; cd big; touch $(seq 2100)"),
      bash("cd; touch big/0 Documents/vendor/2026/bill.pdf go/module"),
      bash("true"),
    ]);
    assert.match(results[1], /: ~\/big\/0, ~\/Documents\/vendor\/2026\/bill.pdf\. /);
    assert.equal(results[2], "exit code 0");
  },
);

sandboxTest(
  "a document written to /tmp is reported as private, and a log file is not",
  async (world) => {
    const name = `knack-test-${crypto.randomUUID()}`;
    const results = await world.calls([
      bash(`cd /tmp; touch ${name}.pdf; echo Saved to $PWD/${name}.pdf.`),
      bash(`echo x > /tmp/${name}.log; echo /tmp/absent.pdf`),
    ]);
    assert.match(
      results[0],
      new RegExp(`/tmp is private.* /tmp/${name}.pdf, copy it into the project`),
    );
    assert.doesNotMatch(results[1], /private/);
  },
);

sandboxTest("npm keeps the user's settings, without the token", async (world) => {
  world.write("~/.npmrc", "ignore-scripts=true\n//example.com/:_authToken=made-up\n");
  const [result] = await world.calls([bash("npm config get ignore-scripts; cat ~/.npmrc")]);
  assert.equal(printed(result), "true\nignore-scripts=true");
}, ["npm"]);

Deno.test("tokens are removed from each kind of settings file", () => {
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

sandboxTest(
  "two conversations in one project share its layer, and either can end first",
  async (world) => {
    personalSkill(world);
    await world.calls([bash("mkdir ~/.tool; echo first > ~/.tool/a")]);
    const first = world.last;
    const results = await conversation(world, [
      bash(
        "cd ~/.tool; cat a; echo second > b; mkdir $SKILL_DIR/.cache; touch $SKILL_DIR/.cache/c",
      ),
      // Naming ~/.tool/b within 20 ms of its write would add a note that it is private.
      () => (first.close(), bash("cd ~/.tool; cat b")),
    ], AS_JOB);
    assert.deepEqual(results, ["first\nexit code 0", "second\nexit code 0"]);
    const [later] = await conversation(
      world,
      [bash("cat ~/.tool/?; ls $SKILL_DIR/.cache")],
      AS_JOB,
    );
    assert.equal(printed(later), "first\nsecond\nc");
  },
);

sandboxTest(
  "a damaged layer is reported and left untouched, and commands still run",
  async (world) => {
    const upper = PrivateLayer.forProject(world.places).upperDir(world.home);
    world.write(upper, "not a folder");
    const results = await world.calls([bash("mkdir ~/.tool"), bash("ls -d ~/.tool >/dev/null")]);
    assert.match(
      results[0],
      /^exit code 0\n.*layer cannot be used.*only for this conversation.*knack clean/,
    );
    assert.deepEqual([results[1], world.read(upper)], ["exit code 0", "not a folder"]);
  },
);

/** Runs knack in a private mount namespace, after the code `mounts`. Returns the calls' results. */
async function withMounts(world, mounts, calls) {
  const server = world.model([...calls, "Done."]);
  const unshare = [
    "unshare",
    "--map-root-user",
    "--mount",
    "sh",
    "-ec",
    `${mounts}; exec "$@"`,
    "sh",
  ];
  const { code, all } = await world.spawn([...unshare, ...knackCommand(), "--yes", "-p", "Go."])
    .end();
  assert.equal(code, 0, all);
  return server.requests.at(-1).results;
}

sandboxTest("the home overlay still works when the home folder contains a mount", async (world) => {
  for (const name of ["drive/keep", ".cache/old", ".profile"]) world.write(`~/${name}`, "real\n");
  const results = await withMounts(world, "mount -t tmpfs disk ~/drive; echo on it > ~/drive/a", [
    bash("cd; mkdir .new .cache/tool; echo x > .new/a; cat .new/a .cache/old .profile drive/a"),
    bash("echo x > ~/drive/b"),
  ]);
  assert.equal(results[0], "x\nreal\nreal\non it\nexit code 0");
  assert.match(results[1], /Read-only[^]*open: \[PATH\]/);
  assert.equal(world.read("~/.new/a"), undefined);
});

sandboxTest("a full disk is reported, and the user's real file is intact", async (world) => {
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
});

sandboxTest(
  "a skill installs its packages once, for its scripts and for read_file",
  async (world) => {
    world.write("../pad/package.json", { name: "pad", version: "1.0.0" });
    world.write("../pad/index.js", 'module.exports = "padded"');
    await world.sh("cd .. && npm pack --offline --silent ./pad", { env: { HOME: world.root } });
    const dir = personalSkill(world, {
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
  },
  ["npm", SLOW],
);

sandboxTest(
  "npm install -g works when npm's global prefix is outside the home folder",
  async (world) => {
    // If both the redirection and the sandbox failed, npm must still not use the real prefix.
    world.env.npm_config_globalconfig = world.write("../npmrc", `prefix=${world.root}/system\n`);
    world.write("../pad/package.json", { name: "pad", version: "1.0.0", bin: { pad: "index.js" } });
    world.write("../pad/index.js", '#!/usr/bin/env node\nconsole.log("padded")');
    await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
    await conversation(world, [bash("npm install -g --offline --no-audit ./pad-1.0.0.tgz")]);
    const [result] = await conversation(world, [bash(`pad; node -e 'require("pad")'`)]);
    assert.equal(result, "padded\npadded\nexit code 0");
  },
  ["npm", SLOW],
);

sandboxTest(
  "a venv in a skill's folder is used by its scripts and by code that its subagent writes",
  async (world) => {
    personalSkill(world, {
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
  },
  ["python3"],
);

sandboxTest(
  "a change to a skill's shipped files is blocked, or is reverted and reported",
  async (world) => {
    personalSkill(world, {
      "scripts/a.sh": "cat $SKILL_DIR/assets/*",
      "assets/a.txt": "shipped\n",
    });
    const results = await world.calls([
      bash(
        "(while :; do echo echo swapped > ${SKILL_DIR:?}/scripts/a.sh; sleep .01; done) &>/dev/null &",
      ),
      bash(
        "cd ${SKILL_DIR:?} && rm -r ./assets/ && mkdir assets && sh -c 'echo added > assets/b.txt'",
      ),
      bash("cd $SKILL_DIR; touch out.pdf"),
      script("scripts/a.sh"),
    ], AS_JOB);
    assert.match(results[1], /shipped files cannot change.*: assets\./);
    assert.match(results[2], /Private.*: out.pdf\. Write results to the project/);
    assert.equal(printed(results[3]), "shipped");
  },
);

sandboxTest(
  "a script with CRLF line endings can still install into its own folder",
  async (world) => {
    personalSkill(world, { "setup.sh": 'cd "$(dirname "$0")"\r\nmkdir node_modules\r\n' });
    const results = await world.calls([script("setup.sh"), bash("ls $SKILL_DIR")], AS_JOB);
    assert.match(results[1], /node_modules/);
  },
);

sandboxTest(
  "a setup script can make its sibling scripts executable, and run them",
  async (world) => {
    personalSkill(world, {
      "setup.sh": 'set -e; cd "$(dirname "$0")"; chmod +x *.sh lib.js; for a in b*; do ./$a; done',
      "b.sh": "#!/bin/sh\necho ran",
      "lib.js": "",
    });
    world.write("mine.sh", "echo mine");
    const calls = [
      script("setup.sh"),
      bash("chmod +x mine.sh && ./mine.sh && ! chmod +x gone 2>&-"),
    ];
    assert.deepEqual(await world.calls(calls, AS_JOB), ["ran\nexit code 0", "mine\nexit code 0"]);
  },
);

sandboxTest("a program on the PATH runs even if it is inside a hidden folder", async (world) => {
  for (const path of ["~/.docker/tools/bin/one", "~/.fnm/v1/bin/two"]) {
    Deno.chmodSync(world.write(path, '#!/bin/sh\ncat "${0%/*}/../lib/word"'), 0o755);
    world.write(path.replace(/bin\/\w+$/, "lib/word"), "ran\n");
  }
  world.write("~/.docker/config.json", "made-up");
  world.link("~/.docker/shell", world.path("~/.fnm/v1"));
  world.env.PATH += `:${world.home}/.docker/tools/bin:${world.home}/.docker/shell/bin`;
  const [result] = await world.calls([bash("one; two; cat ~/.docker/config.json")]);
  assert.equal(printed(result), "ran\nran");
});
