// The macOS profile and helpers, as text. These tests do not run sandbox-exec.
import assert from "node:assert/strict";
import { MKTEMP_SCRIPT } from "../../agent/exec/helpers.ts";
import { createBasicSandbox } from "../../agent/sandbox/basic.ts";
import { GitRepositories } from "../../agent/sandbox/mod.ts";
import { test } from "../support/world.js";

test("the macOS profile denies by default, quotes its paths, and forbids renaming .git", async (world) => {
  const project = world.path('a "b")');
  for (const name of ["config", "HEAD"]) world.write(`${project}/.git/${name}`, "");
  world.write("~/.ssh/id_rsa", "");
  world.write("~/.npmrc", "a=1\n_authToken=made-up\n");
  const scratchDir = world.path("../scratch");
  const config = {
    places: { ...world.places, project },
    env: {},
    scratchDir,
    tempDir: scratchDir,
    findProgram: String,
  };
  config.git = new GitRepositories(config);
  const { argv: [, , profile], env } = await createBasicSandbox(config, { os: "darwin" }).wrap({
    openedPaths: [world.root],
  });
  for (
    const part of [
      "(deny file-write*)(deny network*)",
      `(allow file-write* (subpath ${JSON.stringify(project)}))`,
      `(allow file-write* (subpath "${world.root}"))`,
      `(deny file-write* (subpath ${JSON.stringify(`${project}/.git/config`)}))`,
      `(deny file-write-unlink (literal ${JSON.stringify(`${project}/.git`)}))`,
      `(deny file-read-data (subpath "${world.home}/.ssh"))`,
      `(deny file-read-data (subpath "${world.home}/.npmrc"))`,
    ]
  ) assert.ok(profile.includes(part), part);
  assert.doesNotMatch(profile, /allow network/);
  assert.equal(world.read(env.npm_config_userconfig), "a=1\n");
});

test("the mktemp wrapper for macOS uses TMPDIR, unless it is given a template", async (world) => {
  world.write("mktemp", MKTEMP_SCRIPT.replaceAll("/usr/bin/mktemp", "echo"));
  const made = await world.sh(
    'for words in "" -d "-q -t my" own.XXX "-p /a"; do sh mktemp $words; done',
    {
      env: { TMPDIR: "/t" },
    },
  );
  assert.equal(
    made,
    "/t/tmp.XXXXXXXXXX\n-d /t/tmp.XXXXXXXXXX\n-q /t/my.XXXXXXXXXX\nown.XXX\n-p /a\n",
  );
});
