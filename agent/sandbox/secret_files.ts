/** What a command must not read, and the settings that it needs from files that also hold a token. */
import { isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, readText, writeAtomic } from "../fs/mod.ts";
import { CREDENTIAL_PATHS, stripSettingsTokens } from "../secrets/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";

/** Relative to the home folder. */
const SETTINGS_FILES = [
  ".npmrc",
  ".yarnrc",
  ".yarnrc.yml",
  ".bunfig.toml",
  ".pypirc",
  ".pip/pip.conf",
  ".config/pip/pip.conf",
  ".config/uv/uv.toml",
  ".config/pnpm/rc",
  ".condarc",
  ".gemrc",
  ".bundle/config",
  ".cargo/config.toml",
  ".gradle/gradle.properties",
  ".m2/settings.xml",
  ".gitconfig",
  ".config/git/config",
];

const SYSTEM_SECRETS = ["/run/user", "/run/secrets"];

export interface SecretFiles {
  hidden: string[];
  /** For each settings file that holds a token, a copy without it. */
  scrubbed: Record<string, string>;
}

/** The variables that move a folder of the home folder elsewhere. */
const MOVED_BY = {
  ".config": "XDG_CONFIG_HOME",
  ".local/share": "XDG_DATA_HOME",
  ".cargo": "CARGO_HOME",
  ".claude": "CLAUDE_CONFIG_DIR",
  ".codex": "CODEX_HOME",
  ".docker": "DOCKER_CONFIG",
  ".gnupg": "GNUPGHOME",
};

/** A name's usual place in the home folder, and the one that the user has moved it to. */
function placesOf(name: string, { places, env }: SandboxConfig): string[] {
  const moved = Object.entries(MOVED_BY).flatMap(([usual, variable]) => {
    const path = env[variable] ?? "";
    const applies = isAbsolute(path) && `${name}/`.startsWith(`${usual}/`);
    return applies ? [join(path, name.slice(usual.length))] : [];
  });
  return [join(places.home, name), ...moved.filter((path) => !isInside(places.project, path))];
}

/** The folders that no command can see into, whatever a person opens. */
export function alwaysHiddenPaths(site: SandboxConfig): string[] {
  const { config, state, data } = site.places;
  const credentials = CREDENTIAL_PATHS.filter((name) => !SETTINGS_FILES.includes(name))
    .flatMap((name) => placesOf(name, site));
  return [...credentials, config, state, data, ...SYSTEM_SECRETS];
}

export function prepareSecretFiles(site: SandboxConfig): SecretFiles {
  const { places: { home }, scratchDir: scratch } = site;
  // One listing costs less than a failed look at each place.
  const tops = listDir(home).map(({ name }) => join(home, name));
  const mayExist = (path: string): boolean =>
    tops.length === 0 || !path.startsWith(`${home}/`) ||
    tops.some((top) => `${path}/`.startsWith(`${top}/`));

  const secrets: SecretFiles = { hidden: alwaysHiddenPaths(site).filter(mayExist), scrubbed: {} };
  const files = SETTINGS_FILES.flatMap((name) => placesOf(name, site).map((path) => [name, path]));
  for (const [name, path] of files) {
    if (!mayExist(path)) continue;
    const text = attempt(() => readText(path));
    if (text === undefined) {
      if (CREDENTIAL_PATHS.includes(name)) secrets.hidden.push(path);
      continue;
    }
    const scrubbed = stripSettingsTokens(text);
    if (scrubbed === text) continue;
    const copy = secrets.scrubbed[path] = join(scratch, "settings", path);
    if (attempt(() => readText(copy)) !== scrubbed) writeAtomic(copy, scrubbed, 0o600);
  }
  return secrets;
}
