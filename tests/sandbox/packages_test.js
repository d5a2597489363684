// Real package managers in the sandbox, on packages that the test builds.
import assert from "node:assert/strict";
import { buildWheel } from "./registry.js";
import { bash, conversation, printed, sandboxTest, script } from "./support.js";

const AS_JOB = { skill: "job", yes: true };
const INSTALL = "pip install -q --no-index --disable-pip-version-check tiny-1.0-py3-none-any.whl";

/** Writes a personal skill that imports `tiny`, builds its wheel, and selects the system Python. */
async function skillWithWheel(world) {
  world.env.PATH = "/usr/bin:/bin";
  world.write("tiny-1.0-py3-none-any.whl", await buildWheel(world, "tiny"));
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
      assert.match(installResult, /^exit code 0$/m);
      // Only an install into the home folder could pass for one that the user has.
      assert.equal(installResult.includes("Installed in private"), !install.includes("venv"));
      const results = await conversation(world, [script("a.py"), bash("tiny")], AS_JOB);
      assert.deepEqual(results.map(printed), ["tiny", "tiny"]);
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

for (const prefix of ["~/.tools/npm", "~/tools/.npm"]) {
  sandboxTest(
    `a skill can require what npm install -g installed, if the user's prefix is ${prefix}`,
    async (world) => {
      world.write("~/.npmrc", `prefix=${prefix}\r\n`);
      world.write(`${prefix}/lib/node_modules/mine/index.js`, 'module.exports = "mine"');
      world.write("../pad/package.json", { name: "pad", version: "1.0.0" });
      world.write("../pad/index.js", 'module.exports = "padded"');
      await world.sh("npm pack --offline --silent ../pad", { env: { HOME: world.root } });
      world.skill("job");
      const results = await conversation(world, [
        bash('ls "$(npm root -g)"'),
        bash("npm i -g --silent --offline ./pad-1.0.0.tgz"),
        bash(`node -p 'require("pad") + " " + require("mine")'`),
      ], AS_JOB);
      assert.deepEqual(results.map(printed), ["mine", "", "padded mine"]);
    },
    ["npm", "$KNACK_TEST_SLOW"],
  );
}

const SHOW_SETTINGS =
  "sh -c 'echo ${UV_OFFLINE--} ${npm_config_fetch_retries--} ${UV_LINK_MODE--}'";

sandboxTest("package managers' settings follow a command's sandbox and network", async (world) => {
  const results = [
    ...await conversation(world, [bash(SHOW_SETTINGS), bash(SHOW_SETTINGS, { network: true })]),
    ...await conversation(world, [bash(SHOW_SETTINGS)], { yes: true, sandbox: false }),
  ];
  assert.deepEqual(results.map(printed), ["1 0 copy", "- - copy", "- - -"]);
});

sandboxTest("the user's own variables win over those settings, in any case", async (world) => {
  Object.assign(world.env, { UV_OFFLINE: "0", NPM_CONFIG_FETCH_RETRIES: "3" });
  assert.equal(printed((await world.calls([bash(SHOW_SETTINGS)]))[0]), "0 - copy");
});

/** For each case: the user's variables and files, and the store that pnpm is told to use. */
const PNPM_STORES = {
  "by default": [{}, {}, "~/.local/share/pnpm/store"],
  "with XDG_DATA_HOME": [{ XDG_DATA_HOME: "~/.data" }, {}, "~/.data/pnpm/store"],
  "with PNPM_HOME": [{ PNPM_HOME: "~/.pnpm" }, {}, "~/.pnpm/store"],
  "with a read-only PNPM_HOME": [{ PNPM_HOME: "../pnpm" }, {}],
  "with a global storeDir": [{}, { "~/.config/pnpm/config.yaml": "storeDir: ~/.store\n" }],
  "with the workspace's storeDir": [{}, { "pnpm-workspace.yaml": "a: 1\nstoreDir: .store\n" }],
  "with a storeDir in a comment": [
    {},
    { "pnpm-workspace.yaml": "# storeDir: .store\nvirtualStoreDir: .v\n" },
    "~/.local/share/pnpm/store",
  ],
};

for (const [when, [variables, files, store]] of Object.entries(PNPM_STORES)) {
  sandboxTest(`pnpm's store is ${store ?? "left to pnpm"} ${when}`, async (world) => {
    for (const [name, path] of Object.entries(variables)) world.env[name] = world.path(path);
    for (const [path, text] of Object.entries(files)) world.write(path, text);
    const [result] = await world.calls([bash("echo $pnpm_config_store_dir")]);
    assert.equal(printed(result), store ? world.path(store) : "");
  });
}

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
