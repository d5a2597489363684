/** Divides one plugin into folders to install: itself, or its skills if they work alone. */
import { dirname, join } from "node:path";
import { exists, isInside, listDir, readText, shortPath } from "../fs/mod.ts";
import { discoverPluginServers, PROJECT_MCP_FILE } from "../mcp/mod.ts";
import {
  findMarkdownFiles,
  findSkillOrigins,
  type Plugin,
  type PluginContents,
  resolvesInside,
  type Skill,
} from "../skill/mod.ts";
import { pluginFolderName, type SkillPackage, standalonePackage } from "./package.ts";

/** What is known of the source's other packages, and of what is installed. */
interface PackagingContext {
  installDir: string;
  /** Whether to package the plugin whole, even if its skills would work alone. */
  keepWhole: boolean;
  /** The names of the skills to leave out of the plugin, because they are installed alone. */
  installedAlone: readonly string[];
  /** Whether an earlier plugin has the same file. */
  isPackaged(skill: Skill): boolean;
  /** Whether another skill's package has the name. */
  isNameTaken(skill: Skill): boolean;
}

/** Whether a plugin has agents, hooks or MCP servers, which exist only as parts of a plugin. */
export function hasPluginOnlyParts(plugin: Plugin): boolean {
  const { root, agents, hooks, mcpServers, portableServersFile, isPortableOnly } = plugin;
  return hooks.length > 0 || agents.some((path) => findMarkdownFiles(path).length > 0) ||
    !!mcpServers || !!portableServersFile ||
    (!isPortableOnly && exists(join(root, PROJECT_MCP_FILE)));
}

/**
 * Packages one plugin. Each skill that works alone gets a package of its own. The plugin is also
 * packaged whole if it has agents, hooks or servers, if a skill or command needs its other files,
 * or if a skill's name is taken. Otherwise its commands, if any, get a package of their own.
 */
export function packagePlugin(
  contents: PluginContents,
  skills: Skill[],
  context: PackagingContext,
): SkillPackage[] {
  const { plugin } = contents;
  const { name, root, hooks } = plugin;
  const hasHooksOrBin = hooks.length > 0 || exists(join(root, "bin"));
  // A skill in the root would take the others along in its folder.
  const needsPlugin = (skill: Skill): boolean =>
    hasHooksOrBin || refersToPluginFiles(skill, root) || (skill.root === root && skills.length > 1);
  const unpackaged = skills.filter((it) => !context.isPackaged(it));
  const canKeepName = (skill: Skill): boolean =>
    !context.isNameTaken(skill) &&
    unpackaged.find((it) => !it.isCommandFile && it.name === skill.name) === skill;
  const independent = unpackaged.filter((it) => canKeepName(it) && !needsPlugin(it));
  const dependent = unpackaged.filter((it) => !independent.includes(it));
  const isWhole = hasPluginOnlyParts(plugin) ||
    (context.keepWhole && dependent.length < skills.length) ||
    dependent.some((it) => !it.isCommandFile || needsPlugin(it));

  const escaping = plugin.isPortableOnly ? findEscapingLinks(root, root) : [];
  const warnings = [
    ...plugin.warnings,
    ...escaping.map((link) =>
      `plugin ${name}: ${shortPath(link, root)} is a symlink that leaves it, and is left out.`
    ),
  ];
  // Such a link would be installed as a copy of its target, and then be inside the plugin.
  const leavesPlugin = (path: string): boolean => escaping.includes(path);
  const describePart = (skill: Skill): string =>
    `${skill.name} is only one skill of its plugin. For all of it, add with --plugin ${name}`;
  const standalone = independent.map((skill): SkillPackage => ({
    ...standalonePackage(skill, `${name}:${skill.name}`, ...isWhole ? [] : [name]),
    pluginName: name,
    isOptIn: isWhole,
    isExcluded: leavesPlugin,
    warnings: isWhole ? [describePart(skill)] : warnings,
  }));
  if (!isWhole && dependent.length === 0) return standalone;

  const common = {
    name: pluginFolderName(name),
    sourceDir: root,
    selectors: [name, ...dependent.flatMap((it) => [it.name, `${name}:${it.name}`])],
    plugin,
    pluginName: name,
  };
  if (!isWhole) {
    const manifest = { name, commands: contents.manifest.commands };
    const isExcluded = (path: string): boolean => !dependent.some((it) => isInside(it.path, path));
    return [...standalone, { ...common, skills: dependent, manifest, isExcluded, warnings }];
  }
  const included = skills.filter((it) =>
    context.keepWhole || it.isCommandFile || it.dir === root ||
    !context.installedAlone.includes(it.name)
  );
  const { servers, problems } = discoverPluginServers(plugin);
  const references = JSON.stringify([hooks, servers.map(({ entry }) => entry)]);
  const excluded = [context.installDir, ...findUnwantedSkills(root, skills, included, references)];
  return [...standalone, {
    ...common,
    skills: included,
    withoutSkills: skills.filter((it) => !included.includes(it)).map((it) => it.name),
    servers,
    manifest: plugin.isPortableOnly ? undefined : installedManifest(contents, excluded),
    isExcluded: (path) => leavesPlugin(path) || excluded.some((it) => isInside(path, it)),
    warnings: [...warnings, ...problems, ...describeDuplicates(name, included, context.installDir)],
  }];
}

/** Warns of the skills that an earlier `knack add` may have taken out of the same plugin. */
function describeDuplicates(plugin: string, skills: Skill[], installDir: string): string[] {
  const names = skills.filter((it) => !it.isCommandFile).map(({ name }) => name)
    .filter((name) => exists(join(installDir, name, "SKILL.md")));
  const advice = "If they are the same, knack remove NAME removes such a copy.";
  return names.length === 0 ? [] : [
    `plugin ${plugin}: skills of these names are also installed alone: ${
      names.join(", ")
    }. ${advice}`,
  ];
}

/** The manifest, with its marketplace entry's additions and without the `excluded` skills. */
function installedManifest(
  { plugin: { name, root }, manifest }: PluginContents,
  excluded: string[],
): PluginContents["manifest"] {
  // These three keys come from the marketplace's entry, and do not belong in an installed manifest.
  const { source: _, strict: __, defaultEnabled: ___, ...own } = manifest;
  if (Array.isArray(own.skills)) {
    own.skills = own.skills.filter((it) => !excluded.includes(join(root, String(it), ".")));
  }
  return { ...own, name };
}

/**
 * The paths to leave out so that the copy loads only the `included` skills: plugins can share one
 * `skills` folder. A skill whose folder the hooks or servers refer to loses only its SKILL.md.
 */
function findUnwantedSkills(
  root: string,
  skills: Skill[],
  included: Skill[],
  references: string,
): string[] {
  const inDefaultFolder = findSkillOrigins({ dir: join(root, "skills"), source: "plugin" });
  return [...inDefaultFolder, ...skills].map(({ path }) => path)
    .filter((path) => !included.some((it) => isInside(path, it.root) && it.root !== root))
    .filter((path) => !included.some((it) => it.path === path))
    .map((path) => references.includes(shortPath(dirname(path), root)) ? path : dirname(path));
}

/** The symlinks under `dir` whose target is outside `root`. */
function findEscapingLinks(dir: string, root: string): string[] {
  return listDir(dir).flatMap(({ name, isDirectory, isSymlink }) => {
    const path = join(dir, name);
    if (isSymlink) return resolvesInside(path, root) ? [] : [path];
    return isDirectory && name !== ".git" ? findEscapingLinks(path, root) : [];
  });
}

/**
 * Whether a skill's text uses `CLAUDE_PLUGIN_ROOT`, or a relative path to a file in its plugin.
 * `../OTHER_SKILL` does not count, because sibling skills are installed side by side.
 */
function refersToPluginFiles(skill: Skill, pluginRoot: string): boolean {
  const { path, dir, isCommandFile } = skill;
  const text = readText(path);
  const references = text.match(/(?<![\w./])(\.\.\/)+\w[\w./-]*\w/g) ?? [];
  const isSibling = (reference: string): boolean =>
    !isCommandFile && exists(join(dir, ...reference.split("/", 2), "SKILL.md")) &&
    !reference.startsWith("../../");
  return text.includes("CLAUDE_PLUGIN_ROOT") ||
    references.filter((it) => !isSibling(it)).map((it) => join(dir, it))
      .some((it) => isInside(it, pluginRoot) && exists(it));
}
