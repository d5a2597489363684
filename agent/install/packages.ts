/** Divides a source into folders to install: skills, and plugins whose skills cannot work alone. */
import { dirname, join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { isInside, type Mapping, readText, realPath, stat } from "../fs/mod.ts";
import {
  findSkillOrigins,
  type PluginContents,
  pluginLocations,
  readSkill,
  type Skill,
  type SkillLocation,
} from "../skill/mod.ts";
import { findSourcePlugins, type SkippedItem } from "./plugins.ts";
import { unsafeSymlinkError } from "./read_folder.ts";
import type { FetchedSource } from "./source.ts";

/** One folder to install: a single skill, a whole plugin, or only the commands of a plugin. */
export interface SkillPackage {
  /** The name of the installed folder. */
  name: string;
  /** The folder in the source to copy. */
  sourceDir: string;
  /** The `--skill` values that select this package. */
  selectors: string[];
  skills: Skill[];
  /** The manifest to write into the installed folder. Set only for a plugin. */
  manifest?: Mapping;
  /** Warnings from the package's plugin, such as about parts that knack does not load. */
  warnings?: string[];
  /** Whether a path under `sourceDir` is left out of the copy. Set only for a plugin. */
  isExcluded?(path: string): boolean;
  /** The skill is also in a plugin's package, so this one is installed only when named. */
  isOptIn?: boolean;
}

/** The suffix avoids a collision, since many plugins have a skill with their own name. */
export function pluginFolderName(name: string): string {
  return `${name}.plugin`;
}

/**
 * Lists what can be installed from a source: first its plugins' skills, then any other skills.
 *
 * @param installDir The target folder. If it lies inside the source, its contents are ignored.
 * @param keepWhole The folder names of plugins to package whole, even if their skills would work
 * alone.
 */
export function findPackages(
  source: FetchedSource,
  installDir: string,
  keepWhole: readonly string[] = [],
): { packages: SkillPackage[]; skipped: SkippedItem[] } {
  const { dir, root } = source;
  const skipped: SkippedItem[] = [];
  const packages: SkillPackage[] = [];
  const packagedPaths = new Set<string>();
  const isNameTaken = ({ name, path }: Skill): boolean =>
    packages.some((it) => it.name === name && it.skills[0].path !== path);

  for (const contents of findSourcePlugins(source, skipped)) {
    const { name: pluginName, root: pluginRoot } = contents.plugin;
    const skills = readSkills(pluginLocations(contents, "flag"), root, installDir, skipped);
    const unpackaged = skills.filter(({ path }) => !packagedPaths.has(path));
    for (const { path } of unpackaged) packagedPaths.add(path);
    if (unpackaged.length > 0) {
      packages.push(...packagePlugin(contents, unpackaged, isNameTaken, installDir, keepWhole));
    } else if (skills.length === 0) {
      const reason = `the plugin ${pluginName} has no skill and no command`;
      skipped.push({ path: pluginRoot, reason, isError: false, pluginName });
    }
  }
  // A SKILL.md that a plugin contains but does not load, such as test data, is no package.
  const isCopiedWithPlugin = (path: string): boolean =>
    packages.some(({ sourceDir, isExcluded }) =>
      isExcluded && sourceDir !== dir && isInside(path, sourceDir) && !isExcluded(path)
    );
  for (const skill of readSkills([{ dir, source: "flag" }], root, installDir, skipped)) {
    if (packagedPaths.has(skill.path) || isCopiedWithPlugin(skill.path)) continue;
    const reason = `another skill here is named ${skill.name}`;
    if (isNameTaken(skill)) skipped.push({ path: skill.path, reason, isError: false });
    else packages.push(standalonePackage(skill));
  }
  return { packages, skipped };
}

/** Reads the skills outside `installDir`. Unreadable ones are appended to `skipped`. */
function readSkills(
  locations: SkillLocation[],
  sourceRoot: string,
  installDir: string,
  skipped: SkippedItem[],
): Skill[] {
  const seen = new Set<string>();
  return locations.flatMap((it) => [...findSkillOrigins(it, seen, skipped)]).flatMap((origin) => {
    // Check before reading, so that not even a name can leak from a file outside the source.
    if (!isInside(realPath(origin.path), sourceRoot)) {
      throw unsafeSymlinkError(origin.folder ?? origin.path);
    }
    if (isInside(origin.path, installDir)) return [];
    try {
      return [readSkill({ ...origin, prefix: "" }).skill];
    } catch (error) {
      skipped.push({ path: origin.path, reason: errorMessage(error), isError: true });
      return [];
    }
  });
}

/** A package of one skill, detached from any plugin. `aliases` are extra `--skill` values. */
export function standalonePackage(skill: Skill, ...aliases: string[]): SkillPackage {
  const { name, dir } = skill;
  return {
    name,
    sourceDir: dir,
    selectors: [name, ...aliases],
    skills: [{ ...skill, plugin: undefined }],
  };
}

/**
 * Packages one plugin. Each skill that works alone gets a package of its own. The plugin is also
 * packaged whole if it has MCP servers, if a skill or command needs its other files, or if a
 * skill's name is taken. Otherwise its commands, if any, get a package that holds nothing else.
 */
function packagePlugin(
  { plugin, manifest }: PluginContents,
  skills: Skill[],
  isNameTaken: (skill: Skill) => boolean,
  installDir: string,
  keepWhole: readonly string[],
): SkillPackage[] {
  const { name, root, hooks, warnings } = plugin;
  const hasHooksOrBin = hooks.length > 0 || !!stat(join(root, "bin"));
  const needsPlugin = (skill: Skill): boolean => hasHooksOrBin || refersToPluginFiles(skill, root);
  const canKeepName = (skill: Skill): boolean =>
    !isNameTaken(skill) &&
    skills.find((it) => !it.isCommandFile && it.name === skill.name) === skill;
  const independent = skills.filter((it) => canKeepName(it) && !needsPlugin(it));
  const dependent = skills.filter((it) => !independent.includes(it));
  const hasServers = !!plugin.mcpServers || !!stat(join(root, ".mcp.json"));
  const isWhole = hasServers || keepWhole.includes(pluginFolderName(name)) ||
    dependent.some((it) => !it.isCommandFile || needsPlugin(it));

  const standalone = independent.map((skill): SkillPackage => ({
    ...standalonePackage(skill, `${name}:${skill.name}`, ...isWhole ? [] : [name]),
    isOptIn: isWhole,
    warnings,
  }));
  if (!isWhole && dependent.length === 0) return standalone;
  // These three keys come from the marketplace's entry, and do not belong in an installed manifest.
  const { source: _, strict: __, defaultEnabled: ___, ...ownManifest } = manifest;
  // Plugins can share one `skills` folder. Exclude the others' skills, or the copy would load them.
  const otherSkillDirs = [...findSkillOrigins({ dir: join(root, "skills"), source: "plugin" })]
    .filter(({ path }) => !skills.some((it) => it.path === path)).map(({ path }) => dirname(path));
  const isExcluded = (path: string): boolean =>
    isWhole
      ? [installDir, ...otherSkillDirs].some((dir) => isInside(path, dir))
      : !dependent.some((it) => isInside(it.path, path));
  return [...standalone, {
    name: pluginFolderName(name),
    sourceDir: root,
    selectors: [name, ...dependent.flatMap((it) => [it.name, `${name}:${it.name}`])],
    skills: isWhole ? skills : dependent,
    manifest: isWhole ? { ...ownManifest, name } : { name, commands: manifest.commands },
    isExcluded,
    warnings,
  }];
}

/**
 * Whether a skill's text uses `CLAUDE_PLUGIN_ROOT`, or a `../../` path to a file in its plugin.
 * A single `../` does not count, because sibling skills are installed side by side.
 */
function refersToPluginFiles({ path, dir }: Skill, pluginRoot: string): boolean {
  const text = readText(path);
  const references = text.match(/(?<![\w./])\.\.\/\.\.\/\w[\w./-]*\w/g) ?? [];
  return text.includes("CLAUDE_PLUGIN_ROOT") ||
    references.map((it) => join(dir, it)).some((it) => isInside(it, pluginRoot) && stat(it));
}
