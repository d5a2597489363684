/** What a skill could do once it runs, as it is shown before an install or before trust. */
import { oneLine } from "../../core/mod.ts";
import type { Hook } from "../../hooks/mod.ts";
import { languageByExtension } from "../../script/mod.ts";
import { findInlineShell, readSkill, type Skill, type SkillOrigin } from "../../skill/mod.ts";
import type { Screen } from "../../terminal/screen.ts";
import { escapeInvisible, type StyledLine } from "../../terminal/text.ts";

type Sections = Record<string, string[]>;

/** Its files, its tools, and the commands that it starts itself. */
export function printSkillSummary(screen: Screen, origin: SkillOrigin, files?: string[]): void {
  const { skill, document } = readSkill(origin);
  const { allowedTools: ceiling, disallowedTools: disallowed, incompatibilities: differences } =
    skill;
  printSections(screen, {
    "description": [oneLine(skill.description, 300)],
    ...files && aboutFiles(files),
    "allowed-tools": [
      ceiling?.map((rule) => rule.text).join(", ") ?? "not declared, so it may ask for anything",
    ],
    ...disallowed && { "disallowed-tools": [disallowed.map((rule) => rule.text).join(", ")] },
    "hooks": skill.hooks.map(describeHook),
    "inline shell": findInlineShell(document.body).map(({ command }) => command),
    ...differences.length > 0 && { "warnings": differences.map(({ message }) => message) },
  });
}

export function printPluginSummary(screen: Screen, skills: Skill[], files: string[]): void {
  const { name, hooks, mcpServers } = skills[0].plugin!;
  const servers = [
    ...files.filter((file) => file === ".mcp.json"),
    ...mcpServers ? [JSON.stringify(mcpServers)] : [],
  ];
  printSections(screen, {
    ...aboutFiles(files),
    "hooks": hooks.map(describeHook),
    "MCP servers": servers,
  });
  for (const skill of skills) {
    screen.print(["bold", `${name}:${skill.name}`]);
    printSkillSummary(screen, skill);
  }
}

function aboutFiles(files: string[]): Sections {
  const isScript = (file: string): boolean =>
    !!languageByExtension(file) || /^(scripts|bin)\//.test(file);
  return {
    "scripts": files.filter(isScript),
    "other files": files.filter((file) => !isScript(file)),
  };
}

function describeHook({ event, command, unsupportedReason: unfit }: Hook): string {
  return `${event}: ${unfit ? "(cannot run, and blocks)" : command}`;
}

function printSections(screen: Screen, sections: Sections): void {
  const rows = Object.entries(sections).flatMap(([title, items]) =>
    (items.length ? items : ["none"]).map((
      item,
      index,
    ): StyledLine => [["dim", index ? "" : title], escapeInvisible(item).replaceAll("\n", "\\n")])
  );
  screen.table(rows, "  ");
}
