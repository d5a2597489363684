// knack and the real `skills` program from npm, each using the lock file that the other wrote.
import assert from "node:assert/strict";
import { findProgram, realPath } from "../../agent/fs/mod.ts";
import { digestOf, INDEX, SCHEMA, skillText, startSite, zip } from "../install/publish.js";
import { becomeTeammate, commitFiles, LOCK, readLock, run } from "../install/support.js";
import { test } from "../support/world.js";

const NEEDS = ["$KNACK_TEST_SLOW", "git", "skills"];

/** Runs `skills` under Deno, without telemetry and with loopback only. It has to succeed. */
async function skills(world, ...args) {
  const permissions = ["read", "write", "env", "sys", "run", "net=127.0.0.1"];
  const { code, all } = await world.spawn([
    Deno.execPath(),
    "run",
    "--no-config",
    "--node-modules-dir=manual",
    ...permissions.map((name) => `--allow-${name}`),
    realPath(findProgram("skills", world.env)),
    ...args,
  ], { env: { DISABLE_TELEMETRY: "1", DO_NOT_TRACK: "1", GIT_ALLOW_PROTOCOL: "file" } }).end();
  assert.equal(code, 0, all);
  return all;
}

const skillsAdd = (world, source) => skills(world, "add", source, "--agent", "codex", "--yes");

/** A repository, a folder and a site, whose file names test the hash's order and exclusions. */
async function publish(world) {
  const names = ["B.md", "a.md", "_c.md", "a-b.md", "a/b.md", "é.md", "10.md", "9.md"];
  world.link("../source.git/skills/hello/link.md", "a.md");
  const repository = await commitFiles(world, {
    "skills/hello/SKILL.md": skillText("hello"),
    "skills/hello/node_modules/dep/index.js": "// A dependency.\n",
    ...Object.fromEntries(names.map((name) => [`skills/hello/${name}`, `${name}\r\n`])),
  }, "source.git");
  world.skill("nearby", { dir: "../shared/nearby", files: { ".hidden": "Hidden.\n" } });
  const text = skillText("listed");
  const entry = { name: "listed", description: "Does listed.", type: "skill-md" };
  const site = startSite(world, {
    "/listed/SKILL.md": text,
    "/fetched.zip": zip([{ path: "fetched/SKILL.md", text: skillText("fetched") }]),
    [INDEX]: {
      $schema: SCHEMA,
      skills: [{ ...entry, url: "/listed/SKILL.md", digest: digestOf(text) }],
    },
  });
  return [repository, "../shared", site.url];
}

test(
  "knack writes the entries that skills writes, and restores from those of skills",
  async (world) => {
    const sources = await publish(world);
    for (const source of sources) await skillsAdd(world, source);
    const [theirs, theirFiles] = [readLock(world), world.snapshot()];
    assert.match(await run(world, ["add"]), /Up to date/);
    becomeTeammate(world, ".agents");
    await run(world, ["add", "--yes"]);
    assert.deepEqual(world.snapshot(), theirFiles);

    becomeTeammate(world, ".agents", LOCK);
    for (const source of sources) await run(world, ["add", source, "--yes"]);
    const ours = readLock(world);
    delete ours.hello.commit;
    delete ours.hello.filesHash;
    delete theirs.listed.wellKnownDigest;
    assert.deepEqual(ours, theirs);
  },
  NEEDS,
);

test(
  "skills restores from knack's lock file, and keeps the entries that it cannot use",
  async (world) => {
    const sources = await publish(world);
    const kit = await commitFiles(world, {
      ".claude-plugin/plugin.json": { name: "kit" },
      "bin/tool": "echo one\n",
      "skills/tidy/SKILL.md": skillText("tidy"),
    }, "kit.git");
    world.write("../local.skill", zip([{ path: "local/SKILL.md", text: skillText("local") }]));
    for (const source of [...sources, `${sources[2]}/fetched.zip`, kit, "../local.skill"]) {
      await run(world, ["add", source, "--yes"]);
    }
    const [ours, ourFiles] = [readLock(world), world.snapshot(".agents/skills")];
    assert.match(await skills(world, "list"), /hello/);
    await skills(world, "update", "--project", "--yes");
    assert.deepEqual(readLock(world), ours);

    becomeTeammate(world, ".agents");
    await skills(world, "experimental_install");
    assert.equal(await world.sh("ls .agents/skills"), "fetched\nhello\nlisted\nnearby\n");
    for (const name of ["kit.plugin", "local"]) assert.deepEqual(readLock(world)[name], ours[name]);
    // `skills` has rewritten the other entries in its own way.
    for (const missing of [[], [".agents"]]) {
      becomeTeammate(world, ...missing);
      await run(world, ["add", "--yes"]);
      assert.deepEqual(world.snapshot(".agents/skills"), ourFiles);
    }
  },
  NEEDS,
);

test(
  "knack updates and removes what skills installed, under the folder name that it chose",
  async (world) => {
    const release = (body) =>
      commitFiles(world, { "skills/pdf/SKILL.md": skillText("PDF Forms", body) }, "source.git");
    await skillsAdd(world, await release("One."));
    await release("Two.");
    await run(world, ["update", "--yes"]);
    assert.deepEqual(world.snapshot(".agents/skills"), {
      "pdf-forms/SKILL.md": skillText("PDF Forms", "Two."),
    });
    assert.match(readLock(world)["PDF Forms"].commit, /^[0-9a-f]{40}$/);
    assert.match(await skills(world, "update", "--project", "--yes"), /up to date/);
    await run(world, ["remove", "pdf-forms", "--yes"]);
    assert.deepEqual(readLock(world), {});
  },
  NEEDS,
);
