// Git repositories to install skills from, next to a test's project, and the project's lock file.
import assert from "node:assert/strict";
import { removeTree } from "../../agent/fs/mod.ts";

export const INSTALL_RECORD = "~/.local/state/knack/installed.json";

/** Commits files to `../REPOSITORY` (null deletes a file), and returns the repository's URL. */
export async function commitFiles(world, files, repository = "source") {
  for (const [name, content] of Object.entries(files)) {
    if (content === null) Deno.removeSync(world.path(`../${repository}/${name}`));
    else world.write(`../${repository}/${name}`, content);
  }
  await world.git(`../${repository}`);
  return `file://${world.root}/${repository}`;
}

/** Makes git read `github.com/owner/NAME` from `../NAME`, and forbids network protocols. */
export function mockGitHub(world) {
  Object.assign(world.env, {
    GIT_ALLOW_PROTOCOL: "file",
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: `url.file://${world.root}/.insteadOf`,
    GIT_CONFIG_VALUE_0: "https://github.com/owner/",
  });
}

export const LOCK = "skills-lock.json";

export const readLock = (world) => JSON.parse(world.read(LOCK)).skills;

/** Rewrites the lock file after `change` has modified its entries. */
export function editLock(world, change) {
  const skills = readLock(world);
  change(skills);
  world.write(LOCK, { version: 1, skills });
}

/** Leaves the project as a teammate finds it: without knack's records, and without `paths`. */
export function becomeTeammate(world, ...paths) {
  for (const path of [INSTALL_RECORD, ...paths]) removeTree(world.path(path));
}

/** Runs knack, asserts its exit code, and returns its output. */
export async function run(world, args, code = 0, stdin = "") {
  const result = await world.knack(args, stdin);
  assert.equal(result.code, code, result.all);
  return result.all;
}
