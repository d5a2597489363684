// The overlay on a skill's folder: installs last, and shipped files do not change.
import assert from "node:assert/strict";
import { commitFiles } from "../install/support.js";
import { call } from "../support/server.js";
import {
  after,
  assertResults,
  bash,
  conversation,
  printed,
  sandboxTest,
  script,
  SLOW,
} from "./support.js";

const AS_JOB = { skill: "job", yes: true };

/** Creates the skill `job` in the home folder, so that it gets an overlay. */
const personalSkill = (world, files) => world.skill("job", { dir: "~/.agents/skills/job", files });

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

sandboxTest(
  "after knack update, commands see the new files and the old packages",
  async (world) => {
    const source = await commitFiles(world, {
      "job/SKILL.md": "---\nname: job\ndescription: Does job.\n---\nThe body.\n",
      "job/a.sh": "echo one",
      "job/old.txt": "",
    });
    const knack = async (...args) => {
      const { code, all } = await world.knack([...args, "--yes"]);
      assert.equal(code, 0, all);
    };
    await knack("add", source, "--global");
    const update = async () => {
      await commitFiles(world, { "job/a.sh": "echo two", "job/old.txt": null, "job/new.txt": "" });
      await knack("update");
    };
    await assertResults(world, [
      ["cd $SKILL_DIR; mkdir node_modules; sh a.sh", "one\nexit code 0"],
      [after(update, "ls $SKILL_DIR"), "SKILL.md\na.sh\nnew.txt\nnode_modules\nexit code 0"],
      [script("a.sh"), "two\nexit code 0"],
    ], AS_JOB);
  },
  ["git", SLOW],
);
