/** Summaries of what a skill or plugin can do, shown before the user installs or trusts it. */
import { oneLine } from "../../core/mod.ts";
import { escapeToOneLine } from "../../frontend/mod.ts";
import { shortPath } from "../../fs/mod.ts";
import type { Hook } from "../../hooks/mod.ts";
import { describeServerTarget, type ServerDefinition } from "../../mcp/mod.ts";
import { languageByExtension } from "../../script/mod.ts";
import {
  findInlineShell,
  findMarkdownFiles,
  type Plugin,
  readSkill,
  type Skill,
  type SkillOrigin,
} from "../../skill/mod.ts";
import type { Screen, StyledLine } from "../../terminal/mod.ts";

/** Lists of items, keyed by their section's title. An empty list is printed as "none". */
type Sections = Record<string, string[]>;

/** Prints a skill's description, `files`, tool rules, hooks, inline shell commands and warnings. */
export function printSkillSummary(screen: Screen, origin: SkillOrigin, files?: string[]): void {
  const { skill, document } = readSkill(origin);
  const { allowedTools, disallowedTools, incompatibilities } = skill;
  printSections(screen, {
    "description": [oneLine(skill.description, 300)],
    ...files && fileSections(files),
    "allowed-tools": [
      allowedTools?.map((rule) => rule.text).join(", ") ??
        "not declared, so it may ask for anything",
    ],
    ...disallowedTools &&
      { "disallowed-tools": [disallowedTools.map((rule) => rule.text).join(", ")] },
    "hooks": skill.hooks.map(describeHook),
    "inline shell": findInlineShell(document.body).map(({ command }) => command),
    ...incompatibilities.length > 0 &&
      { "warnings": incompatibilities.map(({ message }) => message) },
  });
}

/** Prints the plugin's files, agents, hooks and MCP servers, and then a summary of each skill. */
export function printPluginSummary(
  screen: Screen,
  { plugin, skills, servers = [] }: {
    plugin: Plugin;
    skills: Skill[];
    servers?: ServerDefinition[];
  },
  files: string[],
): void {
  const { name, root, agents, hooks } = plugin;
  printSections(screen, {
    ...fileSections(files),
    "agents": agents.flatMap(findMarkdownFiles).map((file) => shortPath(file, root)),
    "hooks": hooks.map(describeHook),
    "MCP servers": servers.map(describeServer),
  });
  for (const skill of skills) {
    screen.print(["bold", `${name}:${skill.name}`]);
    printSkillSummary(screen, skill);
  }
}

function fileSections(files: string[]): Sections {
  const isScript = (file: string): boolean =>
    !!languageByExtension(file) || /^(scripts|bin)\//.test(file);
  return {
    "scripts": files.filter(isScript),
    "other files": files.filter((file) => !isScript(file)),
  };
}

function describeServer({ name, entry }: ServerDefinition): string {
  const variables = Object.entries(entry.env ?? {}).map(([key, value]) => `${key}=${value} `);
  return `${name}: ${variables.join("")}${describeServerTarget(entry)}`;
}

function describeHook({ event, command, unsupportedReason }: Hook): string {
  return `${event}: ${unsupportedReason ? "(cannot run, and blocks)" : command}`;
}

function printSections(screen: Screen, sections: Sections): void {
  const rows = Object.entries(sections).flatMap(([title, items]) =>
    (items.length ? items : ["none"]).map((item, index): StyledLine => [
      ["dim", index ? "" : title],
      escapeToOneLine(item),
    ])
  );
  screen.table(rows, "  ");
}
