/** One entry of `mcpServers`, as Claude Code and Cursor spell it. */
import * as z from "zod";
import { describeSchemaErrors } from "../core/mod.ts";
import { shellJoin } from "../shell/mod.ts";

const TYPES: Record<string, "stdio" | "http" | "sse"> = {
  "stdio": "stdio",
  "local": "stdio",
  "http": "http",
  "streamable-http": "http",
  "streamable_http": "http",
  "streamableHttp": "http",
  "sse": "sse",
};

const ENTRY = z.lazy(() => {
  const word = z.union([z.string(), z.number(), z.boolean()], "expected text").transform(String);
  return z.object({
    type: z.enum(Object.keys(TYPES)).transform((it) => TYPES[it]),
    description: z.string(),
    disabled: z.boolean(),
    /** How many milliseconds it may keep silent when it owes an answer. */
    timeout: z.number().positive().max(86_400_000),
    command: z.string().min(1),
    args: z.array(word),
    env: z.record(z.string(), word),
    envFile: z.string(),
    cwd: z.string(),
    url: z.string().min(1),
    headers: z.record(z.string(), word),
    oauth: z.strictObject({
      clientId: z.string(),
      clientSecret: z.string(),
      clientMetadataUrl: z.string(),
      callbackPort: z.int().min(1).max(65_535),
      scopes: z.union([z.string(), z.array(z.string()).transform((it) => it.join(" "))]),
    }).partial(),
  }).partial();
});

export type ServerEntry = z.infer<typeof ENTRY>;

/** A server that knack knows of. Knowing of it starts nothing. */
export interface ServerDefinition {
  /** Fit to be part of a tool's name. */
  name: string;
  /** What Claude Code calls a plugin's server. */
  alias?: string;
  /** A plugin that came with the project counts as the project. */
  source: "config" | "editor" | "plugin" | "project";
  /** The file that defines it. An editor's server has none. */
  file?: string;
  /** Where it starts, and where its relative paths begin. */
  folder: string;
  pluginRoot?: string;
  /** With no variable expanded. */
  entry: ServerEntry;
}

/** Checks an entry, and names its keys that mean nothing here. Throws for one that cannot be used. */
export function parseServerEntry(written: unknown): { entry: ServerEntry; ignored: string[] } {
  const parsed = ENTRY.safeParse(written);
  if (!parsed.success) throw new Error(describeSchemaErrors(parsed.error));
  const entry = parsed.data;
  if (!entry.command === !entry.url) throw new Error("give it either a command or a url");
  if (entry.type && (entry.type === "stdio") !== !!entry.command) {
    throw new Error(`a server of type ${entry.type} needs a ${entry.url ? "command" : "url"}`);
  }
  return { entry, ignored: Object.keys(written as object).filter((key) => !(key in entry)) };
}

/** What an entry runs or contacts, as written. */
export function describeServerTarget({ url, command, args = [] }: ServerEntry): string {
  return url ?? shellJoin([command!, ...args]);
}

/** A name that can stand in `mcp__SERVER__TOOL`, where two underscores end it. */
export function normalizeServerName(written: string): string {
  return written.replace(/[^a-zA-Z0-9-]+/g, "_").replace(/^_|_$/g, "");
}

/** The server that a user or a skill means. */
export function findServerByName(
  written: string,
  servers: readonly ServerDefinition[],
): ServerDefinition | undefined {
  const name = normalizeServerName(written.replace(/^\/?mcp:|^mcp__/, ""));
  const isLike = (other?: string): boolean => other?.toLowerCase() === name.toLowerCase();
  return servers.find((it) => it.name === name) ??
    servers.find((it) => isLike(it.name) || isLike(it.alias));
}
