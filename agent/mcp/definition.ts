/** An MCP server's name and `mcpServers` entry, in Claude Code's and Cursor's format. */
import * as z from "zod";
import { describeSchemaErrors, isMapping } from "../core/mod.ts";
import { shellJoin } from "../shell/mod.ts";

/** Maps each accepted spelling of an entry's `type` to the transport that it means. */
const TRANSPORT_TYPES: Record<string, "stdio" | "http" | "sse"> = {
  "stdio": "stdio",
  "local": "stdio",
  "http": "http",
  "streamable-http": "http",
  "streamable_http": "http",
  "streamableHttp": "http",
  "sse": "sse",
};

export const SERVER_ENTRY = z.lazy(() => {
  const scalar = z.union([z.string(), z.number(), z.boolean()], "expected text").transform(String);
  const milliseconds = z.number().positive().max(86_400_000);
  return z.object({
    type: z.enum(Object.keys(TRANSPORT_TYPES)).transform((it) => TRANSPORT_TYPES[it]),
    description: z.string(),
    disabled: z.boolean(),
    enabled: z.boolean(),
    /** For each call, and for start-up unless `startupTimeout` or `MCP_TIMEOUT` is set. */
    timeout: milliseconds,
    startupTimeout: milliseconds,
    /** If set, only these tools are offered. */
    enabledTools: z.array(z.string()),
    disabledTools: z.array(z.string()),
    command: z.string().min(1),
    args: z.array(scalar),
    env: z.record(z.string(), scalar),
    envFile: z.string(),
    cwd: z.string(),
    url: z.string().min(1),
    headers: z.record(z.string(), scalar),
    oauth: z.strictObject({
      clientId: z.string(),
      clientSecret: z.string(),
      clientMetadataUrl: z.string(),
      callbackPort: z.int().min(1).max(65_535),
      scopes: z.union([z.string(), z.array(z.string()).transform((it) => it.join(" "))]),
    }).partial(),
  }).partial();
});

/** A validated `mcpServers` entry. It has either a `command` or a `url`. */
export type ServerEntry = z.infer<typeof SERVER_ENTRY>;

/** A configured MCP server and where it was defined. Nothing has been started. */
export interface ServerDefinition {
  /** Normalized with {@link normalizeServerName}, so that it can be part of a tool name. */
  name: string;
  /** Claude Code's name for a plugin's server: `plugin_PLUGIN_SERVER`. */
  alias?: string;
  /** The servers of a plugin that came with the project have the source `project`. */
  source: "config" | "editor" | "plugin" | "project";
  /** The file that defines the server. Undefined for a server that an editor passed in. */
  file?: string;
  /** The server's default working folder, and the base of the relative paths in its entry. */
  folder: string;
  /** For a server in the user's config that applies to one project only, that project's folder. */
  onlyIn?: string;
  pluginRoot?: string;
  /** The `id` of the plugin, which names its data folder. */
  pluginId?: string;
  /** Whether the entry is from an Agent Plugins mcp.json, which has its own two variables. */
  isPortable?: boolean;
  /** The entry with its `${VARIABLE}` references still unexpanded. */
  entry: ServerEntry;
}

/**
 * Validates an entry and lists its unknown keys. A null counts as a missing key. Throws the reason
 * if the entry is invalid.
 */
export function parseServerEntry(json: unknown): { entry: ServerEntry; ignoredKeys: string[] } {
  const raw = withoutNulls(json);
  const parsed = SERVER_ENTRY.safeParse(raw);
  if (!parsed.success) throw new Error(describeSchemaErrors(parsed.error));
  const entry = parsed.data;
  if (!entry.command === !entry.url) throw new Error("give it either a command or a url");
  if (entry.type && (entry.type === "stdio") !== !!entry.command) {
    throw new Error(`a server of type ${entry.type} needs a ${entry.url ? "command" : "url"}`);
  }
  return { entry, ignoredKeys: Object.keys(raw as object).filter((key) => !(key in entry)) };
}

function withoutNulls(value: unknown): unknown {
  if (!isMapping(value)) return value;
  const present = Object.entries(value).filter(([, item]) => item !== null && item !== undefined);
  return Object.fromEntries(present.map(([key, item]) => [key, withoutNulls(item)]));
}

/** Hosts differ in which of two keys turns a server off. The entry need not be valid. */
export function isServerDisabled(entry: unknown): boolean {
  return isMapping(entry) && (entry.disabled === true || entry.enabled === false);
}

/** Whether an entry's `enabledTools` and `disabledTools` leave a tool available. */
export function isToolEnabled({ enabledTools, disabledTools }: ServerEntry, tool: string): boolean {
  return (enabledTools?.includes(tool) ?? true) && !disabledTools?.includes(tool);
}

/** An entry's URL or shell-quoted command line, for display. Variables are not expanded. */
export function describeServerTarget({ url, command, args = [] }: ServerEntry): string {
  return url ?? shellJoin([command!, ...args]);
}

/**
 * Reduces a server name to letters, digits, hyphens and single inner underscores, so that
 * `mcp__SERVER__TOOL` can be split at its double underscores. The result can be empty.
 */
export function normalizeServerName(name: string): string {
  return name.replace(/[^a-zA-Z0-9-]+/g, "_").replace(/^_|_$/g, "");
}

/**
 * Finds the server that a user or a skill named, with or without a prefix such as `mcp:` or
 * `mcp__`. An exact match wins over a case-insensitive match of a name or alias.
 */
export function findServerByName(
  query: string,
  servers: readonly ServerDefinition[],
): ServerDefinition | undefined {
  const name = normalizeServerName(query.replace(/^\/?mcp:|^mcp__/, ""));
  const matchesIgnoringCase = (other?: string): boolean =>
    other?.toLowerCase() === name.toLowerCase();
  return servers.find((it) => it.name === name) ??
    servers.find((it) => matchesIgnoringCase(it.name) || matchesIgnoringCase(it.alias));
}
