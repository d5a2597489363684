/** Reads plugins, in Claude Code's format or that of Agent Plugins, and plugin marketplaces. */
import { basename, join, resolve } from "node:path";
import { attempt, oncePerText } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  exists,
  isMapping,
  type Mapping,
  readJsonMapping,
  readText,
  stat,
  walkAllFiles,
} from "../fs/mod.ts";
import { type Hook, isConversationHook, parseHooks } from "../hooks/mod.ts";
import {
  AGENT_PLUGIN_SERVERS,
  findFixedLocation,
  isAgentPlugin,
  readAgentPluginManifest,
  resolvesInside,
} from "./agent_plugin.ts";

/** The path of Claude Code's plugin manifest, relative to the plugin's root. */
export const PLUGIN_MANIFEST = ".claude-plugin/plugin.json";
/** The path of the file that lists a marketplace's plugins, relative to the marketplace's root. */
export const MARKETPLACE_MANIFEST = ".claude-plugin/marketplace.json";

const VALID_PLUGIN_NAME = /^[\p{L}\p{N}][\p{L}\p{N}_.-]*$/u;

/** The components that knack does not load: each one's manifest key and default path, if any. */
const UNSUPPORTED_COMPONENTS: Record<string, string | undefined> = {
  workflows: "workflows",
  outputStyles: "output-styles",
  lspServers: ".lsp.json",
  monitors: "monitors",
  themes: "themes",
  settings: "settings.json",
  userConfig: undefined,
  channels: undefined,
  dependencies: undefined,
};

/** A plugin: a folder that bundles skills, commands, hooks and MCP servers. */
export interface Plugin {
  name: string;
  /**
   * Names the plugin's data folder, so an update must not change it. It is the root for a project's
   * plugin, which could otherwise get another's data by taking its name.
   */
  id: string;
  root: string;
  /** Each hook runs before the user's messages, or along with the plugin's skills and agents. */
  hooks: Hook[];
  /** The files that define the plugin's agents, and folders that contain such files. */
  agents: string[];
  /** The manifest's `mcpServers`, unparsed: a path, a mapping, or a list of those. */
  mcpServers?: unknown;
  /** The plugin's mcp.json, if it has a valid Agent Plugins manifest. */
  portableServersFile?: string;
  /** Whether the plugin is in the Agent Plugins format, and not also in Claude Code's. */
  isPortableOnly?: boolean;
  /** Whether the project contains or enabled the plugin, which the user may not have reviewed. */
  fromProject: boolean;
  warnings: string[];
}

/** A plugin, with the absolute paths at which its skills and commands are to be searched for. */
export interface PluginContents {
  plugin: Plugin;
  /** The plugin's manifest, merged with its marketplace entry. */
  manifest: Mapping;
  /** Folders that are a skill or contain skills. */
  skills: string[];
  /** Command files, and folders that contain them. */
  commands: string[];
  /** Why the plugin must not be loaded at all. */
  rejection?: string;
}

type Components =
  & Pick<PluginContents, "skills" | "commands">
  & Pick<Plugin, "agents" | "hooks" | "mcpServers">;

type Warn = (message: string) => void;

/** Whether `dir` has a plugin manifest in either format. */
export function isPluginFolder(dir: string): boolean {
  return exists(join(dir, PLUGIN_MANIFEST)) || isAgentPlugin(dir);
}

/**
 * Reads the plugin in the real path `root`. Any problem becomes one of the plugin's `warnings`, or
 * its `rejection`. A folder in both formats is read as Claude Code's, and also gets its mcp.json.
 *
 * @param entry The plugin's entry in its marketplace, or `{}`. With one, no manifest is needed.
 */
export function readPlugin(root: string, entry: Mapping, fromProject: boolean): PluginContents {
  const problems: string[] = [];
  const warn = oncePerText((message) => problems.push(message));
  const portable = isAgentPlugin(root) ? readAgentPluginManifest(root, warn) : undefined;
  const isPortableOnly = !!portable && Object.keys(entry).length === 0 &&
    !exists(join(root, PLUGIN_MANIFEST));
  const manifest = isPortableOnly ? portable.manifest ?? {} : {
    ...portable?.manifest && { name: portable.manifest.name },
    ...mergeEntry(readJsonMapping(join(root, PLUGIN_MANIFEST), warn), entry),
  };
  const rejection = isPortableOnly ? portable.rejection : undefined;
  if (portable?.rejection) warn(`${portable.rejection}. It is read only in Claude Code's format.`);
  const portableServersFile = portable?.manifest &&
    findFixedLocation(root, AGENT_PLUGIN_SERVERS, "file", warn);
  const { skills, commands, ...components } = isPortableOnly
    ? readPortableComponents(root, warn)
    : readClaudeComponents(root, manifest, entry, warn);

  const name = asStrings(manifest.name).find((text) => VALID_PLUGIN_NAME.test(text)) ??
    basename(root);
  const plugin: Plugin = {
    name,
    id: fromProject ? root : name,
    root,
    ...components,
    ...portable && { portableServersFile, isPortableOnly },
    fromProject,
    warnings: problems.map((problem) => `plugin ${name}: ${problem}`),
  };
  return { plugin, manifest, skills, commands, ...rejection && { rejection } };
}

function readPortableComponents(root: string, warn: Warn): Components {
  const ignored = findClaudeParts(root);
  if (ignored.length > 0) {
    warn(`knack does not load its ${ignored.join(", ")}, since it has no ${PLUGIN_MANIFEST}.`);
  }
  const skills = asStrings(findFixedLocation(root, "skills", "folder", warn));
  return { skills, commands: [], agents: [], hooks: [] };
}

/** The commands, agents, hooks and servers that `dir` has at Claude Code's default paths. */
export function findClaudeParts(dir: string): string[] {
  return [
    ...["commands", "agents"].filter((name) => findMarkdownFiles(join(dir, name)).length > 0),
    ...["hooks/hooks.json", ".mcp.json"].filter((name) => exists(join(dir, name))),
  ];
}

/** The Markdown files under a folder, or `path` itself if it is a file. */
export function findMarkdownFiles(path: string): string[] {
  const info = stat(path);
  if (!info?.isDirectory) return info ? [path] : [];
  return [...walkAllFiles(path)].filter((it) => it.endsWith(".md")).map((it) => join(path, it));
}

function readClaudeComponents(
  root: string,
  manifest: Mapping,
  entry: Mapping,
  warn: Warn,
): Components {
  const resolvePaths = (key: string, paths: string[]): string[] =>
    paths.flatMap((path) => resolveComponentPath(root, key, path, warn) ?? []);

  const skills = skillFolders(root, resolvePaths("skills", asStrings(manifest.skills)), entry);
  const commands = manifest.commands
    ? resolvePaths("commands", commandPaths(manifest.commands, warn))
    : [join(root, "commands")];
  const agents = manifest.agents
    ? resolvePaths("agents", asStrings(manifest.agents))
    : [join(root, "agents")].filter(exists);
  const hookFiles = new Set([
    join(root, "hooks/hooks.json"),
    ...resolvePaths("hooks", asStrings(manifest.hooks)),
  ]);
  const hooks = [
    ...[...hookFiles].flatMap((file) => readHooksFile(file, warn)),
    ...[manifest.hooks].flat().filter(isMapping).flatMap((inline) => parseHooks(inline, "", warn)),
  ];
  if (!hooks.every(isConversationHook)) {
    const when = [...skills, ...commands, ...agents].some(exists)
      ? "run only while one of its own skills or agents is running"
      : "never run: they apply only to a plugin's own skills and agents, and it has none";
    warn(`its tool call and Stop hooks ${when}.`);
  }
  const unsupported = findUnsupportedComponents(root, manifest);
  if (unsupported.length > 0) warn(`knack does not load its ${unsupported.join(", ")}.`);
  return { skills, commands, agents, hooks, mcpServers: manifest.mcpServers };
}

/** A marketplace entry adds to the manifest's components, and overrides its other keys. */
function mergeEntry(manifest: Mapping, entry: Mapping): Mapping {
  const merged = { ...manifest, ...entry };
  for (const key of ["skills", "commands", "agents", "hooks", "mcpServers"]) {
    if (manifest[key] && entry[key]) merged[key] = [manifest[key], entry[key]].flat();
  }
  return merged;
}

/** Resolves a manifest's path. Warns and returns undefined if it is missing or escapes `root`. */
function resolveComponentPath(
  root: string,
  key: string,
  declared: string,
  warn: Warn,
): string | undefined {
  const path = resolve(root, declared.replace("${CLAUDE_PLUGIN_ROOT}", "."));
  if (!resolvesInside(path, root)) {
    return void warn(`its ${key} path ${declared} is outside the plugin, and is not read.`);
  }
  return exists(path) ? path : void warn(`its ${key} path ${declared} does not exist.`);
}

/** `skills/` and the manifest's `listed` folders. Without either, the root may be one skill. */
function skillFolders(root: string, listed: string[], { source }: Mapping): string[] {
  // Several plugins can share a marketplace's root folder. Each then has only the skills it lists.
  if (listed.length > 0 && (source === "./" || source === ".")) return listed;
  const defaultDir = join(root, "skills");
  const isSingleSkill = !listed.length && !exists(defaultDir) && exists(join(root, "SKILL.md"));
  return isSingleSkill ? [root] : [...new Set([defaultDir, ...listed])];
}

/** Parses a manifest's `commands`: a path, a list of paths, or names mapped to `{source}`. */
function commandPaths(value: unknown, warn: Warn): string[] {
  const named = [value].flat().flatMap((item) => Object.entries(asMapping(item)));
  const sources = named.flatMap(([name, command]) => {
    const paths = asStrings(asMapping(command).source);
    if (paths.length === 0) warn(`its command ${name} has no file, and is not loaded.`);
    return paths;
  });
  return [...asStrings(value), ...sources];
}

function readHooksFile(file: string, warn: Warn): Hook[] {
  let isInvalid = false;
  const { description: _, $schema: __, ...hooks } = readJsonMapping(file, (message) => {
    isInvalid = true;
    warn(message);
  });
  if (!isInvalid) return parseHooks(hooks, "", warn);
  // Pass on the text of an invalid file, so that a guard in it fails closed instead of being lost.
  const text = attempt(() => readText(file)) ?? "";
  return parseHooks(undefined, text, warn);
}

/** The keys of the unsupported components that the plugin declares or has at their default path. */
function findUnsupportedComponents(root: string, manifest: Mapping): string[] {
  const declared = { ...asMapping(manifest.experimental), ...manifest };
  return Object.entries(UNSUPPORTED_COMPONENTS).filter(([key, defaultPath]) =>
    Object.keys(declared[key] ?? {}).length > 0 || (defaultPath && exists(join(root, defaultPath)))
  ).map(([key]) => key);
}

/**
 * Reads the marketplace in `dir`. `entries` has one mapping per plugin, and is empty without a
 * valid marketplace file. `base` is the folder in which an entry's `source` is looked up if it is a
 * bare name.
 */
export function readMarketplace(
  dir: string,
  warn: Warn,
  file = MARKETPLACE_MANIFEST,
): { entries: Mapping[]; base: string } {
  const { plugins, metadata } = readJsonMapping(join(dir, file), warn);
  const [base = "."] = asStrings(asMapping(metadata).pluginRoot);
  return { entries: [plugins].flat().filter(isMapping), base: resolve(dir, base) };
}
