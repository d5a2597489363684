// Real package managers in the sandbox, on packages that the test builds.
import assert from "node:assert/strict";
import { bash, conversation, printed, sandboxTest, script } from "./support.js";

const AS_JOB = { skill: "job", yes: true };
const INSTALL = "pip install -q --no-index --disable-pip-version-check tiny-1.0-py3-none-any.whl";

/** Writes a personal skill that imports `tiny`, builds its wheel, and selects the system Python. */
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

const INSTALL_METHODS = {
  // Run as root without confinement, pip would write to the system's Python. So check first.
  "a plain pip install": `test ! -w /usr/lib && test ! -w /usr/local/lib && ${INSTALL}`,
  "pip install into the skill's venv":
    `python3 -m venv --without-pip --system-site-packages $SKILL_DIR/.venv &&
    $SKILL_DIR/.venv/bin/python -m ${INSTALL}`,
};

for (const [method, install] of Object.entries(INSTALL_METHODS)) {
  sandboxTest(
    `${method} persists with its program, and leaves the real home folder alone`,
    async (world) => {
      await skillWithWheel(world);
      const [installResult] = await conversation(world, [bash(install)], AS_JOB);
      assert.match(installResult, /exit code 0$/);
      const results = await conversation(world, [script("a.py"), bash("tiny")], AS_JOB);
      assert.deepEqual(results.map(printed), ["installed", "ran"]);
      const real = Object.keys(world.snapshot("~/")).filter((name) => !name.includes("/knack/"));
      assert.deepEqual(real.filter((name) => name.includes("tiny")), []);
    },
    ["/usr/bin/pip", "$KNACK_TEST_SLOW"],
  );
}

sandboxTest(
  "PIP_BREAK_SYSTEM_PACKAGES is set only if pip would write to the private layer",
  async (world) => {
    const printVariable = bash("echo ${PIP_BREAK_SYSTEM_PACKAGES:-unset}");
    const inLayer = await conversation(world, [printVariable]);
    const unconfined = await conversation(world, [printVariable], { yes: true, sandbox: false });
    world.places = { ...world.places, added: [world.home] };
    const inOpenHome = await conversation(world, [printVariable]);
    assert.deepEqual([inLayer, unconfined, inOpenHome].flat().map(printed), [
      "1",
      "unset",
      "unset",
    ]);
  },
);

sandboxTest(
  "a skill can require what npm install -g put under the user's own prefix",
  async (world) => {
    world.write("~/.npmrc", "prefix=~/tools/.npm\r\n");
    world.write("../pad/package.json", { name: "pad", version: "1.0.0" });
    world.write("../pad/index.js", 'module.exports = "padded"');
    await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
    world.skill("job");
    await conversation(world, [bash("npm i -g --offline --no-audit ./pad-1.0.0.tgz")], AS_JOB);
    const [result] = await conversation(world, [bash(`node -p 'require("pad")'`)], AS_JOB);
    assert.equal(result, "padded\nexit code 0");
  },
  ["npm", "$KNACK_TEST_SLOW"],
);

sandboxTest("a relative path reaches a venv that was made in the skill's folder", async (world) => {
  const files = { "a.py": "import sys; print(sys.prefix.endswith('job/.venv'))" };
  world.skill("job", { dir: "~/.agents/skills/job", files });
  const results = await world.calls([
    bash("python3 -m venv --without-pip $SKILL_DIR/.venv"),
    bash(".venv/bin/python a.py"),
    bash("source .venv/bin/activate && python < a.py"),
  ], { skill: "job", yes: true });
  assert.deepEqual(results.slice(1), Array(2).fill("True\nexit code 0"));
}, ["python3"]);
