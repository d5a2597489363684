/** The folders that knack keeps for commands, such as caches for tools that cannot write their own. */
import { basename, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { encodePathAsName, ensurePrivateDir } from "../fs/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";

/** Makes one of knack's folders for commands, or else one that lasts only for the conversation. */
export function ensureDirOrFallback(
  dir: string,
  { scratchDir: scratch, warn }: SandboxConfig,
): string {
  if (attempt(() => ensurePrivateDir(dir))) return dir;
  warn(`${dir} cannot be written, so what commands keep there lasts only for this conversation.`);
  return ensurePrivateDir(join(scratch, "folders", basename(dir)));
}

export const CACHE_VARIABLES = [
  "GOCACHE",
  "GOMODCACHE",
  "DENO_DIR",
  "npm_config_cache",
  "UV_CACHE_DIR",
  "PIP_CACHE_DIR",
  "MPLCONFIGDIR",
];

/**
 * Points these variables into a folder of the project's own, since a later command runs what an
 * earlier one left in a cache.
 */
export function redirectCaches(
  site: SandboxConfig,
  variables: string[],
): { folders: string[]; env: Record<string, string> } {
  if (variables.length === 0) return { folders: [], env: {} };
  const { cache, project } = site.places;
  const dir = ensureDirOrFallback(join(cache, "tools", encodePathAsName(project)), site);
  const env = Object.fromEntries(variables.map((name) => [name, join(dir, name.toLowerCase())]));
  return { folders: [dir], env };
}
