/** Recognises and validates the manifest of the Agent Plugins format, version 1.0.0. */
import { join } from "node:path";
import * as z from "zod";
import { attempt, describeSchemaErrors, errorMessage, oneLine } from "../core/mod.ts";
import {
  isInside,
  isMapping,
  lstat,
  type Mapping,
  readJsonObject,
  readText,
  realPath,
  stat,
} from "../fs/mod.ts";

/** The path of the manifest, relative to the plugin's root. */
export const AGENT_PLUGIN_MANIFEST = "plugin.json";
/** The path of the file that defines the plugin's MCP servers, relative to the plugin's root. */
export const AGENT_PLUGIN_SERVERS = "mcp.json";
/** The start of the `$schema` values of the supported version. They are never fetched. */
export const AGENT_PLUGIN_SCHEMAS = "https://agent-plugins.org/schemas/1.0.0/";

const ANY_VERSION_SCHEMA = /"\$schema"\s*:\s*"https?:[\\/]+agent-plugins\.org[\\/]/;
const VALID_NAME = /^(?!.*(--|\.\.))[a-z0-9]([a-z0-9.-]{0,62}[a-z0-9])?$/;
const NAME_RULE = "use 1 to 64 lower-case letters and digits, with single - or . between them";

const MANIFEST = z.lazy(() => {
  const text = z.string().optional();
  return z.object({
    $schema: z.string(),
    name: z.string().regex(VALID_NAME, NAME_RULE),
    version: text,
    description: text,
    author: z.strictObject({ name: text, email: text, url: text }).optional(),
    homepage: text,
    repository: text,
    license: text,
    keywords: z.array(z.string()).optional(),
    // knack has no namespace of its own, and must not validate those of other clients.
    extensions: z.unknown().optional(),
  });
});

/**
 * Whether `dir` is meant as an Agent Plugins folder, valid or not. Many other tools have a
 * plugin.json too, so that file or the mcp.json beside it must name the format in `$schema`.
 */
export function isAgentPlugin(dir: string): boolean {
  const namesFormat = (file: string): boolean =>
    ANY_VERSION_SCHEMA.test(attempt(() => readText(join(dir, file))) ?? "");
  return !!stat(join(dir, AGENT_PLUGIN_MANIFEST))?.isFile &&
    [AGENT_PLUGIN_MANIFEST, AGENT_PLUGIN_SERVERS].some(namesFormat);
}

/** Whether `path` stays inside the real path `root` once its symlinks are resolved. */
export function resolvesInside(path: string, root: string): boolean {
  return isInside(attempt(() => realPath(path)) ?? "", root);
}

/** Reads plugin.json or mcp.json. Throws the reason unless it is of the supported version. */
export function readAgentPluginFile(root: string, file: string): Mapping {
  const path = join(root, file);
  if (!resolvesInside(path, root)) throw new Error("it is a symlink that leaves the plugin");
  let json: Mapping;
  try {
    json = readJsonObject(path);
  } catch (error) {
    throw new Error(errorMessage(error).replace(`${path}: `, "").replace(/\.$/, ""));
  }
  const expected = AGENT_PLUGIN_SCHEMAS + file.replace(".json", ".schema.json");
  if (json.$schema === expected) return json;
  const found = oneLine(JSON.stringify(json.$schema) ?? "missing", 100);
  throw new Error(`$schema is ${found}, and knack supports only ${expected}`);
}

/** Validates the manifest in the real path `root`. An invalid one gives the reason to reject it. */
export function readAgentPluginManifest(
  root: string,
  warn: (message: string) => void,
): { manifest?: Mapping; rejection?: string } {
  try {
    const json = readAgentPluginFile(root, AGENT_PLUGIN_MANIFEST);
    const { data, error } = MANIFEST.safeParse(json);
    if (error) throw new Error(describeSchemaErrors(error));
    const unknown = Object.keys(json).filter((key) => !Object.hasOwn(data, key));
    if (unknown.length > 0) {
      warn(`its plugin.json has unknown fields, which are ignored: ${unknown.join(", ")}.`);
    }
    if ("extensions" in json && !isMapping(json.extensions)) {
      warn("extensions in its plugin.json is not an object, and is ignored.");
    }
    return { manifest: data };
  } catch (error) {
    return { rejection: `its plugin.json is invalid: ${errorMessage(error)}` };
  }
}

/** The path of `skills` or `mcp.json`. Undefined if it is absent or, with a warning, unusable. */
export function findFixedLocation(
  root: string,
  name: string,
  kind: "file" | "folder",
  warn: (message: string) => void,
): string | undefined {
  const path = join(root, name);
  if (!lstat(path)) return undefined;
  if (!resolvesInside(path, root)) {
    return void warn(`its ${name} is a symlink that leaves the plugin, and is not read.`);
  }
  const isExpectedKind = kind === "file" ? stat(path)?.isFile : stat(path)?.isDirectory;
  return isExpectedKind ? path : void warn(`its ${name} is not a ${kind}, and is not read.`);
}
