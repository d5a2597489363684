import assert from "node:assert/strict";
import { findPlaces } from "../../agent/fs/mod.ts";
import {
  discoverSkills,
  enabledPlugins,
  findSkillsByName,
  skillLocations,
} from "../../agent/skill/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const names = ({ skills }) => skills.map(({ name }) => name).sort().join(" ");
const SKILL = "---\ndescription: Does it.\n---\nDo it.";
const MANIFEST = ".claude-plugin/plugin.json";

/** Installs the plugin `kit` as Claude Code does, in a folder named after its version. */
function installKit(world, files) {
  const root = world.path("~/.claude/plugins/cache/market/kit/1.0.0");
  for (const [name, content] of Object.entries(files)) world.write(`${root}/${name}`, content);
  world.write("~/.claude/plugins/installed_plugins.json", {
    version: 2,
    plugins: { "kit@market": [{ scope: "user", installPath: root }] },
  });
  return root;
}

test("skills are found in Codex's folders, and under CLAUDE_CONFIG_DIR and CODEX_HOME", (world) => {
  for (
    const dir of ["~/.codex/skills/a", ".codex/skills/b", "~/claude/skills/c", "~/codex/skills/d"]
  ) {
    world.write(`${dir}/SKILL.md`, SKILL);
  }
  world.write("~/claude/commands/e.md", "Do it.");
  assert.equal(names(world.discover()), "a b");
  const moved = { CLAUDE_CONFIG_DIR: world.path("~/claude"), CODEX_HOME: world.path("~/codex") };
  world.places = findPlaces({ ...world.env, ...moved }, world.project);
  assert.equal(names(world.discover()), "a b c d e");
});

test("a skill can be called by its folder's name, unless another skill has that name", async (world) => {
  world.skill("pdf", { dir: "skills/pdf-tools" });
  const server = world.model({ pdf: ["Done."] });
  assert.equal((await world.session().say("/pdf-tools")).text, "Done.");
  assert.equal(server.of("pdf").length, 1);
  world.skill("pdf-tools", { dir: "skills/other" });
  assert.deepEqual(findSkillsByName("pdf-tools", world.discover().skills).map((it) => it.folder), [
    "other",
  ]);
});

for (
  const [layout, files, expected, warning = /^$/] of [
    [
      "SKILL.md at its root",
      { "SKILL.md": "---\nname: main\n---\nA", "x/SKILL.md": SKILL },
      "kit:main",
    ],
    ["a root skill without a name", { "SKILL.md": SKILL }, "kit:kit"],
    ["commands", { "commands/a.md": "A", "commands/git/b.md": "B" }, "kit:a kit:git:b"],
    ["more skills in its manifest", {
      [MANIFEST]: { skills: ["./more/", "./one"] },
      "skills/a/SKILL.md": SKILL,
      "more/b/SKILL.md": SKILL,
      "one/SKILL.md": SKILL,
    }, "kit:a kit:b kit:one"],
    ["other commands in its manifest", {
      [MANIFEST]: { commands: ["./x/b.md", "./y"] },
      "commands/a.md": "A",
      "x/b.md": "B",
      "y/c.md": "C",
    }, "kit:b kit:c"],
    [
      "a path outside its folder",
      {
        [MANIFEST]: { skills: "../out", commands: "./gone" },
        "../out/a/SKILL.md": SKILL,
      },
      "",
      /\.\.\/out is outside the plugin.*\.\/gone does not exist/,
    ],
    [
      "a broken manifest",
      { [MANIFEST]: "{", "skills/a/SKILL.md": SKILL },
      "kit:a",
      /not valid JSON/,
    ],
    [
      "unsupported components",
      {
        [MANIFEST]: { userConfig: { key: {} } },
        ".lsp.json": {},
        "hooks/hooks.json": { hooks: { SessionEnd: [] } },
      },
      "",
      /SessionEnd hooks do not run.*lspServers, userConfig/,
    ],
    ["defaultEnabled off", { [MANIFEST]: { defaultEnabled: false }, "SKILL.md": SKILL }, ""],
  ]
) {
  test(`a plugin with ${layout} gives ${expected || "no skill"}`, (world) => {
    installKit(world, files);
    const found = world.discover();
    assert.equal(names(found), expected);
    assert.match(found.plugins.flatMap((it) => it.warnings).join(), warning);
  });
}

test("a plugin in a marketplace's root folder has only the skills that its entry lists", (world) => {
  installKit(world, { "skills/a/SKILL.md": SKILL, "skills/b/SKILL.md": SKILL });
  world.write("~/.claude/plugins/marketplaces/market/.claude-plugin/marketplace.json", {
    plugins: [{ name: "kit", source: "./", strict: false, skills: ["./skills/b"] }],
  });
  assert.equal(names(world.discover()), "kit:b");
});

test("the most specific settings file decides whether a plugin is enabled", (world) => {
  installKit(world, { "SKILL.md": SKILL });
  const setEnabled = (file, isEnabled) => {
    world.write(file, { enabledPlugins: { "kit@market": isEnabled } });
    const [plugin] = enabledPlugins(skillLocations(world.places, []));
    return [names(world.discover()), plugin?.fromProject];
  };
  assert.deepEqual(setEnabled("~/.claude/settings.json", true), ["kit:kit", false]);
  assert.deepEqual(setEnabled(".claude/settings.json", false), ["", undefined]);
  assert.match(
    world.discover().skipped[0].reason,
    /disabled by .*project\/\.claude\/settings\.json/,
  );
  assert.deepEqual(setEnabled(".claude/settings.local.json", true), ["kit:kit", true]);
});

test("a skills folder can contain a plugin, whose root skill keeps its unprefixed name", (world) => {
  world.write(`~/.claude/skills/kit/${MANIFEST}`, { name: "kit" });
  for (const file of ["SKILL.md", "skills/a/SKILL.md", "commands/b.md"]) {
    world.write(`~/.claude/skills/kit/${file}`, SKILL);
  }
  assert.equal(names(world.discover()), "kit kit:a kit:b");
  world.write("~/.claude/settings.json", { enabledPlugins: { "kit@skills-dir": false } });
  assert.equal(names(world.discover()), "");
});

test("a plugin's command can read the plugin's files, and trusting it trusts no other command", async (world) => {
  const front = "---\nallowed-tools: Bash(echo:*)\n---\n";
  const root = installKit(world, {
    "commands/a.md": `${front}Fix $1 by \${CLAUDE_PLUGIN_ROOT}/notes.md`,
    "commands/b.md": `${front}B`,
    "notes.md": "NOTES",
  });
  const echo = call("bash", { command: "echo hi" });
  const read = call("read_file", { path: `${root}/notes.md` });
  const [notes] = await world.calls([read, echo], { skill: "kit:a", answers: ["trust"] });
  assert.match(notes, /^NOTES/);
  assert.match((await world.calls([echo], { skill: "kit:b" }))[0], /^Refused/);
});

test("skills and inline shell that are disabled in Claude Code or Codex are disabled in knack", async (world) => {
  const [, , c] = ["a", "b", "c", "d", "e"].map((name) =>
    world.skill(name, { body: "!`touch ran`" })
  );
  world.write(".claude/settings.local.json", {
    skillOverrides: { a: "off", b: "user-invocable-only", e: "name-only" },
    disableSkillShellExecution: true,
  });
  world.write(
    "~/.codex/config.toml",
    `[[skills.config]]\npath = "${c}/SKILL.md"\nenabled = false\n\n` +
      "[[skills.config]]\nenabled = false\nname = 'd'\n[[skills.config]]\nname = 'e'\n" +
      "[features]\nenabled = false\n",
  );
  assert.deepEqual(world.discover().skills.map((it) => [it.name, it.modelInvocable]), [
    ["b", false],
    [
      "e",
      true,
    ],
  ]);
  await world.calls([], { skill: "e", yes: true });
  assert.equal(world.read("ran"), undefined);
});

for (
  const [yaml, modelInvocable, warning = /^$/] of [
    ["policy: {allow_implicit_invocation: false}", false],
    ["policy:\r\n  allow_implicit_invocation: False # why", false],
    ["interface: [\npolicy:\n  allow_implicit_invocation: false", false, /not valid YAML/],
    [
      "policy:\n  # allow_implicit_invocation: false\n  products: [codex]",
      true,
      /policy\.products/,
    ],
    ["interface:\n  display_name: Job", true],
  ]
) {
  test(`agents/openai.yaml with ${JSON.stringify(yaml)} ${modelInvocable ? "allows" : "forbids"} calls by the model`, (world) => {
    world.skill("job", { files: { "agents/openai.yaml": yaml } });
    const [skill] = world.discover().skills;
    assert.deepEqual([skill.modelInvocable, skill.userInvocable], [modelInvocable, true]);
    assert.match(skill.warnings.join(), warning);
  });
}

test("a skill lists its required MCP servers, and is plain data that the cache can store", (world) => {
  world.skill("job", {
    front: "requires:\n  mcp: [rube]\nallowed-tools: Bash\n" +
      "hooks:\n  PreToolUse:\n    - {matcher: ^Ba, if: Bash(rm *), command: exit 2}",
    files: {
      "agents/openai.yaml":
        "dependencies:\n  tools:\n    - {type: mcp, value: docs, url: https://docs.example}",
    },
  });
  const [skill] = world.discover().skills;
  assert.deepEqual(skill.requiredServers, [{ name: "docs", url: "https://docs.example" }, {
    name: "rube",
  }]);
  JSON.stringify(skill, (key, value) => {
    assert.ok(typeof value !== "function" && !(value instanceof RegExp), key);
    return value;
  });
});

test("an entry of disabledSkills that matches nothing gets a warning", (world) => {
  world.skill("appointments");
  world.skill("other");
  const { warnings } = discoverSkills(skillLocations(world.places, []), ["apointments", "oth*"]);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /apointments, which matches no skill\. Did you mean appointments\?/);
});

test("disallowed-tools and a read-only agent take tools away", async (world) => {
  const offeredTools = async (front) => {
    world.skill("job", { front });
    await world.calls([], { skill: "job" });
    const offered = JSON.stringify(world.server.requests[0].tools);
    return ["write_file", "edit_file", "bash", "run_script"].filter((it) =>
      offered.includes(`"${it}"`)
    );
  };
  assert.deepEqual(await offeredTools("disallowed-tools: Bash"), ["write_file", "edit_file"]);
  assert.deepEqual(await offeredTools("context: fork\nagent: Explore"), ["bash", "run_script"]);
});

test("list, lint and a run each warn about every unsupported feature", async (world) => {
  const front = [
    "effort: 9000",
    "model: sonnet",
    "agent: reviewer",
    "background: true",
    "shell: powershell",
    "allow-tools: Read",
    "disallowed-tools: WebFetch",
    "hooks:",
    "  SessionStart: [{command: date}]",
    "  PreToolUse: [{matcher: WebSearch, command: grep transcript_path}]",
    "  Stop: [{type: prompt}]",
  ].join("\n");
  world.skill("job", { front, body: "${CLAUDE_EFFORT} ${user_config.key} ultrathink" });
  world.write("~/.config/knack/config.json", { disabledSkills: ["apointments"] });
  world.write("CLAUDE.md", "@gone.md");
  world.model({ job: ["Done."] });
  const expected =
    `effort sonnet ultrathink reviewer background powershell allow-tools WebFetch SessionStart WebSearch
    transcript_path prompt CLAUDE_EFFORT user_config.key apointments gone.md`.split(/\s+/);
  for (const args of [["list"], ["lint", "job"], ["-p", "/job"]]) {
    const { all } = await world.knack(args);
    assert.deepEqual(expected.filter((name) => !all.includes(name)), [], args[0]);
  }
});

test("supported fields and purely descriptive fields get no warning", (world) => {
  world.skill("job", {
    front:
      "context: fork\nagent: general-purpose\nbackground: false\nshell: bash\nmodel: inherit\n" +
      "license: MIT\nversion: 1\ntags: [a]\nmetadata: {a: b}\nhooks: {}",
  });
  assert.deepEqual(world.discover().skills[0].warnings, []);
});

test("a plugin's skill inside a skills folder can also be named by its folder path", (world) => {
  world.write(".agents/skills/clone/.claude-plugin/plugin.json", { name: "pack" });
  world.skill("job", { dir: ".agents/skills/clone/skills/job" });
  const { skills } = world.discover();
  assert.deepEqual(findSkillsByName("clone:skills:job", skills).map(({ name }) => name), [
    "pack:job",
  ]);
  const found = discoverSkills(skillLocations(world.places, []), ["clone:*"]);
  assert.deepEqual([found.skills, found.warnings], [[], []]);
});
