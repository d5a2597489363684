/** Where servers are defined, and which definition of a name counts. */
import { join, resolve } from "node:path";
import * as z from "zod";
import { errorMessage } from "../core/mod.ts";
import { dirsUpToGitRoot, readJson, stat } from "../fs/mod.ts";
import { normalizeServerName, parseServerEntry, type ServerDefinition } from "./definition.ts";

export const PROJECT_MCP_FILE = ".mcp.json";

/** Entries by name, as they are written. */
export type RawServerEntries = Record<string, unknown>;

export interface ServerSources {
  editor?: RawServerEntries;
  config: { file: string; entries?: RawServerEntries };
  plugins: readonly Plugin[];
  project: string;
}

interface Plugin {
  name: string;
  root: string;
  /** From its manifest: entries, or the paths of files of them. */
  mcpServers?: unknown;
  fromProject?: boolean;
}

export interface DiscoveredServers {
  servers: ServerDefinition[];
  /** What could not be read, as sentences that name the file. */
  problems: string[];
  /** What was passed over with no fault in it. */
  notes: string[];
}

/** Entries that stand in one place. */
interface Group extends Pick<ServerDefinition, "source" | "file" | "folder"> {
  plugin?: Plugin;
  /** Without these, they are read from `file`. */
  entries?: RawServerEntries;
}

const OBJECT = z.lazy(() => z.record(z.string(), z.unknown(), "expected an object of servers"));

/** The first of a name wins. The user's own come first, so that a project cannot take their rules. */
export function discoverServers(
  { editor = {}, config, plugins, project }: ServerSources,
): DiscoveredServers {
  const ofPlugins = plugins.flatMap((plugin) => pluginGroups(plugin, project));
  const groups: Group[] = [
    { source: "editor", folder: project, entries: editor },
    { source: "config", folder: project, file: config.file, entries: config.entries ?? {} },
    ...ofPlugins.filter(({ source }) => source === "plugin"),
    ...dirsUpToGitRoot(project).map((folder): Group => (
      { source: "project", folder, file: join(folder, PROJECT_MCP_FILE) }
    )),
    ...ofPlugins.filter(({ source }) => source === "project"),
  ];
  const found: DiscoveredServers = { servers: [], problems: [], notes: [] };
  for (const group of groups) {
    try {
      const entries = group.entries ?? entriesIn(group.file!);
      for (const [key, written] of Object.entries(entries)) add(key, written, group, found);
    } catch (error) {
      found.problems.push(errorMessage(error));
    }
  }
  return found;
}

function add(key: string, written: unknown, group: Group, found: DiscoveredServers): void {
  const { source, file, folder, plugin } = group;
  const about = (what: string): string => `${file ?? "The editor"}: the MCP server ${key} ${what}.`;
  const holder = (name: string): ServerDefinition | undefined =>
    found.servers.find((it) => it.name === name || it.alias === name);
  try {
    const { entry, ignored } = parseServerEntry(written);
    if (entry.disabled) return;
    const alias = plugin && normalizeServerName(`plugin_${plugin.name}_${key}`);
    const name = alias && holder(normalizeServerName(key)) ? alias : normalizeServerName(key);
    if (!name) throw new Error("its name needs a letter from a to z, or a digit");
    const winner = holder(name) ?? holder(alias ?? name);
    if (winner) {
      return void found.notes.push(about(`is shadowed by ${winner.file ?? "the editor's"}`));
    }
    if (ignored.length > 0) {
      found.notes.push(about(`has keys that knack ignores: ${ignored.join(", ")}`));
    }
    found.servers.push({ name, alias, source, file, folder, pluginRoot: plugin?.root, entry });
  } catch (error) {
    found.problems.push(about(`is left out: ${errorMessage(error)}`));
  }
}

/** A file has its entries under `mcpServers`, or, as many plugins do, at the top. */
function entriesIn(file: string): RawServerEntries {
  if (!stat(file)) return {};
  const { $schema: _, ...whole } = readJson(file, OBJECT);
  const entries = OBJECT.safeParse(whole.mcpServers ?? whole).data;
  if (!entries) throw new Error(`${file}: mcpServers is not an object of servers.`);
  return entries;
}

function pluginGroups(plugin: Plugin, folder: string): Group[] {
  const { root, mcpServers = [], fromProject } = plugin;
  const common = { source: fromProject ? "project" : "plugin", folder, plugin } as const;
  const declared = [mcpServers].flat();
  const paths = [PROJECT_MCP_FILE, ...declared.filter((it) => typeof it === "string")];
  const files = new Set(paths.map((path) => resolve(root, path)));
  const manifest = join(root, ".claude-plugin/plugin.json");
  const inline = declared.flatMap((it) => OBJECT.safeParse(it).data ?? []);
  return [
    ...[...files].map((file) => ({ ...common, file })),
    ...inline.map((entries) => ({ ...common, file: manifest, entries })),
  ];
}
