/** Reads the mcp.json of an Agent Plugins folder, and resolves the paths in its entries. */
import { resolve } from "node:path";
import * as z from "zod";
import { describeSchemaErrors, errorMessage } from "../core/mod.ts";
import { isMapping, type Mapping } from "../fs/mod.ts";
import { AGENT_PLUGIN_SERVERS, readAgentPluginFile, resolvesInside } from "../skill/mod.ts";
import type { ServerEntry } from "./definition.ts";

/** The only two variables that such an entry can use. Both are real paths. */
export interface PluginVariables {
  PLUGIN_ROOT: string;
  PLUGIN_DATA: string;
}

const PLACEHOLDER = /\$\{(PLUGIN_ROOT|PLUGIN_DATA)\}/g;
const COMMAND = /^(\.\/.+|[^\s/]+)$/;
const WORKING_FOLDER = /^(\.\/|\$\{PLUGIN_(ROOT|DATA)\}(\/|$))/;
/** Matches a parsed URL's host, in which an IP address has its canonical form. */
const LOOPBACK_HOST = /^(localhost|127(\.\d+){3}|\[::1\]|\[::ffff:7f\w\w:\w+\])$/;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;

const PORTABLE_ENTRY = z.lazy(() => {
  const strings = z.record(z.string(), z.string());
  return z.discriminatedUnion("type", [
    z.strictObject({
      type: z.literal("stdio"),
      command: z.string().regex(COMMAND, "use one program's name, or a path that starts with ./"),
      args: z.array(z.string()).optional(),
      env: strings.refine(
        (env) => !("PLUGIN_ROOT" in env || "PLUGIN_DATA" in env),
        "PLUGIN_ROOT and PLUGIN_DATA are set by knack",
      ).optional(),
      cwd: z.string()
        .regex(WORKING_FOLDER, "start it with ./, ${PLUGIN_ROOT} or ${PLUGIN_DATA}").optional(),
    }),
    z.strictObject({
      type: z.enum(["streamable-http", "sse"]),
      url: z.string().refine(
        isAllowedUrl,
        "use https, or http on loopback, with no user name and no #fragment",
      ),
      headers: strings.refine(areValidHeaders, "one is not a valid header, or is given twice")
        .optional(),
    }),
  ], "use stdio, streamable-http or sse");
});

function isAllowedUrl(text: string): boolean {
  const url = URL.parse(text);
  // The parser drops an empty user name or fragment, so those are looked for in the text.
  return !!url && /^https?:\/\/[^/?@]+([/?][^#]*)?$/i.test(text) && !text.includes("#") &&
    (url.protocol === "https:" || LOOPBACK_HOST.test(url.hostname));
}

function areValidHeaders(headers: Record<string, string>): boolean {
  const entries = Object.entries(headers);
  return new Set(entries.map(([name]) => name.toLowerCase())).size === entries.length &&
    entries.every(([name, value]) => HEADER_NAME.test(name) && HEADER_VALUE.test(value));
}

/** The unvalidated entries of the plugin in `root`. Throws if the file as a whole is invalid. */
export function readPortableEntries(root: string): Mapping {
  try {
    const { $schema: _, mcpServers, ...rest } = readAgentPluginFile(root, AGENT_PLUGIN_SERVERS);
    const [unknownKey] = Object.keys(rest);
    if (unknownKey !== undefined) throw new Error(`it has the unknown field ${unknownKey}`);
    if (!isMapping(mcpServers)) throw new Error("mcpServers is not an object of servers");
    return mcpServers;
  } catch (error) {
    const file = resolve(root, AGENT_PLUGIN_SERVERS);
    throw new Error(`${file}: ${errorMessage(error)}. Its MCP servers are left out.`);
  }
}

/** Validates one entry of the plugin in `root`. Throws the reason if it is invalid. */
export function parsePortableEntry(raw: unknown, root: string): ServerEntry {
  const { data, error } = PORTABLE_ENTRY.safeParse(raw);
  if (error) throw new Error(describeSchemaErrors(error));
  if (data.type !== "stdio") return { ...data, type: data.type === "sse" ? "sse" : "http" };
  // The data folder may not exist yet, so its symlinks are checked only at the start.
  resolvePortableCommand(data, { PLUGIN_ROOT: root, PLUGIN_DATA: `/${crypto.randomUUID()}` });
  return data;
}

/** Expands a stdio entry. Throws if its command or working folder leaves the allowed folder. */
export function resolvePortableCommand(
  { command = "", args = [], env = {}, cwd = "./" }: ServerEntry,
  variables: PluginVariables,
): { argv: string[]; cwd: string; env: Record<string, string> } {
  const { PLUGIN_ROOT, PLUGIN_DATA } = variables;
  const expand = (text: string): string =>
    text.replace(PLACEHOLDER, (_, name: keyof PluginVariables) => variables[name]);
  const confine = (field: string, text: string, dir: string): string => {
    const path = resolve(PLUGIN_ROOT, text);
    if (resolvesInside(path, dir)) return path;
    throw new Error(`its ${field} leaves the plugin's ${dir === PLUGIN_DATA ? "data " : ""}folder`);
  };
  const program = command.startsWith("./") ? confine("command", command, PLUGIN_ROOT) : command;
  const expandedEnv = Object.entries(env).map(([name, value]) => [name, expand(value)]);
  return {
    argv: [program, ...args.map(expand)],
    cwd: confine("cwd", expand(cwd), cwd.startsWith("${PLUGIN_DATA}") ? PLUGIN_DATA : PLUGIN_ROOT),
    env: { ...Object.fromEntries(expandedEnv), ...variables },
  };
}
