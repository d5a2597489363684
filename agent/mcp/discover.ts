/** Collects the server definitions of the editor, the user's config, plugins and the project. */
import { join, resolve } from "node:path";
import * as z from "zod";
import { errorMessage } from "../core/mod.ts";
import { dirsUpToGitRoot, readJson, stat } from "../fs/mod.ts";
import { type Plugin, PLUGIN_MANIFEST } from "../skill/mod.ts";
import { normalizeServerName, parseServerEntry, type ServerDefinition } from "./definition.ts";

/** The name of the file in which a project or a plugin defines MCP servers. */
export const PROJECT_MCP_FILE = ".mcp.json";

/** The unvalidated contents of an `mcpServers` object: entries keyed by server name. */
export type RawServerEntries = Record<string, unknown>;

interface ServerSources {
  /** The servers that an editor passed in over ACP. */
  editor?: RawServerEntries;
  config: { file: string; entries?: RawServerEntries };
  plugins: readonly Plugin[];
  project: string;
}

/** The usable server definitions, and messages about the others. Each message names its file. */
export interface DiscoveredServers {
  servers: ServerDefinition[];
  /** Unreadable files and invalid entries. */
  problems: string[];
  /** Shadowed entries and ignored keys, which are not errors. */
  notes: string[];
}

/** The entries of one file, or those of the editor. */
interface EntryGroup extends Pick<ServerDefinition, "source" | "file" | "folder"> {
  plugin?: Plugin;
  /** If undefined, the entries are read from `file`. */
  entries?: RawServerEntries;
}

const JSON_OBJECT = z.lazy(() =>
  z.record(z.string(), z.unknown(), "expected an object of servers")
);

/**
 * Reads every server definition. The first definition of a name wins. The project's come last, so
 * that a project cannot take over the name of a user's server, and with it the rules that allow it.
 */
export function discoverServers(
  { editor = {}, config, plugins, project }: ServerSources,
): DiscoveredServers {
  const pluginGroups = plugins.flatMap((plugin) => listPluginGroups(plugin, project));
  const groups: EntryGroup[] = [
    { source: "editor", folder: project, entries: editor },
    { source: "config", folder: project, file: config.file, entries: config.entries ?? {} },
    ...pluginGroups.filter(({ source }) => source === "plugin"),
    ...dirsUpToGitRoot(project).map((folder): EntryGroup => (
      { source: "project", folder, file: join(folder, PROJECT_MCP_FILE) }
    )),
    ...pluginGroups.filter(({ source }) => source === "project"),
  ];
  const result: DiscoveredServers = { servers: [], problems: [], notes: [] };
  for (const group of groups) {
    try {
      const entries = group.entries ?? readEntries(group.file!);
      for (const [key, raw] of Object.entries(entries)) addServer(key, raw, group, result);
    } catch (error) {
      result.problems.push(errorMessage(error));
    }
  }
  return result;
}

/** Adds one entry to `result`. A plugin's server whose name is taken is added under its alias. */
function addServer(key: string, raw: unknown, group: EntryGroup, result: DiscoveredServers): void {
  const { source, file, folder, plugin } = group;
  const subject = `${file ?? "The editor"}: the MCP server ${key}`;
  const findExisting = (name: string): ServerDefinition | undefined =>
    result.servers.find((it) => it.name === name || it.alias === name);
  try {
    const { entry, ignoredKeys } = parseServerEntry(raw);
    if (entry.disabled) return;
    const ownName = normalizeServerName(key);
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
    result.servers.push({ name, alias, source, file, folder, pluginRoot, pluginId, entry });
  } catch (error) {
    result.problems.push(`${subject} is left out: ${errorMessage(error)}.`);
  }
}

/** Reads the entries under `mcpServers`, or else at the top level, where many plugins put them. */
function readEntries(file: string): RawServerEntries {
  if (!stat(file)) return {};
  const { $schema: _, ...json } = readJson(file, JSON_OBJECT);
  const entries = JSON_OBJECT.safeParse(json.mcpServers ?? json).data;
  if (!entries) throw new Error(`${file}: mcpServers is not an object of servers.`);
  return entries;
}

/** A plugin's `.mcp.json`, the files that its manifest names, and the manifest's inline entries. */
function listPluginGroups(plugin: Plugin, folder: string): EntryGroup[] {
  const { root, mcpServers = [], fromProject } = plugin;
  const common = { source: fromProject ? "project" : "plugin", folder, plugin } as const;
  const declared = [mcpServers].flat();
  const paths = [PROJECT_MCP_FILE, ...declared.filter((it) => typeof it === "string")];
  const files = new Set(paths.map((path) => resolve(root, path)));
  const inline = declared.flatMap((it) => JSON_OBJECT.safeParse(it).data ?? []);
  return [
    ...[...files].map((file) => ({ ...common, file })),
    ...inline.map((entries) => ({ ...common, file: join(root, PLUGIN_MANIFEST), entries })),
  ];
}
