// The manual names everything that a user can type, and its links and examples hold.
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { CONFIG_SCHEMA, readConfig } from "../agent/cli/config.ts";
import { CLI_COMMANDS, FLAGS } from "../agent/cli/flags.ts";
import { MCP_SUBCOMMANDS } from "../agent/cli/mcp_syntax.ts";
import { listReplCommands } from "../agent/cli/slash.ts";
import { BUILTIN_TOOLS } from "../agent/core/mod.ts";
import { walkAllFiles } from "../agent/fs/mod.ts";
import { SERVER_ENTRY } from "../agent/mcp/definition.ts";
import * as library from "../agent/mod.ts";
import { ROOT, test } from "./support/world.js";

const read = (path) => Deno.readTextFileSync(join(ROOT, path));
const withoutCodeBlocks = (text) => text.replace(/^ *```[^]*?^ *```/gm, "");
const PAGES = [
  "README.md",
  ...walkAllFiles(join(ROOT, "docs")).filter((it) => it.endsWith(".md")).map((it) => `docs/${it}`),
];

/** The names that no code span of the page has as whole words. */
function missingFrom(page, names) {
  const spans = withoutCodeBlocks(read(`docs/${page}`)).match(/`[^`]+`/g).join(" ")
    .replace(/\s+/g, " ");
  return names.filter((name) => !new RegExp(`(?<![\\w/-])${name}(?![\\w-])`).test(spans));
}

const flags = (isForMcp) =>
  Object.entries(FLAGS).filter(([, { commands }]) => (String(commands) === "mcp") === isForMcp)
    .flatMap(([name, { short }]) => [`--${name}`, ...short ? [`-${short}`] : []]);

for (
  const [what, page, names] of [
    ["command", "commands.md", Object.keys(CLI_COMMANDS).map((name) => `knack ${name}`)],
    ["flag", "commands.md", flags(false)],
    ["mcp subcommand and flag", "mcp.md", [...Object.keys(MCP_SUBCOMMANDS), ...flags(true)]],
    ["key of a server's entry", "mcp.md", Object.keys(SERVER_ENTRY.unwrap().shape)],
    [
      "slash command",
      "terminal.md",
      listReplCommands({ session: { skills: [] } }).map(({ name }) => `/${name}`),
    ],
    ["config key", "config.md", Object.keys(CONFIG_SCHEMA.unwrap().shape)],
    ["built-in tool", "tools.md", BUILTIN_TOOLS.map(({ name }) => name)],
    ["function of the library", "library.md", Object.keys(library)],
  ]
) {
  test(`${page} has every ${what}`, () => {
    assert.ok(names.length > 0);
    assert.deepEqual(missingFrom(page, [...names, "made-up"]), ["made-up"]);
  });
}

test("every link in the manual leads to a file, and to a heading if it names one", () => {
  const anchors = (page) =>
    withoutCodeBlocks(read(page)).match(/(?<=^#+ ).*/gm)
      .map((title) => title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
  for (const page of PAGES) {
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const target = file ? join(dirname(page), file) : page;
      read(target);
      if (anchor) assert.ok(anchors(target).includes(anchor), `${page}: ${file}#${anchor}`);
    }
  }
});

test("the README links to every page", () => {
  assert.deepEqual(PAGES.slice(1).filter((page) => !read("README.md").includes(`(${page})`)), []);
});

for (const page of ["config.md", "models.md"]) {
  test(`the example in ${page} is a valid config`, (world) => {
    world.write(
      "~/.config/knack/config.json",
      /```jsonc?\n([^`]*)```/.exec(read(`docs/${page}`))[1],
    );
    assert.ok(Object.keys(readConfig(world.places)).length > 0);
  });
}
