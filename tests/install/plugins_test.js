// What `knack add` makes of a source's plugins.
import assert from "node:assert/strict";
import {
  applyInstalls,
  fetchSource,
  openInstallStore,
  planInstalls,
  requestedPackageNames,
} from "../../agent/install/mod.ts";
import {
  mcpJson,
  pluginJson,
  validSkill,
  writeAgentPlugin,
} from "../skill/agent_plugin_support.js";
import { NEVER, test } from "../support/world.js";
import { commitFiles, mockGitHub } from "./support.js";

const MANIFEST = ".claude-plugin/plugin.json";
const MARKETPLACE = ".claude-plugin/marketplace.json";
const KIT = { [MANIFEST]: { name: "kit" } };
const JOB = { "skills/job/SKILL.md": validSkill("job") };
const AGENT = { "agents/critic.md": validSkill("critic") };
const COMMAND = { "commands/fix.md": "Fix." };
const HOOKS = {
  "hooks/hooks.json": { SessionStart: [{ command: "${CLAUDE_PLUGIN_ROOT}/skills/other/start" }] },
};
const SERVER = { "mcp.json": mcpJson({ db: { type: "stdio", command: "db" } }) };
const listing = (...plugins) => ({ [MARKETPLACE]: { name: "shop", plugins } });
const under = (dir, files) =>
  Object.fromEntries(Object.entries(files).map(([name, it]) => [`${dir}/${name}`, it]));

function writeSource(world, files) {
  for (const [name, content] of Object.entries(files)) world.write(`../source/${name}`, content);
}

/** The names of the project's skills, agents and plugins. */
function loaded(world) {
  const { skills, agents, plugins } = world.discover();
  const names = [...skills, ...agents].map(({ name }) => name);
  return [...names, ...plugins.map(({ name }) => `[${name}]`)].sort().join(" ");
}

/** Installs from `../source`, and returns what was skipped or warned of. */
async function add(world, { skills, plugins } = {}) {
  const source = await fetchSource("../source", world.places, world.root, NEVER);
  const store = openInstallStore(world.places.state);
  const names = requestedPackageNames(skills, plugins);
  const plan = await planInstalls(source, names, world.path(".agents/skills"), store);
  await applyInstalls(plan.additions, store);
  return [plan.skipped.map((it) => it.reason), plan.additions.map((it) => it.warnings)]
    .flat(2).join("\n");
}

const COPIES = { ...under(".claude", JOB), ...under(".codex", JOB), ...under(".cursor", JOB) };

for (
  const [layout, files, expected, report = /^$/, options] of [
    ["skills that work alone", { ...KIT, ...JOB }, "job"],
    ["those, named as a plugin", { ...KIT, ...JOB }, "[kit] kit:job", /^$/, { plugins: ["kit"] }],
    ["a skill and an agent", { ...KIT, ...JOB, ...AGENT }, "[kit] kit:critic kit:job"],
    ["Codex's agents folder", { ...KIT, ...JOB, "agents/openai.yaml": "" }, "job"],
    ["only an agent", { ...KIT, ...AGENT }, "[kit] kit:critic"],
    ["only hooks", { ...KIT, ...HOOKS }, "[kit]"],
    [
      "only hooks that need a skill",
      { ...KIT, "hooks/hooks.json": { Stop: [{ command: "true" }] } },
      "[kit]",
      /never run/,
    ],
    ["only a server", { "plugin.json": pluginJson(), ...SERVER }, "[kit]"],
    ["both manifests", { ...KIT, "plugin.json": pluginJson(), ...SERVER, ...JOB }, "[kit] kit:job"],
    [
      "a plugin in a subfolder, and no marketplace",
      under("plugins/a", { "plugin.json": pluginJson(), ...SERVER, ...JOB }),
      "[kit] kit:job",
    ],
    [
      "a skill that Agent Plugins does not load",
      { "plugin.json": pluginJson(), ...JOB, ...under("skills/deep", JOB) },
      "job",
      /only from skills\/NAME/,
    ],
    [
      "an invalid server",
      { "plugin.json": pluginJson(), ...JOB, "mcp.json": mcpJson({ db: { command: "db" } }) },
      "[kit] kit:job",
      /server db is left out/,
    ],
    [
      "a listed plugin whose manifest is invalid",
      {
        ...listing({ name: "kit", source: "./a" }),
        ...under("a", { "plugin.json": pluginJson({ name: "Kit" }), ...under("skills/x", JOB) }),
        ...JOB,
      },
      "job",
      /cannot be installed.*name/,
    ],
    [
      "another tool's plugin.json",
      { "plugin.json": { name: "kit" }, ...JOB, "mcp.json": {} },
      "job",
      /no \$schema/,
    ],
    [
      "a folder that its skills share",
      {
        ...KIT,
        "skills/job/SKILL.md": `${validSkill("job")}See ../shared/a.md`,
        "skills/shared/a.md": "",
      },
      "[kit] kit:job",
    ],
    [
      "a skill in the root, and others",
      { ...KIT, ...JOB, "SKILL.md": validSkill("top") },
      "[kit] kit:job top",
    ],
    ["a skill for three hosts", { ...KIT, ...COPIES }, "job", /another host's copy/],
    [
      "those copies in a whole plugin",
      { ...KIT, ...JOB, ...COPIES, ...HOOKS },
      "[kit] kit:job",
      /another host's copy/,
    ],
    [
      "one plugin under two names",
      {
        ...listing({ name: "kit", source: "./" }, { name: "old", source: "./" }),
        ...JOB,
        ...AGENT,
      },
      "[kit] kit:critic kit:job",
    ],
    [
      "a plugin named like its skill",
      { ...listing({ name: "job", source: "./" }), ...JOB, ...AGENT },
      "[job] job:critic job:job",
      /^$/,
      { skills: ["job@shop"] },
    ],
    [
      "a skill taken out of its plugin",
      { ...KIT, ...JOB, ...AGENT },
      "job",
      /add with --plugin kit/,
      { skills: ["job"] },
    ],
    [
      "a plugin that the marketplace does not list",
      {
        ...listing({ name: "gone", source: "./gone" }),
        ...under("a", { ...KIT, ...JOB, ...AGENT }),
      },
      "job",
      /does not list this plugin.*--plugin kit/,
    ],
    ["no manifest", { ...JOB, ...AGENT }, "job", /belongs to no plugin.*--plugin NAME/],
    ["no manifest, named", { ...JOB, ...AGENT }, "[my] my:critic my:job", /^$/, {
      plugins: ["my"],
    }],
    [
      "plugins that are elsewhere",
      {
        ...listing(
          { name: "a", source: { source: "github", repo: "o/r" }, strict: false },
          { name: "b", source: { source: "archive", url: "https://a.example/b.zip" } },
        ),
        ...JOB,
      },
      "job",
      /knack add o\/r --plugin a\n.*knack add https:\/\/a\.example\/b\.zip/,
    ],
    [
      "Codex's marketplace",
      {
        ".agents/plugins/marketplace.json": {
          plugins: [{ name: "kit", source: { source: "local", path: "./a" } }],
        },
        ...under("a", { ...JOB, ".mcp.json": { db: { command: "db" } } }),
      },
      "[kit] kit:job",
    ],
  ]
) {
  test(`adding a source with ${layout} gives ${expected}`, async (world) => {
    writeSource(world, files);
    assert.match(await add(world, options), report);
    assert.equal(loaded(world), expected);
  });
}

test("a name that is no plugin of the source is refused with those that are", async (world) => {
  writeSource(world, { ...KIT, ...JOB });
  await assert.rejects(add(world, { plugins: ["kti@shop"] }), /no plugin kti\. It has: kit/);
});

test("a hook's script comes along and stays executable, even from another plugin's skill", async (world) => {
  writeSource(world, {
    ...listing({ name: "kit", source: "./", skills: ["./skills/job"] }),
    ...JOB,
    ...HOOKS,
    "skills/other/SKILL.md": validSkill("other"),
    "skills/other/start": "#!/bin/sh\necho started\n",
  });
  Deno.chmodSync(world.path("../source/skills/other/start"), 0o755);
  await add(world, { plugins: ["kit"] });
  assert.equal(loaded(world), "[kit] kit:job");
  assert.equal(await world.sh(".agents/skills/kit.plugin/skills/other/start"), "started\n");
});

test("a symlink out of an Agent Plugins folder is left out, and the rest is installed", async (world) => {
  world.write("../source/notes.md", "In the source.");
  world.write("../far/SKILL.md", validSkill("far"));
  writeAgentPlugin(world, "../source/kit", {
    "skills/job/notes.md": { symlink: "../../../notes.md" },
    "skills/far": { symlink: world.path("../far") },
  });
  assert.match(await add(world), /skills\/job\/notes\.md is a symlink that leaves it/);
  assert.deepEqual(Object.keys(world.snapshot(".agents/skills/kit.plugin")).sort(), [
    "mcp.json",
    "plugin.json",
    "skills/job/SKILL.md",
  ]);
});

test(
  "an entry that names its own repository, in any form, is installed from the source",
  async (world) => {
    await commitFiles(world, { ...COMMAND, ...under("a", COMMAND), ...JOB });
    await world.sh("git -C ../source remote add origin git@github.com:Owner/source.git");
    const url = (url, more) => ({ source: "url", url, ...more });
    for (
      const [source, isSame] of [
        [{ source: "github", repo: "owner/source" }, true],
        [url("https://github.com/owner/source.git"), true],
        [url("http://www.github.com/owner/source/", { ref: "main" }), true],
        [url("ssh://git@github.com:22/owner/source"), true],
        [url(`file://${world.root}/source`), true],
        [url(`${world.root}/source/.git`), true],
        [{ source: "git-subdir", url: "owner/source", path: "./a" }, true],
        ["https://github.com/owner/source", true],
        [{ source: "github", repo: "owner/source-two" }, false],
        [{ source: "github", repo: "other/source" }, false],
        [url("https://git.example/owner/source"), false],
      ]
    ) {
      writeSource(world, listing({ name: "kit", source }));
      await world.sh("rm -rf .agents");
      const reported = await add(world);
      assert.deepEqual(
        [loaded(world), reported.includes("another repository")],
        [isSame ? "[kit] job kit:fix" : "job", !isSame],
        JSON.stringify(source),
      );
    }
  },
  ["git"],
);

test("a copy of a repository whose entry names it by its address is installed whole", async (world) => {
  const source = { source: "github", repo: "owner/source", ref: "v1" };
  writeSource(world, { ...listing({ name: "kit", source }), ...KIT, ...COMMAND });
  assert.match(await add(world), /pins v1\. For that: knack add 'owner\/source#v1'/);
  assert.equal(loaded(world), "[kit] kit:fix");
});

test("another host's install command leads to the knack add that works", async (world) => {
  await commitFiles(world, under("packs/kit", { ...KIT, ...AGENT, ...HOOKS }), "far");
  const sha = (await world.sh("git -C ../far rev-parse HEAD")).trim();
  const url = "https://github.com/owner/far";
  const source = { source: "git-subdir", url, path: "packs/kit", ref: "main", sha };
  await commitFiles(world, listing({ name: "kit", source }));
  mockGitHub(world);

  assert.match((await world.knack(["add", "kit@shop"])).stderr, /OWNER\/REPO --plugin kit/);
  const { stderr } = await world.knack(["add", "owner/source", "--plugin", "kit@shop"]);
  const { stdout } = await world.knack(["add", /knack add '(.*)'/.exec(stderr)[1], "--yes"]);
  assert.match(stdout, /agents +agents\/critic\.md\n +hooks +SessionStart/);
  assert.equal(loaded(world), "[kit] kit:critic");
}, ["git"]);

test("a plugin that was installed in parts gains its agents on update, and no second skill", async (world) => {
  writeSource(world, { ...KIT, ...JOB, ...COMMAND });
  await add(world);
  writeSource(world, AGENT);
  const { code, all } = await world.knack(["update", "--yes"]);
  assert.deepEqual([code, loaded(world)], [0, "[kit] job kit:critic kit:fix"], all);
  assert.match(await add(world), /also installed alone: job/);
});

for (
  const [kind, files, plugins] of [
    ["without a manifest", AGENT, ["kit"]],
    ["of Agent Plugins", { "plugin.json": pluginJson(), ...SERVER }],
  ]
) {
  test(`a plugin ${kind} with no skill can be updated and removed`, async (world) => {
    writeSource(world, files);
    await add(world, { plugins });
    writeSource(world, { "notes.md": "New." });
    await world.knack(["update", "kit", "--yes"]);
    assert.equal(world.read(".agents/skills/kit.plugin/notes.md"), "New.");
    await world.knack(["remove", "kit", "--yes"]);
    assert.equal(loaded(world), "");
  });
}
