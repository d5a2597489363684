/** What a source has to install: skills, and plugins where skills alone would not work. */
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { messageOf } from "../core/mod.ts";
import {
  isInside,
  type Mapping,
  mappingOf,
  readText,
  realPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { quote } from "../shell/mod.ts";
import {
  loadSkill,
  type Location,
  locationsOf,
  MANIFEST,
  MARKETPLACE,
  originsIn,
  type PluginContents,
  readMarketplace,
  readPlugin,
  type Skill,
  type Skipped,
} from "../skill/mod.ts";
import { leaves } from "./copy.ts";
import type { Fetched } from "./source.ts";

/** One folder to install. */
export interface Package {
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
export function pluginFolder(name: string): string {
  return `${name}.plugin`;
}

/**
 * @param installed The folder that is being installed to, which is no source.
 * @param whole The folders of plugins that stay in one piece, whether or not they need to.
 */
export function packagesIn(
  { dir, root }: Fetched,
  installed: string,
  whole: readonly string[] = [],
): { packages: Package[]; skipped: Skipped[] } {
  const skipped: Skipped[] = [];
  const packages: Package[] = [];
  const taken = new Set<string>();
  const skillsAt = (locations: Location[], seen: Set<string>): Skill[] =>
    locations.flatMap((it) => [...originsIn(it, seen, skipped)]).flatMap((origin) => {
      // Even a skill's name is not read through a link that leaves the source.
      if (!isInside(realPath(origin.path), root)) throw leaves(origin.folder ?? origin.path);
      if (isInside(origin.path, installed)) return [];
      try {
        return [loadSkill({ ...origin, prefix: "" }).skill];
      } catch (error) {
        skipped.push({ path: origin.path, reason: messageOf(error), broken: true });
        return [];
      }
    });
  const isNameTaken = ({ name, path }: Skill): boolean =>
    packages.some((it) => it.name === name && it.skills[0].path !== path);

  for (const contents of pluginsAt(dir, root, skipped)) {
    const skills = skillsAt(locationsOf(contents, "flag"), new Set());
    const fresh = skills.filter(({ path }) => !taken.has(path));
    for (const { path } of fresh) taken.add(path);
    if (fresh.length > 0) {
      packages.push(...fromPlugin(contents, fresh, isNameTaken, installed, whole));
    }
    if (skills.length > 0) continue;
    const reason = `the plugin ${contents.plugin.name} has no skill and no command`;
    skipped.push({ path: contents.plugin.root, reason, broken: false });
  }
  // Such as a plugin's test data.
  const isInPlugin = (path: string): boolean =>
    packages.some(({ from, omits }) =>
      omits && from !== dir && isInside(path, from) && !omits(path)
    );
  for (const skill of skillsAt([{ dir, source: "flag" }], new Set())) {
    if (taken.has(skill.path) || isInPlugin(skill.path)) continue;
    const reason = `another skill here is named ${skill.name}`;
    if (isNameTaken(skill)) skipped.push({ path: skill.path, reason, broken: false });
    else packages.push(alone(skill));
  }
  return { packages, skipped };
}

export function alone(skill: Skill, ...aliases: string[]): Package {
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
): Package[] {
  const { name, root, hooks, warnings } = plugin;
  const servesAll = hooks.length > 0 || existsSync(join(root, "bin"));
  const needsRoot = (skill: Skill): boolean => servesAll || reachesOut(skill, root);
  const hasOwnName = (skill: Skill): boolean =>
    !isNameTaken(skill) && members.find((it) => !it.single && it.name === skill.name) === skill;
  const loose = members.filter((it) => hasOwnName(it) && !needsRoot(it));
  const bound = members.filter((it) => !loose.includes(it));
  const hasServers = !!plugin.mcpServers || existsSync(join(root, ".mcp.json"));
  const isWhole = hasServers || whole.includes(pluginFolder(name)) ||
    bound.some((it) => !it.single || needsRoot(it));

  const apart = loose.map((skill): Package => ({
    ...alone(skill, `${name}:${skill.name}`, ...isWhole ? [] : [name]),
    isExtra: isWhole,
    warnings,
  }));
  if (!isWhole && bound.length === 0) return apart;
  const { source: _, strict: __, defaultEnabled: ___, ...kept } = manifest;
  // Plugins can share one skills folder, and all that is in the copy's would be loaded.
  const others = [...originsIn({ dir: join(root, "skills"), source: "plugin" })]
    .filter(({ path }) => !members.some((it) => it.path === path)).map(({ path }) => dirname(path));
  const omits = (path: string): boolean =>
    isWhole
      ? [installed, ...others].some((dir) => isInside(path, dir))
      : !bound.some((it) => isInside(it.path, path));
  return [...apart, {
    name: pluginFolder(name),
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
function pluginsAt(dir: string, root: string, skipped: Skipped[]): PluginContents[] {
  const path = join(dir, MARKETPLACE);
  const skip = (reason: string): [] => (skipped.push({ path, reason, broken: false }), []);
  if (!isInside(realPath(path), root) || !isInside(realPath(join(dir, MANIFEST)), root)) {
    throw leaves(shortPath(dirname(path), root));
  }
  const { entries, base } = readMarketplace(dir, skip);
  const listed = entries.flatMap((entry) => {
    const { name, source } = entry;
    if (typeof source !== "string") return skip(`the plugin ${name} ${elsewhere(source)}`);
    const home = realPath(resolve(source.startsWith(".") ? dir : base, source));
    if (!isInside(home, root) || !stat(home)?.isDirectory) {
      return skip(`the plugin ${name} is at ${source}, which is no folder of this source`);
    }
    if (!isInside(realPath(join(home, MANIFEST)), root)) throw leaves(`${source}/${MANIFEST}`);
    return [readPlugin(home, entry, true)];
  });
  const isPlugin = entries.length === 0 && existsSync(join(dir, MANIFEST));
  return isPlugin ? [readPlugin(dir, {}, true)] : listed;
}

/** A marketplace's word does not make knack contact another host: the user gives that address. */
function elsewhere(source: unknown): string {
  const { source: kind, repo, url = repo, ref = "", sha = ref, path } = mappingOf(source);
  if (!["github", "url", "git-subdir"].includes(String(kind))) {
    return `has the source type ${kind}, which knack does not fetch`;
  }
  const place = path ? `#${sha}:${path}` : sha && `#${sha}`;
  return `is in another repository: knack add ${quote(`${url}${place}`)}`;
}
