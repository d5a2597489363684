/** Where skills are looked for: knack's own places, other hosts', and their plugins. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  dirsUpToGitRoot,
  exists,
  isMapping,
  listDir,
  type Mapping,
  type Places,
  readJsonMapping,
  realPath,
} from "../fs/mod.ts";
import type { SkillSource } from "./read.ts";
import {
  type Plugin,
  PLUGIN_MANIFEST,
  type PluginContents,
  readMarketplace,
  readPlugin,
} from "./plugin.ts";
import {
  CLAUDE_MANAGED_DIR,
  type HostOverride,
  type HostSettings,
  readHostSettings,
} from "./host_settings.ts";
import { FOLDER_FLAGS, SkillCache } from "./cache.ts";

/** A folder to look for skills in. */
export interface SkillLocation {
  dir: string;
  source: SkillSource;
  plugin?: Plugin;
  /** It holds a plugin's command files, or is one. */
  commands?: boolean;
  /** Its skills do not take their plugin's name. */
  bare?: boolean;
  /** The names of the folders in it that are plugins, and so locations of their own. */
  except?: string[];
  /** Why nothing is taken from it. */
  off?: string;
  switches?: Record<string, HostOverride>;
  noShell?: string;
}

const MANAGED = "/etc/knack/skills";
const DOT_FOLDERS = [".agents/skills", ".claude/skills", ".cursor/skills", ".codex/skills"];

/** Every location, in order of precedence. */
export function skillLocations(
  places: Places,
  flagged: readonly string[],
  bundled?: string,
  shelves = new SkillCache(),
): SkillLocation[] {
  const { project, added, home, claude, codex } = places;
  const settings = readHostSettings(places);
  const projectDirs = [...dirsUpToGitRoot(project), ...added];
  const at = (source: SkillSource, dirs: readonly string[]): SkillLocation[] =>
    [...new Set(dirs)].map((dir) => ({ dir, source }));
  const under = (dir: string, folders: string[]): string[] => folders.map((it) => join(dir, it));

  const folders = [
    ...at("managed", [MANAGED, join(CLAUDE_MANAGED_DIR, ".claude/skills")]),
    ...at("flag", flagged),
    ...at(
      "project",
      projectDirs.flatMap((dir) => under(dir, ["skills", ...dir === home ? [] : DOT_FOLDERS])),
    ),
    ...at("personal", [...under(home, DOT_FOLDERS), join(claude, "skills"), join(codex, "skills")]),
    ...at("managed", ["/etc/codex/skills"]),
  ];
  return [
    ...folders.flatMap((location) => withPluginsInside(location, settings, shelves)),
    ...installedPlugins(claude, projectDirs, settings),
    ...at("bundled", bundled ? [bundled] : []),
    ...at("command", [
      ...[...projectDirs, home].map((dir) => join(dir, ".claude/commands")),
      join(claude, "commands"),
    ]),
  ].map((location) => underSettings(location, settings));
}

/** The plugins that are switched on. */
export function enabledPlugins(locations: readonly SkillLocation[]): Plugin[] {
  return [...new Set(locations.flatMap(({ plugin }) => plugin ?? []))];
}

/** Claude Code's settings have no say over what the machine's owner or knack itself put there. */
function underSettings(location: SkillLocation, { skills, noShell }: HostSettings): SkillLocation {
  if (location.source === "managed" || location.source === "bundled") return location;
  const hasSwitches = !location.plugin && Object.keys(skills).length > 0;
  return { ...location, ...hasSwitches && { switches: skills }, ...noShell && { noShell } };
}

/** A folder with a manifest, in a folder of skills, is a plugin that needs no install. */
function withPluginsInside(
  location: SkillLocation,
  settings: HostSettings,
  shelves: SkillCache,
): SkillLocation[] {
  const { dir, source } = location;
  const except = listDir(dir).map(({ name }) => name).filter((name) =>
    name[0] !== "." && shelves.forLocation(dir).has(`${dir}/${name}`, FOLDER_FLAGS.plugin) &&
    exists(`${dir}/${name}/${PLUGIN_MANIFEST}`)
  );
  if (except.length === 0) return [location];
  const inside = except.flatMap((name) => {
    const root = realPath(join(dir, name));
    const contents = readPlugin(root, {}, source === "project" || source === "flag");
    const id = `${contents.plugin.name}@skills-dir`;
    // The folder is also a skill in its own right, under its own name.
    const itself = exists(join(root, "SKILL.md"))
      ? [{ dir: root, source, plugin: contents.plugin, bare: true }]
      : [];
    return switchedOff(id, contents, settings) ?? [...itself, ...pluginLocations(contents, source)];
  });
  return [{ ...location, except }, ...inside];
}

/** Claude Code's record has one install for each plugin in its first format, and a list in its second. */
function installedPlugins(
  claude: string,
  projectDirs: string[],
  settings: HostSettings,
): SkillLocation[] {
  const faults: SkillLocation[] = [];
  const file = join(claude, "plugins/installed_plugins.json");
  const record = readJsonMapping(file, (off) => faults.push({ dir: file, source: "plugin", off }));
  const listings = new Map<string, Mapping[]>();

  const locations = Object.entries(asMapping(record.plugins)).flatMap(([id, value]) => {
    const installs = [value].flat().filter(isMapping);
    const install = installs.find((it) => projectDirs.includes(String(it.projectPath))) ??
      installs.find((it) => !it.projectPath);
    const root = attempt(() => realPath(asStrings(install?.installPath)[0]));
    if (!root) return [];
    const [name, marketplace = ""] = id.split("@");
    if (!listings.has(marketplace)) listings.set(marketplace, listingOf(marketplace, claude));
    const entry = { ...listings.get(marketplace)!.find((it) => it.name === name), name };
    const contents = readPlugin(root, entry, settings.projectPlugins.includes(id));
    return switchedOff(id, contents, settings) ?? pluginLocations(contents, "plugin");
  });
  return [...faults, ...locations];
}

/** The entries of Claude Code's copy of a marketplace. A plugin loads without its entry too. */
function listingOf(marketplace: string, claude: string): Mapping[] {
  const known = readJsonMapping(join(claude, "plugins/known_marketplaces.json"), () => {});
  const [dir = join(claude, "plugins/marketplaces", marketplace)] = asStrings(
    asMapping(known[marketplace]).installLocation,
  );
  return readMarketplace(dir, () => {}).entries;
}

function switchedOff(
  id: string,
  { plugin, manifest }: PluginContents,
  settings: HostSettings,
): SkillLocation[] | undefined {
  const chosen = settings.plugins[id];
  if (chosen ? chosen.state === "on" : manifest.defaultEnabled !== false) return undefined;
  const by = chosen ? `enabledPlugins in ${chosen.file}` : "its own defaultEnabled";
  return [{ dir: plugin.root, source: "plugin", off: `the plugin is switched off by ${by}` }];
}

/** Where a plugin's skills and commands are. */
export function pluginLocations(
  { plugin, skills, commands }: PluginContents,
  source: SkillSource,
): SkillLocation[] {
  return [
    ...skills.map((dir) => ({ dir, source, plugin })),
    ...commands.map((dir) => ({ dir, source, plugin, commands: true })),
  ];
}
