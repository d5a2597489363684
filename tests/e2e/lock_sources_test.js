// The kinds of source in skills-lock.json, and when each is contacted.
import assert from "node:assert/strict";
import { digestOf, INDEX, SCHEMA, skillText, startSite, zip } from "../install/publish.js";
import {
  becomeTeammate,
  commitFiles,
  editLock,
  LOCK,
  mockGitHub,
  readLock,
  run,
} from "../install/support.js";
import { test } from "../support/world.js";

const HELLO = ".agents/skills/hello";
const SLOW_GIT = ["$KNACK_TEST_SLOW", "git"];

async function addFromSite(world) {
  const site = startSite(world, { "/hello/SKILL.md": skillText("hello") });
  const url = `${site.url.replace("//", "//me:made-up@")}/hello/SKILL.md?token=made-up`;
  await run(world, ["add", url, "--yes"]);
  assert.doesNotMatch(world.read(LOCK), /made-up/);
  becomeTeammate(world, ".agents");
  site.requests.length = 0;
  return site;
}

test("with piped input, a bare add contacts no host before its one question", async (world) => {
  const site = await addFromSite(world);
  assert.match(await run(world, ["add"], 1, "n\n"), /http:.*SKILL\.md for hello\nInstall 1 skill/);
  assert.deepEqual(site.requests, []);
  await run(world, ["add"], 0, "y\n");
  assert.equal(world.read(`${HELLO}/SKILL.md`), skillText("hello"));
});

test(
  "at a terminal, add and update ask before they contact a host from the lock file",
  async (world) => {
    const site = await addFromSite(world);
    for (const command of ["add", "update"]) {
      const child = world.start([command], { terminal: true, env: { TERM: "dumb" } });
      await child.see(`${site.url}/hello/SKILL.md`);
      await child.see("Fetch from them?");
      await child.type("n\n");
      assert.equal((await child.done).code, 1);
    }
    assert.deepEqual(site.requests, []);
  },
  ["$KNACK_TEST_SLOW", "python3"],
);

test("every kind of source is pinned without an absolute path, and restored", async (world) => {
  const archive = (name) => zip([{ path: "SKILL.md", text: skillText(name) }]);
  const site = startSite(world, {
    "/fetched.zip": archive("fetched"),
    "/listed.zip": archive("listed"),
    [INDEX]: {
      $schema: SCHEMA,
      skills: [{
        name: "listed",
        description: "Does listed.",
        type: "archive",
        url: "/listed.zip",
        digest: digestOf(archive("listed")),
      }],
    },
  });
  await commitFiles(world, {
    "market/.claude-plugin/marketplace.json": {
      plugins: ["kit", "talk"].map((name) => ({ name, source: `./${name}` })),
    },
    "market/kit/bin/tool": "echo one\n",
    "market/kit/skills/tidy/SKILL.md": skillText("tidy"),
    "market/talk/commands/greet.md": "Greet.\n",
    "market/talk/skills/chat/SKILL.md": skillText("chat"),
    "a/twin/SKILL.md": skillText("twin", "A."),
    "z/.hidden/twin/SKILL.md": skillText("twin", "Z."),
    "bare/SKILL.md": skillText("bare"),
    "dist/packed.skill": archive("packed"),
  });
  await world.sh("git clone -q --bare ../source ../bare.git && git -C ../source branch next");
  mockGitHub(world);
  world.write("vendor/local.skill", archive("local"));
  const sources = [
    ["owner/source#next:market"],
    ["owner/source#:z/.hidden/twin"],
    ["owner/source#:dist/packed.skill"],
    [world.path("../bare.git"), "--skill", "bare"],
    [world.path("vendor/local.skill")],
    [`${site.url}/fetched.zip`],
    [site.url],
  ];
  for (const source of sources) await run(world, ["add", ...source, "--yes"]);
  assert.equal(
    Object.keys(readLock(world)).join(),
    "bare,chat,fetched,kit.plugin,listed,local,packed,talk.plugin,twin",
  );
  assert.ok(!world.read(LOCK).includes(world.root));

  const authors = world.snapshot();
  for (const command of ["add", "update"]) {
    becomeTeammate(world, ".agents");
    await run(world, [command, "--yes"]);
    assert.deepEqual(world.snapshot(), authors);
  }
  // The install records are enough to follow the same sources.
  Deno.removeSync(world.path(LOCK));
  assert.equal((await run(world, ["update"])).match(/is up to date/g).length, 9);
}, SLOW_GIT);

test(
  "a repository that comes with the lock file cannot make git run its commands",
  async (world) => {
    const url = await commitFiles(world, { "hello/SKILL.md": skillText("hello") });
    await run(world, ["add", url, "--yes"]);
    const trap = world.write("trap.sh", `#!/bin/sh\ntouch ${world.path("ran")}\n`);
    await world.sh(`chmod +x trap.sh && git clone -q --bare ../source vendor.git && cd vendor.git
    for key in core.fsmonitor core.sshCommand core.alternateRefsCommand uploadpack.packObjectsHook
    do git config $key ${trap}; done
    mkdir -p hooks && cp ${trap} hooks/post-checkout`);
    editLock(world, ({ hello }) => hello.source = hello.sourceUrl = "./vendor.git");
    for (const command of ["add", "update"]) {
      becomeTeammate(world, ".agents");
      await run(world, [command, "--yes"]);
    }
    assert.equal(world.read("ran"), undefined);
  },
  SLOW_GIT,
);

test("a project can pin a plugin that is the project itself", async (world) => {
  world.write(".claude-plugin/plugin.json", { name: "kit" });
  world.write("bin/tool", "echo one\n");
  world.skill("tidy", { dir: "skills/tidy" });
  await run(world, ["add", ".", "--yes"]);
  becomeTeammate(world, ".agents");
  await run(world, ["add", "--yes"]);
  assert.equal(world.read(".agents/skills/kit.plugin/bin/tool"), "echo one\n");
});

test(
  "a plugin that grew around a skill that is installed alone is restored without it",
  async (world) => {
    const url = await commitFiles(world, {
      ".claude-plugin/plugin.json": { name: "kit" },
      "commands/greet.md": "Greet.\n",
      "skills/alone/SKILL.md": skillText("alone"),
    });
    await run(world, ["add", url, "--yes"]);
    await commitFiles(world, {
      "agents/critic.md": skillText("critic"),
      "skills/inner/SKILL.md": skillText("inner"),
    });
    await run(world, ["update", "--yes"]);
    const authors = world.snapshot(".agents/skills");
    assert.ok(authors["kit.plugin/skills/inner/SKILL.md"]);
    for (const command of ["add", "update"]) {
      becomeTeammate(world, ".agents");
      await run(world, [command, "--yes"]);
      assert.deepEqual(world.snapshot(".agents/skills"), authors);
    }
  },
  SLOW_GIT,
);

test("a pinned plugin's agents, hooks and servers are shown before the question", async (world) => {
  world.write("../kit/.claude-plugin/plugin.json", { name: "kit" });
  world.write("../kit/agents/critic.md", skillText("critic"));
  world.write("../kit/hooks/hooks.json", {
    hooks: { SessionStart: [{ hooks: [{ type: "command", command: "echo start" }] }] },
  });
  world.write("../kit/.mcp.json", { mcpServers: { notes: { command: "serve-notes" } } });
  await run(world, ["add", "../kit", "--yes"]);
  const authors = world.snapshot();
  becomeTeammate(world, ".agents");
  assert.match(
    await run(world, ["add"], 0, "y\n"),
    /agents +agents\/critic[^]*SessionStart: echo start[^]*notes: serve-notes\nInstall 1 plugin in/,
  );
  assert.deepEqual(world.snapshot(), authors);
});
