/** Lists the skill folders of knack, Claude Code, Cursor and Codex, and those of plugins. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  CLAUDE_MANAGED_DIR,
  dirsUpToGitRoot,
  exists,
  isMapping,
  listDir,
  type Mapping,
  type Places,
  readJsonMapping,
  realPath,
} from "../fs/mod.ts";
import { isAgentPlugin } from "./agent_plugin.ts";
import { FOLDER_FLAGS, SkillCache } from "./cache.ts";
import { type HostOverride, type HostSettings, readHostSettings } from "./host_settings.ts";
import {
  isPluginFolder,
  type Plugin,
  type PluginContents,
  readMarketplace,
  readPlugin,
} from "./plugin.ts";
import type { SkillSource } from "./skill.ts";

/** A folder to search for skills. It need not exist. */
export interface SkillLocation {
  dir: string;
  source: SkillSource;
  plugin?: Plugin;
  /** Whether `dir` is a folder of a plugin's command files, or is itself one such file. */
  holdsCommands?: boolean;
  /** Whether those files are agent definitions instead of commands. */
  holdsAgents?: boolean;
  /** Whether `dir` is the `skills` folder of an Agent Plugins folder, whose rules are stricter. */
  isPortable?: boolean;
  /** Whether the location only stands for its plugin, and is not searched. */
  isEmpty?: boolean;
  /** Whether to report the plugins that lie too deep in `dir` to be loaded as plugins. */
  reportsPlugins?: boolean;
  /** Whether the skills here are named without the `plugin:` prefix. */
  isUnprefixed?: boolean;
  /** The names of subfolders to skip, such as plugins, which are locations of their own. */
  except?: string[];
  /** If set, the location is not searched, and is reported as skipped with this reason. */
  skipReason?: string;
  /** Whether `skipReason` is a fault, and not a setting. */
  isBroken?: boolean;
  /** Claude Code's and Codex's settings for single skills. See {@link HostSettings.skills}. */
  overrides?: Record<string, HostOverride>;
  /** Set if the inline shell commands of the skills here must not run. */
  shellDisabledReason?: string;
}

const MANAGED_SKILLS_DIR = "/etc/knack/skills";
const AGENTS_FOLDER = ".claude/agents";
const DOT_FOLDERS = [".agents/skills", ".claude/skills", ".cursor/skills", ".codex/skills"];

/**
 * Every location to search for skills, highest precedence first.
 *
 * @param flagDirs The folders given with `--skills-dir`.
 * @param bundledDir The folder into which the bundled skills were unpacked.
 */
export function skillLocations(
  places: Places,
  flagDirs: readonly string[],
  bundledDir?: string,
  cache = new SkillCache(),
): SkillLocation[] {
  const { project, added, home, claude, codex } = places;
  const settings = readHostSettings(places);
  const projectDirs = [...dirsUpToGitRoot(project), ...added];
  const from = (source: SkillSource, dirs: readonly string[]): SkillLocation[] =>
    [...new Set(dirs)].map((dir) => ({ dir, source }));
  const dotFolders = (dir: string): string[] => DOT_FOLDERS.map((folder) => join(dir, folder));
  // The dot-folders in the home folder hold personal skills, even if that folder is the project.
  const projectFolders = projectDirs
    .flatMap((dir) => [join(dir, "skills"), ...dir === home ? [] : dotFolders(dir)]);

  const folders = [
    ...from("managed", [MANAGED_SKILLS_DIR, join(CLAUDE_MANAGED_DIR, ".claude/skills")]),
    ...from("flag", flagDirs),
    ...from("project", projectFolders),
    ...from("personal", [...dotFolders(home), join(claude, "skills"), join(codex, "skills")]),
    ...from("managed", ["/etc/codex/skills"]),
  ];
  const skills = [
    ...folders.flatMap((location) => withNestedPlugins(location, settings, cache)),
    ...installedPluginLocations(claude, projectDirs, settings),
    ...from("bundled", bundledDir ? [bundledDir] : []),
    ...from("command", [
      ...[...projectDirs, home].map((dir) => join(dir, ".claude/commands")),
      join(claude, "commands"),
    ]),
  ].map((location) => applyHostSettings(location, settings));
  const agents = [
    ...from("project", projectDirs.flatMap((dir) => dir === home ? [] : join(dir, AGENTS_FOLDER))),
    ...from("personal", [join(home, AGENTS_FOLDER), join(claude, "agents")]),
    ...pluginAgentLocations(skills),
  ].map((it) => ({ ...it, holdsCommands: true, holdsAgents: true, overrides: settings.agents }));
  return [...skills, ...agents];
}

/** The agent files and folders of the plugins at these locations, each with its plugin's source. */
function pluginAgentLocations(locations: readonly SkillLocation[]): SkillLocation[] {
  return [...Map.groupBy(locations, ({ plugin }) => plugin)].flatMap(([plugin, [{ source }]]) =>
    plugin?.agents.map((dir) => ({ dir, source, plugin })) ?? []
  );
}

/** The distinct plugins of these locations. A disabled plugin's location has no `plugin`. */
export function enabledPlugins(locations: readonly SkillLocation[]): Plugin[] {
  return [...new Set(locations.flatMap(({ plugin }) => plugin ?? []))];
}

/** The locations of one plugin's skills and command files. */
export function pluginLocations(
  { plugin, skills, commands }: PluginContents,
  source: SkillSource,
): SkillLocation[] {
  return [
    // A plugin is known by its locations, so one with only servers needs a location too.
    ...skills.length + commands.length > 0
      ? []
      : [{ dir: plugin.root, source, plugin, isEmpty: true }],
    ...skills.map((dir) => ({ dir, source, plugin, isPortable: plugin.isPortableOnly })),
    ...commands.map((dir) => ({ dir, source, plugin, holdsCommands: true })),
  ];
}

/** Other hosts' settings skip managed and bundled skills. Their overrides also skip plugins. */
function applyHostSettings(
  location: SkillLocation,
  { skills, shellDisabledReason }: HostSettings,
): SkillLocation {
  if (location.source === "managed" || location.source === "bundled") return location;
  const hasOverrides = !location.plugin && Object.keys(skills).length > 0;
  return {
    ...location,
    ...hasOverrides && { overrides: skills },
    ...shellDisabledReason && { shellDisabledReason },
  };
}

/**
 * Returns `location`, followed by the locations of the plugins directly inside it. Any subfolder
 * with a plugin manifest is a plugin, without having to be installed. If `location` is itself an
 * Agent Plugins folder, that plugin's locations replace it.
 */
function withNestedPlugins(
  location: SkillLocation,
  settings: HostSettings,
  cache: SkillCache,
): SkillLocation[] {
  const { dir, source } = location;
  const names = listDir(dir).map(({ name }) => name);
  if (names.length === 0) return [location];
  if (isAgentPlugin(dir)) return pluginFolderLocations(dir, source, settings);
  const pluginFolders = names.filter((name) =>
    name[0] !== "." && cache.forLocation(dir).folderHas(`${dir}/${name}`, FOLDER_FLAGS.plugin) &&
    isPluginFolder(`${dir}/${name}`)
  );
  if (pluginFolders.length === 0) return [location];
  return [
    { ...location, except: pluginFolders },
    ...pluginFolders.flatMap((name) => pluginFolderLocations(join(dir, name), source, settings)),
  ];
}

function pluginFolderLocations(
  dir: string,
  source: SkillSource,
  settings: HostSettings,
): SkillLocation[] {
  const root = realPath(dir);
  const contents = readPlugin(root, {}, source === "project" || source === "flag");
  const { plugin, rejection } = contents;
  // A SKILL.md in the plugin's root is an ordinary skill too, and keeps its unprefixed name.
  const rootSkill = exists(join(root, "SKILL.md")) ? [{ dir: root, isUnprefixed: true }] : [];
  if (rejection) {
    const skipReason = `the plugin is not loaded, since ${rejection}`;
    return [
      { dir: root, source, skipReason, isBroken: true },
      ...rootSkill.map((it) => ({ ...it, source, except: listDir(root).map(({ name }) => name) })),
    ];
  }
  return skipIfDisabled(`${plugin.name}@skills-dir`, contents, settings) ??
    [...rootSkill.map((it) => ({ ...it, source, plugin })), ...pluginLocations(contents, source)];
}

/** The locations of the plugins that Claude Code has installed for this project or for the user. */
function installedPluginLocations(
  claudeDir: string,
  projectDirs: string[],
  settings: HostSettings,
): SkillLocation[] {
  const unreadable: SkillLocation[] = [];
  const file = join(claudeDir, "plugins/installed_plugins.json");
  const record = readJsonMapping(file, (skipReason) => {
    unreadable.push({ dir: file, source: "plugin", skipReason });
  });
  const marketplaces = new Map<string, Mapping[]>();

  const locations = Object.entries(asMapping(record.plugins)).flatMap(([id, value]) => {
    // Version 1 of the file has one installation per plugin, and version 2 has a list.
    const installs = [value].flat().filter(isMapping);
    const install = installs.find(({ projectPath }) => projectDirs.includes(String(projectPath))) ??
      installs.find(({ projectPath }) => !projectPath);
    const root = attempt(() => realPath(asStrings(install?.installPath)[0]));
    if (!root) return [];
    const [name, marketplace = ""] = id.split("@");
    if (!marketplaces.has(marketplace)) {
      marketplaces.set(marketplace, readMarketplaceEntries(marketplace, claudeDir));
    }
    const entry = marketplaces.get(marketplace)!.find((listed) => listed.name === name);
    const contents = readPlugin(root, { ...entry, name }, settings.projectPlugins.includes(id));
    // The root is named after the installed version.
    contents.plugin.id = id;
    return skipIfDisabled(id, contents, settings) ?? pluginLocations(contents, "plugin");
  });
  return [...unreadable, ...locations];
}

/** Reads Claude Code's copy of a marketplace. Errors are ignored, since entries are optional. */
function readMarketplaceEntries(marketplace: string, claudeDir: string): Mapping[] {
  const known = readJsonMapping(join(claudeDir, "plugins/known_marketplaces.json"), () => {});
  const dir = asStrings(asMapping(known[marketplace]).installLocation)[0] ??
    join(claudeDir, "plugins/marketplaces", marketplace);
  return readMarketplace(dir, () => {}).entries;
}

/** For a disabled plugin, one location that only reports why. Undefined for an enabled plugin. */
function skipIfDisabled(
  id: string,
  { plugin, manifest }: PluginContents,
  settings: HostSettings,
): SkillLocation[] | undefined {
  const override = settings.plugins[id];
  const isEnabled = override ? override.state === "on" : manifest.defaultEnabled !== false;
  if (isEnabled) return undefined;
  const cause = override ? `enabledPlugins in ${override.file}` : "defaultEnabled in its manifest";
  return [{ dir: plugin.root, source: "plugin", skipReason: `the plugin is disabled by ${cause}` }];
}
