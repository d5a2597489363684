/** What a source has to install: skills, and plugins where skills alone would not work. */
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { errorMessage } from "../core/mod.ts";
import {
  asMapping,
  isInside,
  type Mapping,
  readText,
  realPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { shellQuote } from "../shell/mod.ts";
import {
  findSkillOrigins,
  MARKETPLACE_MANIFEST,
  PLUGIN_MANIFEST,
  type PluginContents,
  pluginLocations,
  readMarketplace,
  readPlugin,
  readSkill,
  type Skill,
  type SkillLocation,
  type SkippedSkill,
} from "../skill/mod.ts";
import { unsafeSymlinkError } from "./read_folder.ts";
import type { FetchedSource } from "./source.ts";

/** One folder to install. */
export interface SkillPackage {
  /** The folder's name once it is installed. */
  name: string;
  from: string;
  /** The names by which `--skill` picks it. */
  answersTo: string[];
  skills: Skill[];
  /** For a plugin: the manifest that it gets. */
  manifest?: Mapping;
  /** What knack does not take from the plugin that it comes from. */
  warnings?: string[];
  /** Whether a file under `from` is left out. */
  omits?(path: string): boolean;
  /** It is also part of a plugin, so it is installed alone only when it is named. */
  isExtra?: boolean;
}

/** A plugin's folder must not take the name of a skill, and many plugins are named after theirs. */
export function pluginFolderName(name: string): string {
  return `${name}.plugin`;
}

/**
 * @param installed The folder that is being installed to, which is no source.
 * @param whole The folders of plugins that stay in one piece, whether or not they need to.
 */
export function findPackages(
  { dir, root }: FetchedSource,
  installed: string,
  whole: readonly string[] = [],
): { packages: SkillPackage[]; skipped: SkippedSkill[] } {
  const skipped: SkippedSkill[] = [];
  const packages: SkillPackage[] = [];
  const taken = new Set<string>();
  const skillsAt = (locations: SkillLocation[], seen: Set<string>): Skill[] =>
    locations.flatMap((it) => [...findSkillOrigins(it, seen, skipped)]).flatMap((origin) => {
      // Even a skill's name is not read through a link that leaves the source.
      if (!isInside(realPath(origin.path), root)) {
        throw unsafeSymlinkError(origin.folder ?? origin.path);
      }
      if (isInside(origin.path, installed)) return [];
      try {
        return [readSkill({ ...origin, prefix: "" }).skill];
      } catch (error) {
        skipped.push({ path: origin.path, reason: errorMessage(error), isError: true });
        return [];
      }
    });
  const isNameTaken = ({ name, path }: Skill): boolean =>
    packages.some((it) => it.name === name && it.skills[0].path !== path);

  for (const contents of pluginsAt(dir, root, skipped)) {
    const skills = skillsAt(pluginLocations(contents, "flag"), new Set());
    const fresh = skills.filter(({ path }) => !taken.has(path));
    for (const { path } of fresh) taken.add(path);
    if (fresh.length > 0) {
      packages.push(...fromPlugin(contents, fresh, isNameTaken, installed, whole));
    }
    if (skills.length > 0) continue;
    const reason = `the plugin ${contents.plugin.name} has no skill and no command`;
    skipped.push({ path: contents.plugin.root, reason, isError: false });
  }
  // Such as a plugin's test data.
  const isInPlugin = (path: string): boolean =>
    packages.some(({ from, omits }) =>
      omits && from !== dir && isInside(path, from) && !omits(path)
    );
  for (const skill of skillsAt([{ dir, source: "flag" }], new Set())) {
    if (taken.has(skill.path) || isInPlugin(skill.path)) continue;
    const reason = `another skill here is named ${skill.name}`;
    if (isNameTaken(skill)) skipped.push({ path: skill.path, reason, isError: false });
    else packages.push(standalonePackage(skill));
  }
  return { packages, skipped };
}

export function standalonePackage(skill: Skill, ...aliases: string[]): SkillPackage {
  const { name, dir } = skill;
  return {
    name,
    from: dir,
    answersTo: [name, ...aliases],
    skills: [{ ...skill, plugin: undefined }],
  };
}

/** Skills that need nothing around them go one by one. Otherwise the plugin stays in one piece. */
function fromPlugin(
  { plugin, manifest }: PluginContents,
  members: Skill[],
  isNameTaken: (skill: Skill) => boolean,
  installed: string,
  whole: readonly string[],
): SkillPackage[] {
  const { name, root, hooks, warnings } = plugin;
  const servesAll = hooks.length > 0 || existsSync(join(root, "bin"));
  const needsRoot = (skill: Skill): boolean => servesAll || reachesOut(skill, root);
  const hasOwnName = (skill: Skill): boolean =>
    !isNameTaken(skill) &&
    members.find((it) => !it.isCommandFile && it.name === skill.name) === skill;
  const loose = members.filter((it) => hasOwnName(it) && !needsRoot(it));
  const bound = members.filter((it) => !loose.includes(it));
  const hasServers = !!plugin.mcpServers || existsSync(join(root, ".mcp.json"));
  const isWhole = hasServers || whole.includes(pluginFolderName(name)) ||
    bound.some((it) => !it.isCommandFile || needsRoot(it));

  const apart = loose.map((skill): SkillPackage => ({
    ...standalonePackage(skill, `${name}:${skill.name}`, ...isWhole ? [] : [name]),
    isExtra: isWhole,
    warnings,
  }));
  if (!isWhole && bound.length === 0) return apart;
  const { source: _, strict: __, defaultEnabled: ___, ...kept } = manifest;
  // Plugins can share one skills folder, and all that is in the copy's would be loaded.
  const others = [...findSkillOrigins({ dir: join(root, "skills"), source: "plugin" })]
    .filter(({ path }) => !members.some((it) => it.path === path)).map(({ path }) => dirname(path));
  const omits = (path: string): boolean =>
    isWhole
      ? [installed, ...others].some((dir) => isInside(path, dir))
      : !bound.some((it) => isInside(it.path, path));
  return [...apart, {
    name: pluginFolderName(name),
    from: root,
    answersTo: [name, ...bound.flatMap((it) => [it.name, `${name}:${it.name}`])],
    skills: isWhole ? members : bound,
    manifest: isWhole ? { ...kept, name } : { name, commands: manifest.commands },
    omits,
    warnings,
  }];
}

/** Whether a skill's text names files of its plugin. Its neighbours stay beside it anyway. */
function reachesOut({ path, dir }: Skill, root: string): boolean {
  const text = readText(path);
  const above = text.match(/(?<![\w./])\.\.\/\.\.\/\w[\w./-]*\w/g) ?? [];
  return text.includes("CLAUDE_PLUGIN_ROOT") ||
    above.map((it) => join(dir, it)).some((it) => isInside(it, root) && existsSync(it));
}

/** The plugins of the marketplace in `dir`, or else the plugin that `dir` is. */
function pluginsAt(dir: string, root: string, skipped: SkippedSkill[]): PluginContents[] {
  const path = join(dir, MARKETPLACE_MANIFEST);
  const skip = (reason: string): [] => (skipped.push({ path, reason, isError: false }), []);
  if (!isInside(realPath(path), root) || !isInside(realPath(join(dir, PLUGIN_MANIFEST)), root)) {
    throw unsafeSymlinkError(shortPath(dirname(path), root));
  }
  const { entries, base } = readMarketplace(dir, skip);
  const listed = entries.flatMap((entry) => {
    const { name, source } = entry;
    if (typeof source !== "string") return skip(`the plugin ${name} ${elsewhere(source)}`);
    const home = realPath(resolve(source.startsWith(".") ? dir : base, source));
    if (!isInside(home, root) || !stat(home)?.isDirectory) {
      return skip(`the plugin ${name} is at ${source}, which is no folder of this source`);
    }
    if (!isInside(realPath(join(home, PLUGIN_MANIFEST)), root)) {
      throw unsafeSymlinkError(`${source}/${PLUGIN_MANIFEST}`);
    }
    return [readPlugin(home, entry, true)];
  });
  const isPlugin = entries.length === 0 && existsSync(join(dir, PLUGIN_MANIFEST));
  return isPlugin ? [readPlugin(dir, {}, true)] : listed;
}

/** A marketplace's word does not make knack contact another host: the user gives that address. */
function elsewhere(source: unknown): string {
  const { source: kind, repo, url = repo, ref = "", sha = ref, path } = asMapping(source);
  if (!["github", "url", "git-subdir"].includes(String(kind))) {
    return `has the source type ${kind}, which knack does not fetch`;
  }
  const place = path ? `#${sha}:${path}` : sha && `#${sha}`;
  return `is in another repository: knack add ${shellQuote(`${url}${place}`)}`;
}
