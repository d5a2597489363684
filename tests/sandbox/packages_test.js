// Real package managers in the sandbox, on packages that the test builds.
import assert from "node:assert/strict";
import { test } from "../support/world.js";
import { bash, conversation, printed, script } from "./support.js";

const AS_JOB = { skill: "job", yes: true };
const INSTALL = "pip install -q --no-index --disable-pip-version-check tiny-1.0-py3-none-any.whl";

/** A personal skill that needs `tiny`, and a wheel of it. The Python is the system's. */
async function skillWithWheel(world) {
  const files = {
    "tiny/__init__.py": "word = 'installed'\ndef main(): print('ran')\n",
    "tiny-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: tiny\nVersion: 1.0\n",
    "tiny-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "tiny-1.0.dist-info/entry_points.txt": "[console_scripts]\ntiny = tiny:main\n",
    "tiny-1.0.dist-info/RECORD": "",
  };
  for (const [name, text] of Object.entries(files)) world.write(`../wheel/${name}`, text);
  world.env.PATH = "/usr/bin:/bin";
  await world.sh("python3 -m zipfile -c tiny-1.0-py3-none-any.whl ../wheel/*");
  world.skill("job", {
    dir: "~/.agents/skills/job",
    files: { "a.py": "import tiny; print(tiny.word)" },
  });
}

const WAYS = {
  "a plain pip install": INSTALL,
  "pip install into the skill's venv":
    `python3 -m venv --without-pip --system-site-packages $SKILL_DIR/.venv &&
    $SKILL_DIR/.venv/bin/python -m ${INSTALL}`,
};

for (const [way, install] of Object.entries(WAYS)) {
  test(`${way} is there next time, with its program, and not in the real home`, async (world) => {
    await skillWithWheel(world);
    const [made] = await conversation(world, [bash(install)], AS_JOB);
    assert.match(made, /exit code 0$/);
    const results = await conversation(world, [script("a.py"), bash("tiny")], AS_JOB);
    assert.deepEqual(results.map(printed), ["installed", "ran"]);
    const real = Object.keys(world.snapshot("~/")).filter((name) => !name.includes("/knack/"));
    assert.deepEqual(real.filter((name) => name.includes("tiny")), []);
  }, ["bwrap", "/usr/bin/pip"]);
}

test("pip keeps its own caution where it would write to the real home", async (world) => {
  const look = bash("echo ${PIP_BREAK_SYSTEM_PACKAGES:-unset}");
  const inLayer = await conversation(world, [look]);
  const unconfined = await conversation(world, [look], { yes: true, sandbox: false });
  world.places = { ...world.places, added: [world.home] };
  const inOpenHome = await conversation(world, [look]);
  assert.deepEqual([inLayer, unconfined, inOpenHome].flat().map(printed), ["1", "unset", "unset"]);
}, ["bwrap"]);

test("a skill can require what npm install -g put under the user's own prefix", async (world) => {
  world.write("~/.npmrc", "prefix=~/tools/.npm\r\n");
  world.write("../pad/package.json", { name: "pad", version: "1.0.0" });
  world.write("../pad/index.js", 'module.exports = "padded"');
  await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
  world.skill("job");
  await conversation(world, [bash("npm i -g --offline --no-audit ./pad-1.0.0.tgz")], AS_JOB);
  const [result] = await conversation(world, [bash(`node -p 'require("pad")'`)], AS_JOB);
  assert.equal(result, "padded\nexit code 0");
}, ["bwrap", "npm"]);

test("a relative path reaches a venv that was made in the skill's folder", async (world) => {
  const files = { "a.py": "import sys; print(sys.prefix.endswith('job/.venv'))" };
  world.skill("job", { dir: "~/.agents/skills/job", files });
  const results = await world.calls([
    bash("python3 -m venv --without-pip $SKILL_DIR/.venv"),
    bash(".venv/bin/python a.py"),
    bash("source .venv/bin/activate && python < a.py"),
  ], { skill: "job", yes: true });
  assert.deepEqual(results.slice(1), Array(2).fill("True\nexit code 0"));
}, ["bwrap", "python3"]);
