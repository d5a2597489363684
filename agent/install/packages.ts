/** Divides a source into folders to install: skills, and plugins whose skills cannot work alone. */
import { join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { asMapping, exists, isInside, realPath } from "../fs/mod.ts";
import {
  dropHostCopies,
  findHostFolder,
  findSkillOrigins,
  type PluginContents,
  pluginLocations,
  readSkill,
  type Skill,
  type SkillLocation,
} from "../skill/mod.ts";
import {
  pluginFolderName,
  pluginNameOfFolder,
  type SkillPackage,
  standalonePackage,
} from "./package.ts";
import { hasPluginOnlyParts, packagePlugin } from "./package_plugin.ts";
import { findSourcePlugins, type SkippedItem } from "./plugins.ts";
import { unsafeSymlinkError } from "./read_folder.ts";
import type { FetchedSource } from "./source.ts";

/** The state of one pass over a source. */
interface Search {
  source: FetchedSource;
  installDir: string;
  packages: SkillPackage[];
  skipped: SkippedItem[];
  /** The skills and commands of the plugins seen so far, keyed by path. */
  pluginSkills: Map<string, Skill>;
}

/**
 * Lists what can be installed from a source: first its plugins, then any other skills.
 *
 * @param installDir The target folder. If it lies inside the source, its contents are ignored.
 * @param keepWhole The folder names of plugins to package whole, even if their skills would work
 * alone or the source does not list them. Other names are ignored.
 * @param installedAlone The names of the skills to leave out of any other plugin's package.
 */
export function findPackages(
  source: FetchedSource,
  installDir: string,
  keepWhole: readonly string[] = [],
  installedAlone: readonly string[] = [],
): { packages: SkillPackage[]; skipped: SkippedItem[] } {
  const search: Search = { source, installDir, packages: [], skipped: [], pluginSkills: new Map() };
  const { packages, skipped } = search;
  const requested = keepWhole.flatMap((name) => pluginNameOfFolder(name) ?? []);
  const plugins = findSourcePlugins(source, installDir, requested, skipped);
  for (const [index, contents] of plugins.entries()) {
    const isAlias = plugins.slice(0, index).some((it) => hasSameParts(it, contents));
    addPlugin(contents, requested.includes(contents.plugin.name), isAlias, installedAlone, search);
  }
  addLooseSkills(plugins, search);
  // A plugin's folder is searched twice, so a broken skill in it is reported twice.
  const distinct = new Map(skipped.map((it) => [`${it.path}\0${it.reason}`, it]));
  return { packages, skipped: [...distinct.values()] };
}

/** Whether two marketplace entries are one folder, with the same agents, hooks and servers. */
function hasSameParts({ plugin: a }: PluginContents, { plugin: b }: PluginContents): boolean {
  const describe = ({ root, agents, hooks, mcpServers }: typeof a): string =>
    JSON.stringify([root, agents, hooks, mcpServers]);
  return a.root === b.root && describe(a) === describe(b);
}

/** @param isAlias An earlier plugin has the same folder, agents, hooks and servers. */
function addPlugin(
  contents: PluginContents,
  keepWhole: boolean,
  isAlias: boolean,
  installedAlone: readonly string[],
  search: Search,
): void {
  const { installDir, packages, skipped, pluginSkills } = search;
  const { plugin, manifest, rejection } = contents;
  const { name, root } = plugin;
  const skip = (problem: string, isError = false): void =>
    void skipped.push({ path: root, reason: `the plugin ${problem}`, isError, pluginName: name });
  if (rejection) return skip(`cannot be installed, since ${rejection}`, true);
  if (packages.some((it) => it.name === pluginFolderName(name))) {
    return skip(`${name} is listed twice, and the first is used`);
  }

  // Discovery loads a SKILL.md in the root too. An entry that lists its skills has only those.
  const hasRootSkill = exists(join(root, "SKILL.md")) && !(manifest.source && manifest.skills);
  const rootSkill: SkillLocation[] = hasRootSkill ? [{ dir: root, source: "flag", plugin }] : [];
  const skills = readSkills([...rootSkill, ...pluginLocations(contents, "flag")], search);
  if (skills.length === 0 && !hasPluginOnlyParts(plugin)) {
    return skip(`${name} ${describeEmptyPlugin(contents)}`);
  }
  const isPackaged = ({ path }: Skill): boolean => pluginSkills.has(path);
  const isOptIn = isAlias && skills.every(isPackaged);
  const found = packagePlugin(contents, skills, {
    installDir,
    keepWhole: keepWhole || isOptIn,
    installedAlone,
    isPackaged,
    isNameTaken: (skill) => isNameTaken(skill, packages),
  });
  packages.push(...found.map((it) => isOptIn ? { ...it, isOptIn } : it));
  for (const skill of skills) pluginSkills.set(skill.path, skill);
}

function describeEmptyPlugin({ plugin: { name, warnings }, manifest }: PluginContents): string {
  const namespaces = Object.keys(asMapping(manifest.extensions)).join(", ");
  return [
    "has no skill, command, agent, hook or server that knack loads",
    ...warnings.map((it) => it.replace(`plugin ${name}: `, "").replace(/\.$/, "")),
    ...namespaces ? [`its extensions are for other clients (${namespaces})`] : [],
  ].join("; ");
}

/** Adds the skills that belong to no plugin. */
function addLooseSkills(plugins: PluginContents[], search: Search): void {
  const { source: { dir }, packages, skipped, pluginSkills } = search;
  // The Agent Plugins format forbids looking for skills anywhere else in such a folder.
  const portable = plugins.filter(({ plugin }) => plugin.isPortableOnly);
  const closed = portable.flatMap(({ plugin: { root }, rejection }) =>
    // A skill stays a skill beside an invalid manifest. Discovery then loads nothing else there.
    rejection && exists(join(root, "SKILL.md")) ? [] : [root]
  );
  const pluginSkillNames = new Set(
    pluginSkills.values().filter((it) => !it.isCommandFile).map(({ name }) => name),
  );
  for (const skill of readSkills([{ dir, source: "flag" }], search, closed)) {
    const { name, path } = skill;
    if (pluginSkills.has(path)) continue;
    const skip = (reason: string): void => void skipped.push({ path, reason, isError: false });
    const owner = packages.find(({ plugin, sourceDir, isExcluded }) =>
      plugin && sourceDir !== dir && isInside(path, sourceDir) && !isExcluded?.(path)
    );
    if (findHostFolder(path, dir) && pluginSkillNames.has(name)) {
      skip(`it is another host's copy of a plugin's skill ${name}`);
    } else if (owner) {
      skip(`it is copied with the plugin ${owner.pluginName}, which does not load it`);
    } else if (isNameTaken(skill, packages)) skip(`another skill here is named ${name}`);
    else packages.push(standalonePackage(skill));
  }
}

function isNameTaken({ name, path }: Skill, packages: SkillPackage[]): boolean {
  return packages.some((it) => it.name === name && it.skills[0]?.path !== path);
}

/**
 * Reads the skills outside the install folder. Unreadable ones are appended to `skipped`.
 *
 * @param closed The real paths of folders that are not searched.
 */
function readSkills(
  locations: SkillLocation[],
  { source, installDir, skipped }: Search,
  closed: string[] = [],
): Skill[] {
  const seen = new Set(closed);
  const origins = locations.flatMap((it) => [...findSkillOrigins(it, seen, skipped)])
    .filter(({ path, folder }) => {
      // Check before reading, so that not even a name can leak from a file outside the source.
      if (!isInside(realPath(path), source.root)) throw unsafeSymlinkError(folder ?? path);
      return !isInside(path, installDir);
    });
  return dropHostCopies(origins, source.dir, skipped).flatMap((origin) => {
    try {
      return [readSkill({ ...origin, prefix: "" }).skill];
    } catch (error) {
      skipped.push({ path: origin.path, reason: errorMessage(error), isError: true });
      return [];
    }
  });
}
