/** Collects the server definitions of the editor, the user's config, plugins and the project. */
import { join, resolve } from "node:path";
import * as z from "zod";
import { errorMessage } from "../core/mod.ts";
import {
  asMapping,
  dirsUpToGitRoot,
  isMapping,
  type Mapping,
  readJson,
  realPath,
  stat,
} from "../fs/mod.ts";
import { type Plugin, PLUGIN_MANIFEST } from "../skill/mod.ts";
import type { Rejection } from "./claude_rejections.ts";
import {
  isServerDisabled,
  normalizeServerName,
  parseServerEntry,
  type ServerDefinition,
} from "./definition.ts";
import { parsePortableEntry, readPortableEntries } from "./portable_config.ts";

/** The name of the file in which a project or a plugin defines MCP servers. */
export const PROJECT_MCP_FILE = ".mcp.json";

/** The unvalidated contents of an `mcpServers` object: entries keyed by server name. */
export type RawServerEntries = Record<string, unknown>;

interface ServerSources {
  /** The servers that an editor passed in over ACP. */
  editor?: RawServerEntries;
  config: {
    file: string;
    entries?: RawServerEntries;
    /** The user's servers for single projects, keyed by the project's folder. */
    projects?: Record<string, { mcpServers?: RawServerEntries }>;
  };
  plugins: readonly Plugin[];
  project: string;
  /** The servers of a `.mcp.json` that are off. Called only if the project has such a file. */
  readRejections?: (warn: (message: string) => void) => Rejection[];
}

/** The usable server definitions, and messages about the others. Each message names its file. */
export interface DiscoveredServers {
  servers: ServerDefinition[];
  /** Unreadable files and invalid entries. */
  problems: string[];
  /** Shadowed or rejected entries and ignored keys, which are not errors. */
  notes: string[];
  /** The entries that are turned off, each with the file that turns it off. */
  disabled: Pick<ServerDefinition, "name" | "file">[];
}

/** The entries of one file, or those of the editor. */
interface EntryGroup
  extends Pick<ServerDefinition, "source" | "file" | "folder" | "onlyIn" | "isPortable"> {
  plugin?: Plugin;
  /** If undefined, the entries are read from `file`. */
  entries?: RawServerEntries;
  rejections?: Rejection[];
}

const JSON_OBJECT = z.lazy(() =>
  z.record(z.string(), z.unknown(), "expected an object of servers")
);

/**
 * Reads every server definition. The first definition of a name wins. The project's come last, so
 * that a project cannot take over the name of a user's server, and with it the rules that allow it.
 */
export function discoverServers(
  { editor = {}, config, plugins, project, readRejections }: ServerSources,
): DiscoveredServers {
  const pluginGroups = plugins.flatMap((plugin) => listPluginGroups(plugin, project));
  const projectDirs = dirsUpToGitRoot(project);
  const warnings: string[] = [];
  const hasProjectFile = projectDirs.some((dir) => stat(join(dir, PROJECT_MCP_FILE)));
  const rejections = hasProjectFile ? readRejections?.((text) => warnings.push(text)) : [];
  const groups: EntryGroup[] = [
    { source: "editor", folder: project, entries: editor },
    ...projectDirs.map((onlyIn): EntryGroup => {
      const entries = config.projects?.[onlyIn]?.mcpServers ?? {};
      return { source: "config", folder: project, file: config.file, entries, onlyIn };
    }),
    { source: "config", folder: project, file: config.file, entries: config.entries ?? {} },
    ...pluginGroups.filter(({ source }) => source === "plugin"),
    ...projectDirs.map((folder): EntryGroup => (
      { source: "project", folder, file: join(folder, PROJECT_MCP_FILE), rejections }
    )),
    ...pluginGroups.filter(({ source }) => source === "project"),
  ];
  const result = readGroups(groups);
  result.problems.push(...warnings);
  return result;
}

/** The servers of one plugin, as if there were no others. */
export function discoverPluginServers(plugin: Plugin): DiscoveredServers {
  return readGroups(listPluginGroups(plugin, plugin.root));
}

function readGroups(groups: EntryGroup[]): DiscoveredServers {
  const result: DiscoveredServers = { servers: [], problems: [], notes: [], disabled: [] };
  for (const group of groups) {
    try {
      const entries = group.entries ??
        (group.isPortable ? readPortableEntries(group.folder) : readEntries(group.file!));
      for (const [key, raw] of Object.entries(entries)) addServer(key, raw, group, result);
    } catch (error) {
      result.problems.push(errorMessage(error));
    }
  }
  return result;
}

/** Adds one entry to `result`. A plugin's server whose name is taken is added under its alias. */
function addServer(key: string, raw: unknown, group: EntryGroup, result: DiscoveredServers): void {
  const { source, file, folder, onlyIn, plugin, isPortable } = group;
  const subject = `${file ?? "The editor"}: the MCP server ${key}`;
  const findExisting = (name: string): ServerDefinition | undefined =>
    result.servers.find((it) => it.name === name || it.alias === name);
  try {
    const ownName = normalizeServerName(key);
    if (!isPortable && isServerDisabled(raw)) {
      result.disabled.push({ name: ownName, file });
      return;
    }
    const rejection = group.rejections?.find(({ name }) => name === ownName);
    if (rejection) {
      result.disabled.push({ name: ownName, file: rejection.file });
      result.notes.push(
        `${subject} is turned off, as in Claude Code: it is in ${rejection.key} of ${rejection.file}.`,
      );
      return;
    }
    const { entry, ignoredKeys } = isPortable
      ? { entry: parsePortableEntry(raw, folder), ignoredKeys: [] }
      : parseServerEntry(raw);
    const input = source !== "editor" && !isPortable &&
      /\$\{input:[\w.-]+\}/.exec(JSON.stringify(entry));
    if (input) {
      throw new Error(`only VS Code can ask for ${input[0]}. Use a variable, such as \${TOKEN}`);
    }
    const alias = plugin && normalizeServerName(`plugin_${plugin.name}_${key}`);
    const name = alias && findExisting(ownName) ? alias : ownName;
    if (!name) throw new Error("its name needs a letter from a to z, or a digit");
    const existing = findExisting(name) ?? findExisting(alias ?? name);
    if (existing) {
      result.notes.push(`${subject} is shadowed by ${existing.file ?? "the editor's"}.`);
      return;
    }
    if (ignoredKeys.length > 0) {
      result.notes.push(`${subject} has keys that knack ignores: ${ignoredKeys.join(", ")}.`);
    }
    const { root: pluginRoot, id: pluginId } = plugin ?? {};
    const server = { name, alias, source, file, folder, onlyIn, pluginRoot, pluginId, entry };
    result.servers.push({ ...server, ...isPortable && { isPortable } });
  } catch (error) {
    result.problems.push(`${subject} is left out: ${errorMessage(error)}.`);
  }
}

/**
 * The key under which a `.mcp.json` has its entries: `mcpServers`, or VS Code's `servers`.
 * Undefined if they are at the top level, where many plugins put them.
 */
export function findEntriesKey({ $schema: _, inputs, ...json }: Mapping): string | undefined {
  const { servers } = json;
  const isEmpty = Object.keys(json).length === 0 && !isMapping(inputs);
  if ("mcpServers" in json || isEmpty) return "mcpServers";
  // At the top level, `servers` can also be the name of one server.
  const isOneEntry = isMapping(servers) && typeof (servers.command ?? servers.url) === "string";
  return "servers" in json && !isOneEntry ? "servers" : undefined;
}

function readEntries(file: string): RawServerEntries {
  if (!stat(file)) return {};
  const { $schema: _, ...json } = readJson(file, JSON_OBJECT);
  const key = findEntriesKey(json);
  const entries = JSON_OBJECT.safeParse(key ? json[key] ?? {} : json).data;
  if (!entries) throw new Error(`${file}: ${key} is not an object of servers.`);
  // A file that several hosts share can have both keys.
  return key === "mcpServers" ? { ...asMapping(json.servers), ...entries } : entries;
}

/** A plugin's `.mcp.json`, its manifest's files and inline entries, and its Agent Plugins file. */
function listPluginGroups(plugin: Plugin, folder: string): EntryGroup[] {
  const { root, mcpServers = [], fromProject, portableServersFile, isPortableOnly } = plugin;
  const common = { source: fromProject ? "project" : "plugin", folder, plugin } as const;
  const portable = portableServersFile
    ? [{ ...common, file: portableServersFile, folder: root, isPortable: true }]
    : [];
  if (isPortableOnly) return portable;
  const declared = [mcpServers].flat();
  const paths = [PROJECT_MCP_FILE, ...declared.filter((it) => typeof it === "string")];
  const files = new Set(paths.map((path) => resolve(root, path)));
  const isPortableFile = (file: string): boolean =>
    !!portableServersFile && !!stat(file) && realPath(file) === realPath(portableServersFile);
  const inline = declared.flatMap((it) => JSON_OBJECT.safeParse(it).data ?? []);
  return [
    ...[...files].filter((file) => !isPortableFile(file)).map((file) => ({ ...common, file })),
    ...inline.map((entries) => ({ ...common, file: join(root, PLUGIN_MANIFEST), entries })),
    ...portable,
  ];
}
