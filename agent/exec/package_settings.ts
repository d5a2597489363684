/** The settings, as environment variables, that package managers need in the sandbox. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, type Places, readText } from "../fs/mod.ts";
import type { Route } from "./host_access.ts";

/**
 * Makes package managers use their cache or fail at once, where they would retry a host that the
 * sandbox refuses for up to 70 s.
 * Turning off retries is preferred to an offline mode, which also refuses a registry on the
 * sandbox's own loopback and, in cargo, a local git repository. Go does not retry.
 */
const NO_NETWORK_SETTINGS = {
  // pnpm 10 reads npm's variable. Both fall back on a stale cache when a request fails.
  npm_config_fetch_retries: "0",
  pnpm_config_fetch_retries: "0",
  // A refused check for updates would be reported as a host that the command needs.
  npm_config_update_notifier: "false",
  PIP_DISABLE_PIP_VERSION_CHECK: "1",
  BUN_CONFIG_HTTP_RETRY_COUNT: "0",
  CARGO_NET_RETRY: "0",
  // The first retry has no delay, and its warning is the only place where pip gives the cause.
  PIP_RETRIES: "1",
  UV_HTTP_RETRIES: "0",
};

interface SettingsContext {
  places: Places;
  route: Route;
  /** Whether the command can write to the home folder's dot-folders, in the private layer. */
  hasLayer: boolean;
}

/** The variables to add for a sandboxed command. Leaves out those that `env` has, in any case. */
export function packageManagerSettings(
  env: Env,
  { places, route, hasLayer }: SettingsContext,
): Record<string, string> {
  const pnpmStore = hasLayer && defaultPnpmStore(env, places);
  const settings = {
    // The cache and the project are separate mounts, so a hard link fails, with a warning.
    UV_LINK_MODE: "copy",
    // Unable to hard-link, pnpm would start a store in the project, which the user's pnpm rejects.
    ...pnpmStore && { pnpm_config_store_dir: pnpmStore },
    ...!route.isDirect && NO_NETWORK_SETTINGS,
    // uv uses a stale cache only in offline mode, and `uvx` and `uv run --script` resolve each time.
    ...!route.isDirect && route.hosts.length === 0 && { UV_OFFLINE: "1" },
  };
  // npm and pnpm read their variables in either case.
  const userNames = new Set(Object.keys(env).map((name) => name.toLowerCase()));
  return Object.fromEntries(
    Object.entries(settings).filter(([name]) => !userNames.has(name.toLowerCase())),
  );
}

/** Whether a path is under a dot-folder of the home folder, where writes go to the private layer. */
export function isInDotFolder(path: string, home: string): boolean {
  return path.startsWith(`${home}/.`);
}

/**
 * The store that the user's pnpm uses by default. Undefined if a command could not write there, or
 * if a settings file names a store, since a variable would override that file.
 */
function defaultPnpmStore(env: Env, { home, project }: Places): string | undefined {
  if (env.PNPM_HOME && !isInDotFolder(env.PNPM_HOME, home)) return undefined;
  const isConfigured = [
    join(env.XDG_CONFIG_HOME || join(home, ".config"), "pnpm/config.yaml"),
    join(project, "pnpm-workspace.yaml"),
  ].some((path) => /^storeDir:/m.test(attempt(() => readText(path)) ?? ""));
  if (isConfigured) return undefined;
  const pnpmHome = env.PNPM_HOME || join(env.XDG_DATA_HOME || join(home, ".local/share"), "pnpm");
  return join(pnpmHome, "store");
}
