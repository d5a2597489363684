// Each way to install knack, from a clone of the last commit. These tests need the npm registry.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { shellQuote } from "../agent/shell/mod.ts";
import { call } from "./support/server.js";
import { ROOT, test } from "./support/world.js";

const NEEDS = ["$KNACK_TEST_SLOW", "git", "npm"];
const DENO = shellQuote(Deno.execPath());

/** Variables that would send git, npm or Deno outside the scratch folder, or into another task's. */
const REDIRECTS = /^(XDG_\w+_HOME|GIT_\w+|DENO_INSTALL_ROOT|INIT_CWD|npm_config_(prefix|cache))$/i;

/**
 * Clones the repository and runs `command` in the clone. The command gets a scratch home, but the
 * developer's ~/.npmrc and other variables, which may be needed to reach the registry.
 */
async function build(world, command) {
  const real = Deno.env.toObject();
  const env = {
    ...Object.fromEntries(Object.entries(real).filter(([name]) => !REDIRECTS.test(name))),
    HOME: `${world.root}/build-home`,
    DENO_DIR: `${world.root}/build-cache`,
  };
  world.link(`${env.HOME}/.npmrc`, `${real.HOME}/.npmrc`);
  const clone = `git clone -q ${shellQuote(`file://${ROOT}`)} ../clone`;
  await world.sh(`${clone} && cd ../clone && ${command}`, { env });
  world.noModel();
  world.env.DENO_DIR = env.DENO_DIR;
}

/** Approves everything in the tour, and checks the page that it writes. */
async function takeTour(world, argv, options, page = "quote.html") {
  const { code, all } = await world.spawn(argv, options).end("y\n".repeat(3));
  assert.equal(code, 0, all);
  assert.match(world.read(page) ?? all, /<blockquote>.+ - .+<\/blockquote>/);
}

/** Takes the tour with the installed `knack`, after deleting the clone and Deno's cache. */
async function takeTourWithoutClone(world) {
  await world.sh("rm -rf ../clone ../build-cache");
  delete world.env.DENO_DIR;
  await takeTour(world, ["sh", "-c", "knack demo"], {
    env: { PATH: `${world.root}/prefix/bin:/usr/bin:/bin` },
  });
}

test("in a fresh clone with no model, deno task run offers and runs the tour", async (world) => {
  await build(world, `${DENO} task run --version`);
  assert.equal(await world.sh("git -C ../clone status --short --ignored"), "");
  await takeTour(
    world,
    [Deno.execPath(), "task", "run"],
    { cwd: `${world.root}/clone/docs` },
    "../clone/docs/quote.html",
  );
}, NEEDS);

test("deno task install gives a knack that works when the clone is gone", async (world) => {
  await build(world, `${DENO} task install --prefix ../prefix`);
  await takeTourWithoutClone(world);
  assert.match(world.read("../prefix/share/zsh/site-functions/_knack"), /^#compdef knack/);
}, NEEDS);

test(
  "the npm package installs into an empty prefix, with its own Deno, and runs the tour",
  async (world) => {
    await build(
      world,
      `${DENO} task pack && npm install --global --silent --prefix ../prefix ./dist/knack-*.tgz`,
    );
    await takeTourWithoutClone(world);
  },
  NEEDS,
);

test("npm installs from a git URL, and knack works when the clone is gone", async (world) => {
  await build(world, 'npm install --global --silent --prefix ../prefix "git+file://$PWD"');
  await takeTourWithoutClone(world);
}, NEEDS);

test("deno install --global gives a knack that runs the clone", async (world) => {
  await build(
    world,
    `${DENO} install --global --root ../prefix -A --config deno.json --name knack main.ts`,
  );
  const PATH = `${dirname(Deno.execPath())}:${world.env.PATH}`;
  await takeTour(world, [`${world.root}/prefix/bin/knack`, "demo"], { env: { PATH } });
}, NEEDS);

test(
  "a program written for 0.1.0, in another folder, imports the library with its types",
  async (world) => {
    world.write("deno.json", { imports: { knack: "../clone/agent/mod.ts" } });
    Deno.copyFileSync(`${ROOT}/tests/data/released_program.ts`, world.path("program.ts"));
    world.write(
      "wrong.ts",
      'import { listSkills } from "knack";\nlistSkills("x")[0].name.toFixed();',
    );
    await build(world, `cd ../project && ${DENO} install --entrypoint program.ts`);

    const { all } = await world.spawn([Deno.execPath(), "check", "program.ts", "wrong.ts"]).end();
    assert.equal(all.match(/\[ERROR\]/g)?.length, 1, all);
    assert.match(all, /'toFixed' does not exist on type 'string'[^]*wrong\.ts:2/);

    world.skill("greet", { dir: "mine/greet", files: { "hi.ts": 'console.log("hi")' } });
    const firstLine = (seen) => seen.last.split("\n")[0];
    world.model({
      root: [call("greet", { task: "Greet." }), firstLine],
      greet: [call("run_script", { script: "hi.ts" }), firstLine],
    });
    assert.equal(await world.sh(`${DENO} run -A program.ts mine`), "hi\n");
  },
  NEEDS,
);
