// The loader, discovery and resilience parts of the Agent Plugins conformance checklist.
import assert from "node:assert/strict";
import { discoverServers } from "../../agent/mcp/mod.ts";
import { test } from "../support/world.js";
import { mcpJson, pluginJson, validSkill, writeAgentPlugin } from "./agent_plugin_support.js";

const DIR = ".agents/skills/folder";
const CLAUDE = ".claude-plugin/plugin.json";
const manifest = (more) => ({ "plugin.json": pluginJson(more) });
const outside = (name) => ({ symlink: `../../../outside/${name}` });

/** The names of the skills and servers that load, and all that is reported. */
function load(world, flagged) {
  const { skills, plugins, skipped } = world.discover(flagged);
  const { servers, problems } = discoverServers({ config: {}, plugins, project: world.project });
  const reports = [plugins.map((it) => it.warnings), skipped.map((it) => it.reason), problems];
  return [[...skills, ...servers].map((it) => it.name).join(" "), reports.flat(2).join("\n")];
}

const ALL = "kit:job db";
const CASES = [
  ["a minimal manifest", {}, ALL],
  [
    "metadata that only has the right types",
    manifest({ version: "new", homepage: "x", author: { email: "x" }, license: "?", keywords: [] }),
    ALL,
  ],
  ["a name with a period", manifest({ name: "a.b-1" }), "a.b-1:job db"],
  ["a name of 64 characters", manifest({ name: "a".repeat(64) }), `${"a".repeat(64)}:job db`],
  ...["My-Kit", "-a", "a.", "a--b", "a..b", "a_b", "", "a".repeat(65), 7, undefined].map((name) => [
    `the name ${JSON.stringify(name)}`,
    manifest({ name }),
    "",
    /not loaded.*name/,
  ]),
  [
    "no $schema beside a valid mcp.json",
    manifest({ $schema: undefined }),
    "",
    /\$schema is missing/,
  ],
  [
    "a later version",
    manifest({ $schema: "https://agent-plugins.org/schemas/2.0.0/plugin.schema.json" }),
    "",
    /2\.0\.0.*supports only.*1\.0\.0/,
  ],
  [
    "a manifest that is cut off",
    { "plugin.json": JSON.stringify(pluginJson()).slice(0, -1), "mcp.json": null },
    "",
    /not valid JSON/,
  ],
  ["a version that is a number", manifest({ version: 1 }), "", /version/],
  ["a null description", manifest({ description: null }), "", /description/],
  ["an author with another field", manifest({ author: { team: "x" } }), "", /author/],
  [
    "unknown fields, which mean nothing",
    {
      ...manifest({ skills: "./more", mcpServers: { x: { command: "x" } }, defaultEnabled: false }),
      "more/extra/SKILL.md": validSkill("extra"),
    },
    ALL,
    /unknown fields.*skills, mcpServers, defaultEnabled/,
  ],
  ["extensions that are a list", manifest({ extensions: [] }), ALL, /extensions.*not an object/],
  [
    "other clients' extensions and folders",
    {
      ...manifest({ extensions: { "com.example.a": { skills: 1 }, "com.example.b": 2 } }),
      "com.example.a/skills/extra/SKILL.md": validSkill("extra"),
    },
    ALL,
  ],
  ["no skills folder", { "skills/job/SKILL.md": null }, "db"],
  ["no mcp.json", { "mcp.json": null }, "kit:job"],
  ["no servers", { "mcp.json": mcpJson({}) }, "kit:job"],
  ["a file named skills", { "skills/job/SKILL.md": null, skills: "" }, "db", /not a folder/],
  ["a folder named mcp.json", { "mcp.json": null, "mcp.json/a": "" }, "kit:job", /not a file/],
  ["a deeper skill", { "skills/a/b/SKILL.md": validSkill("b") }, ALL, /only from skills\/NAME/],
  ["a skill.md", { "skills/a/skill.md": validSkill("a") }, ALL, /only from skills\/NAME/],
  ["files that are no skill", { "skills/README.md": "", "skills/shared/a.md": "" }, ALL],
  ["an invalid skill", { "skills/bad/SKILL.md": "Text." }, ALL, /only valid skills/],
  [
    "a misnamed skill",
    { "skills/bad/SKILL.md": validSkill("good") },
    ALL,
    /differs from its folder/,
  ],
  [
    "components of other formats",
    {
      "commands/a.md": "A.",
      "hooks/hooks.json": { Stop: [{ command: "x" }] },
      ".mcp.json": { other: { command: "x" } },
    },
    ALL,
    /does not load its commands, hooks\/hooks.json, \.mcp\.json/,
  ],
  ["a manifest that links out", { "plugin.json": outside("plugin.json") }, "", /leaves the plugin/],
  [
    "an mcp.json that links out",
    { "mcp.json": outside("mcp.json") },
    "kit:job",
    /leaves the plugin/,
  ],
  [
    "a skills folder that links out",
    { "skills/job/SKILL.md": null, skills: outside("skills") },
    "db",
    /leaves the plugin/,
  ],
  [
    "a skill that links out",
    { "skills/far": { symlink: "../../../../outside/skills/far" } },
    ALL,
    /out of the plugin/,
  ],
  [
    "a SKILL.md that links out",
    { "skills/far/SKILL.md": { symlink: "../../../../../outside/skills/far/SKILL.md" } },
    ALL,
    /out of the plugin/,
  ],
  [
    "a symlink that stays inside",
    { "lib/near/SKILL.md": validSkill("near"), "skills/near": { symlink: "../lib/near" } },
    "kit:job kit:near db",
  ],
  ["an mcp.json that is not JSON", { "mcp.json": "{" }, "kit:job", /not valid JSON/],
  ["an mcp.json with no $schema", { "mcp.json": { mcpServers: {} } }, "kit:job", /is missing/],
  [
    "an mcp.json of another version",
    {
      "mcp.json": mcpJson({}, {
        $schema: "https://agent-plugins.org/schemas/1.1.0/mcp.schema.json",
      }),
    },
    "kit:job",
    /1\.1\.0/,
  ],
  ["an mcp.json with another field", { "mcp.json": mcpJson({}, { a: 1 }) }, "kit:job", /field a/],
  ["an mcp.json with no servers field", { "mcp.json": mcpJson() }, "kit:job", /mcpServers/],
  [
    "Claude Code's manifest too",
    {
      [CLAUDE]: { name: "kit" },
      "commands/a.md": "A.",
      ".mcp.json": { db: { command: "db" } },
      "mcp.json": mcpJson({
        db: { type: "stdio", command: "db" },
        web: { type: "stdio", command: "web" },
      }),
    },
    "kit:job kit:a db web",
  ],
  [
    "Claude Code's manifest, which names its mcp.json",
    {
      [CLAUDE]: { name: "kit", mcpServers: "./mcp.json" },
      "mcp.json": mcpJson({ db: { type: "stdio", command: "db", args: ["${input:literal}"] } }),
    },
    ALL,
  ],
  [
    "Claude Code's manifest, and an invalid one of its own",
    { [CLAUDE]: { name: "kit" }, ...manifest({ name: "Kit" }) },
    "kit:job",
    /only in Claude Code's format/,
  ],
  ["a SKILL.md in its root", { "SKILL.md": validSkill("top") }, `top ${ALL}`],
  [
    "a SKILL.md in its root, and an invalid manifest",
    { "SKILL.md": validSkill("top"), ...manifest({ name: "" }) },
    "top",
    /not loaded/,
  ],
];

for (const [layout, changes, expected, report = /^$/] of CASES) {
  test(`an Agent Plugins folder with ${layout} gives ${expected || "nothing"}`, (world) => {
    writeAgentPlugin(world, "outside", { "skills/far/SKILL.md": validSkill("far") });
    writeAgentPlugin(world, DIR, changes);
    const [names, reported] = load(world);
    assert.equal(names, expected);
    assert.match(reported, report);
  });
}

test("--skills-dir takes an Agent Plugins folder, or the folder that holds it", (world) => {
  const dir = writeAgentPlugin(world, "~/plugins/folder");
  for (const flagged of [dir, world.path("~/plugins")]) {
    assert.deepEqual(load(world, [flagged]), [ALL, ""]);
  }
});

test("another tool's plugin.json leaves skills as they are", (world) => {
  const unrelated = [
    { id: "panel", name: "panel" },
    { $schema: "https://tool.example/plugin.schema.json", name: "kit" },
    { name: "kit", homepage: "https://agent-plugins.org/" },
    "not JSON",
    [],
  ];
  world.skill("job", { files: { "mcp.json": { mcpServers: { db: { command: "db" } } } } });
  world.skill("deep", { dir: ".agents/skills/group/deep" });
  for (const content of unrelated) {
    for (const dir of ["job", "group", "."]) {
      world.write(`.agents/skills/${dir}/plugin.json`, content);
    }
    assert.deepEqual(load(world), ["group:deep job", ""]);
  }
});

test("a plugin that lies deeper in a skills folder is reported with the parts that it loses", (world) => {
  writeAgentPlugin(world, ".agents/skills/clone/kit");
  const [names, reported] = load(world);
  assert.equal(names, "clone:kit:skills:job");
  assert.match(reported, /not directly inside a folder of skills, so it loses its mcp\.json/);
});
