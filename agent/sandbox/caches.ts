/** Writable folders for commands, such as caches for tools whose own are read-only. */
import { basename, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { encodePathAsName, ensurePrivateDir } from "../fs/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";

/**
 * Creates `dir` and returns it. If that fails, warns and returns a substitute in the scratch
 * folder, which is deleted when the conversation ends.
 */
export function ensureDirOrFallback(dir: string, { scratchDir, warn }: SandboxConfig): string {
  if (attempt(() => ensurePrivateDir(dir))) return dir;
  warn(`${dir} cannot be written, so what commands keep there lasts only for this conversation.`);
  return ensurePrivateDir(join(scratchDir, "folders", basename(dir)));
}

/** The environment variables that set the cache folders of common tools. */
export const CACHE_VARIABLES: readonly string[] = [
  "GOCACHE",
  "GOMODCACHE",
  "DENO_DIR",
  "npm_config_cache",
  "BUN_INSTALL_CACHE_DIR",
  "UV_CACHE_DIR",
  "UV_TOOL_DIR",
  "PIP_CACHE_DIR",
  "MPLCONFIGDIR",
];

/**
 * Returns values for the cache variables that point into knack's cache folder, and the folders that
 * the sandbox must make writable for them. Each project gets its own folder, since a cache holds
 * code that later commands run, and one project must not poison another's.
 */
export function redirectCaches(
  config: SandboxConfig,
  variables: readonly string[],
): { folders: string[]; env: Record<string, string> } {
  if (variables.length === 0) return { folders: [], env: {} };
  const { cache, project } = config.places;
  const dir = ensureDirOrFallback(join(cache, "tools", encodePathAsName(project)), config);
  const env = Object.fromEntries(variables.map((name) => [name, join(dir, name.toLowerCase())]));
  return { folders: [dir], env };
}
