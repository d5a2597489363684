// These need the npm registry and a commit to clone, so they run only with KNACK_TEST_INSTALLS=1.
import assert from "node:assert/strict";
import { quote } from "../agent/shell/mod.ts";
import { ROOT, test } from "./support/world.js";

const NEEDS = ["$KNACK_TEST_INSTALLS", "git", "npm"];
const DENO = quote(Deno.execPath());

/** Building may use this user's npm settings. What is then installed runs without them. */
async function build(world, command) {
  // A task inside the task that runs these tests would inherit the folder where that one started.
  const { INIT_CWD: _, ...inherited } = Deno.env.toObject();
  const env = { ...inherited, DENO_DIR: `${world.root}/build-cache` };
  await world.sh(`git clone -q ${quote(`file://${ROOT}`)} ../clone && cd ../clone && ${command}`, {
    env,
  });
  world.noModel();
  world.env.DENO_DIR = env.DENO_DIR;
}

async function takeTour(world, argv, options, page = "quote.html") {
  const { code, all } = await world.spawn(argv, options).end("y\n".repeat(3));
  assert.equal(code, 0, all);
  assert.match(world.read(page) ?? all, /<blockquote>.+ - .+<\/blockquote>/);
}

async function takeTourAlone(world) {
  await world.sh("rm -rf ../clone ../build-cache");
  delete world.env.DENO_DIR;
  await takeTour(world, ["sh", "-c", "knack demo"], {
    env: { PATH: `${world.root}/prefix/bin:/usr/bin:/bin` },
  });
}

test("in a fresh clone with no model, the first command leads through the tour", async (world) => {
  await build(world, `${DENO} task run --version`);
  await takeTour(
    world,
    [Deno.execPath(), "task", "run"],
    { cwd: `${world.root}/clone/docs` },
    "../clone/docs/quote.html",
  );
}, NEEDS);

test("deno task install gives a knack that works when the clone is gone", async (world) => {
  await build(world, `${DENO} task install --prefix ../prefix`);
  await takeTourAlone(world);
  assert.match(world.read("../prefix/share/zsh/site-functions/_knack"), /^#compdef knack/);
}, NEEDS);

test(
  "the npm package installs into an empty prefix, with its own Deno, and runs the tour",
  async (world) => {
    await build(
      world,
      `${DENO} task pack && npm install --global --silent --prefix ../prefix ./dist/knack-*.tgz`,
    );
    await takeTourAlone(world);
  },
  NEEDS,
);
