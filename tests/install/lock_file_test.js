import assert from "node:assert/strict";
import { changeLockFile, readLockFile, skillInstallDir } from "../../agent/install/mod.ts";
import { ROOT, test } from "../support/world.js";
import { LOCK, readLock } from "./support.js";

const computedHash = "a".repeat(64);
const VALID = { source: "owner/repo", sourceType: "github", computedHash };

const read = (world) => readLockFile(world.project, skillInstallDir(world.places));

function readEntry(world, fields, name = "tidy") {
  world.write(LOCK, { version: 1, skills: { [name]: { ...VALID, ...fields } } });
  return read(world).entries[0];
}

test("every entry of a lock file of version 1 says where its source is", (world) => {
  world.write(LOCK, world.read(`${ROOT}/tests/data/skills-lock-v1.json`));
  const summary = ({ dir, pin: { location: { type, address, ref } } }) =>
    [dir, type, address, ref].filter(Boolean).join(" ").replaceAll(world.root, "");
  assert.deepEqual(read(world).entries.map(summary), [
    "/project/.agents/skills/pdf-forms git https://github.com/owner/repo",
    "/project/.agents/skills/fetched download https://example.com/fetched.zip",
    "/project/.agents/skills/kit.plugin git git@example.com:team/kit.git v2",
    "/project/.agents/skills/listed well-known https://example.com/docs",
    "/project/.agents/skills/nearby local /shared",
    "/project/.agents/skills/tidy git https://example.com/team/skills.git next",
  ]);
});

test("a lock file that is damaged, too new or elsewhere is refused", (world) => {
  const files = [
    ['{"version": 1, "skills": {', /not valid JSON/],
    ["[]", /expected an object/],
    ['{"version": 2, "skills": {}}', /has version 2.*Upgrade knack/],
    ['{"version": "1", "skills": {}}', /is not a lock file/],
    ['{"version": 1, "skills": []}', /is not a lock file/],
    ['{"skills": {}}', /is not a lock file/],
    ["<<<<<<< HEAD\n{}\n=======\n{}\n>>>>>>> theirs\n", /has a merge conflict/],
  ];
  for (const [text, message] of files) {
    world.write(LOCK, text);
    assert.throws(() => read(world), message);
  }
  Deno.removeSync(world.path(LOCK));
  world.link(LOCK, world.write("~/other.json", "{}"));
  assert.throws(() => read(world), /leads out of the project/);
});

test("a name cannot lead out of the skills folder", (world) => {
  for (const name of ["", ".", "..", "../x", "/tmp/x", "a/b", "a\\b", ".git", "a\nb", "a\0"]) {
    const { dir, pin, problem } = readEntry(world, {}, name);
    assert.deepEqual([dir, pin, problem], [
      undefined,
      undefined,
      "Its name is not a skill's name.",
    ]);
  }
  for (const name of ["a..b", "整理", "Tidy_2"]) {
    assert.equal(readEntry(world, {}, name).dir, world.path(`.agents/skills/${name}`));
  }
});

test("an entry that could pass an option, a command or a path to git has no pin", (world) => {
  const git = (sourceUrl) => ({ sourceType: "git", sourceUrl });
  const entries = [
    [git("ext::sh -c true"), /not a git URL/],
    [git("helper::address"), /not a git URL/],
    [git("--upload-pack=true"), /sourceUrl/],
    [git("https://example.com/a\x1b[2K"), /sourceUrl/],
    [{ sourceType: "git" }, /not a git URL/],
    [{ ref: "--upload-pack=true" }, /ref/],
    [{ commit: "--orphan" }, /commit/],
    [{ commit: "1a2b3c4" }, /not a full commit hash/],
    [{ skillPath: "../../SKILL.md" }, /not a path inside/],
    [{ knack: { pluginPath: "/etc" } }, /not a path inside/],
    [{ knack: { archive: "../a.zip" } }, /not a path inside/],
    [{ sourceType: "download", source: "file:///a.zip" }, /not an HTTP address/],
    [{ sourceType: "command" }, /does not fetch/],
    [{ computedHash: undefined }, /computedHash/],
  ];
  for (const [fields, message] of entries) {
    const { pin, problem } = readEntry(world, fields);
    assert.equal(pin, undefined);
    assert.match(problem, message);
  }
});

test("a repository's URL gets the .git that skills needs, and knack still uses it as typed", async (world) => {
  const pin = { location: { type: "git", address: "https://example.com/a" }, computedHash };
  await changeLockFile(read(world), new Map([[world.path(".agents/skills/a"), pin]]), () => {});
  assert.equal(readLock(world).a.sourceUrl, "https://example.com/a.git");
  assert.equal(read(world).entries[0].pin.location.address, "https://example.com/a");
});

test("an address is written without its password, and a path relative to the project", async (world) => {
  const addresses = [
    ["git", "https://me:made-up@example.com/a.git", "https://example.com/a.git"],
    ["git", "ssh://me:made-up@example.com/a.git", "ssh://me@example.com/a.git"],
    ["git", "ssh://git@example.com:2222/a.git", "ssh://git@example.com:2222/a.git"],
    ["git", "git@github.com:owner/repo.git", "git@github.com:owner/repo.git"],
    ["git", "https://github.com/owner/repo.git", "owner/repo"],
    ["local", world.project, "."],
    ["local", world.path("..hidden"), "./..hidden"],
    ["local", world.path("../shared"), "../shared"],
  ];
  for (const [type, address, source] of addresses) {
    const pin = { location: { type, address }, computedHash };
    await changeLockFile(read(world), new Map([[world.path(".agents/skills/a"), pin]]), () => {});
    assert.equal(readLock(world).a.source, source);
    assert.doesNotMatch(world.read(LOCK), /made-up/);
  }
});
