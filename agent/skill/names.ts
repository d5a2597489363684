/** Looks skills up by name, and derives valid tool names from skill names. */
import { dirname, relative } from "node:path";
import { checksum, findBuiltinTool, suggestSpelling } from "../core/mod.ts";
import { globMatcher } from "../fs/mod.ts";
import type { Skill } from "./skill.ts";

/** The tool names that model servers accept. */
const VALID_TOOL_NAME = /^[a-zA-Z_][a-zA-Z0-9_-]{0,63}$/;

/**
 * Finds the skills that a name refers to. Tries the full name, the tool name, the folder's name,
 * and the last segments of a name, and stops at the first that matches. Several results mean that
 * the name is ambiguous.
 */
export function findSkillsByName(name: string, skills: readonly Skill[]): Skill[] {
  const matchers: ((skill: Skill) => boolean)[] = [
    (skill) => skill.name === name,
    (skill) => skill.toolName === name,
    (skill) => `${skill.prefix ?? ""}${skill.folder}` === name,
    (skill) => skill.name.endsWith(`:${name}`),
    (skill) => skill.folder === name,
    (skill) => `:${nameFromFolders(skill)}`.endsWith(`:${name}`),
  ];
  return matchers.values().map((matches) => skills.filter(matches))
    .find((found) => found.length > 0) ?? [];
}

/**
 * A second name for a skill whose plugin lies in a skills folder: the name that it would have if
 * the plugin's folders were plain categories, such as `clone:skills:job`. For other skills,
 * `skill.name`.
 */
export function nameFromFolders({ name, dir, plugin, source }: Skill): string {
  if (!plugin || source === "plugin" || dir === plugin.root) return name;
  const categories = relative(dirname(plugin.root), dirname(dir)).split("/")
    .map((folder) => folder.replace(/^\./, ""));
  return [...categories, name.split(":").at(-1)].join(":");
}

/** Whether `pattern` is any name by which a skill can be called, or a glob of its name or folder. */
export function matchesSkillName(pattern: string, skill: Skill): boolean {
  const { name, folder = name } = skill;
  return findSkillsByName(pattern, [skill]).length > 0 ||
    [name, name.split(":").at(-1)!, folder].some(globMatcher(pattern));
}

/** Pairs each pattern that matches no skill with the name that it could be a typo of, if any. */
export function findMisspeltNames(
  patterns: readonly string[],
  skills: readonly Skill[],
): [pattern: string, name: string][] {
  return patterns.flatMap((pattern): [string, string][] => {
    if (skills.some((skill) => matchesSkillName(pattern, skill))) return [];
    const name = suggestSpelling(pattern.toLowerCase(), skills.map((skill) => skill.name));
    return name ? [[pattern, name]] : [];
  });
}

/** Whether a name is valid for a tool and is not reserved for a built-in tool. */
export function isFreeToolName(name: string): boolean {
  const builtin = findBuiltinTool(name);
  return VALID_TOOL_NAME.test(name) && (!builtin || !!builtin.yieldsName);
}

/**
 * Sets a unique `toolName` on each skill, in place, and returns `skills`. That is the skill's name
 * if it is valid and free, and otherwise a sanitized name, with a checksum suffix if necessary.
 *
 * @param reserved The names of other tools, which no skill may take.
 */
export function assignToolNames(skills: Skill[], reserved: readonly string[] = []): Skill[] {
  const taken = new Set(reserved);
  const claim = (name: string): boolean =>
    isFreeToolName(name) && !taken.has(name) && !!taken.add(name);
  for (const skill of skills) skill.toolName = claim(skill.name) ? skill.name : "";
  for (const skill of skills.filter(({ toolName }) => !toolName)) {
    const sanitized = skill.name.replace(/[^\w-]+/g, "_").replace(/^(?![a-zA-Z])_?/, "skill_");
    // Unlike a counter, a checksum keeps the tool name stable when other skills come and go.
    let suffix = checksum(skill.name);
    // Sanitizing erases non-ASCII characters, so such a name always gets the suffix.
    skill.toolName = /^[ -~]+$/.test(skill.name) ? sanitized : "";
    while (!claim(skill.toolName)) {
      skill.toolName = `${sanitized.replace(/_$/, "").slice(0, 55)}_${(suffix++).toString(36)}`;
    }
  }
  return skills;
}
