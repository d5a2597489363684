/** Locates the credentials that a command must not read, and redacts tokens from settings files. */
import { isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, readText, writeAtomic } from "../fs/mod.ts";
import {
  CREDENTIAL_PATHS,
  SETTINGS_FILES_WITH_TOKENS,
  stripSettingsTokens,
  SYSTEM_SECRET_PATHS,
} from "../secrets/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";

interface SecretFiles {
  /** Files and folders to hide from commands. They need not exist. */
  hiddenPaths: string[];
  /** Maps each settings file that contains a token to a copy without the token. */
  redactedCopies: Record<string, string>;
}

/** Maps a folder in the home folder to the environment variable that relocates it. */
const RELOCATION_VARIABLES = {
  ".config": "XDG_CONFIG_HOME",
  ".local/share": "XDG_DATA_HOME",
  ".cargo": "CARGO_HOME",
  ".claude": "CLAUDE_CONFIG_DIR",
  ".codex": "CODEX_HOME",
  ".docker": "DOCKER_CONFIG",
  ".gnupg": "GNUPGHOME",
};

/**
 * Returns the default location of a path that is relative to the home folder, and its location
 * under any relocation variable. A relocated folder that contains the project is skipped, so that
 * the project is never hidden.
 */
function possibleLocations(relativePath: string, { places, env }: SandboxConfig): string[] {
  const relocated = Object.entries(RELOCATION_VARIABLES).flatMap(([defaultDir, variable]) => {
    const dir = env[variable] ?? "";
    const applies = isAbsolute(dir) && isInside(relativePath, defaultDir);
    return applies ? [join(dir, relativePath.slice(defaultDir.length))] : [];
  });
  return [
    join(places.home, relativePath),
    ...relocated.filter((path) => !isInside(places.project, path)),
  ];
}

/**
 * Returns the paths that no sandboxed command can read, even if the user opens a folder around
 * them: credentials, and knack's config, state and data.
 */
export function alwaysHiddenPaths(config: SandboxConfig): string[] {
  const { places } = config;
  const credentials = CREDENTIAL_PATHS.filter((path) => !SETTINGS_FILES_WITH_TOKENS.includes(path))
    .flatMap((path) => possibleLocations(path, config));
  return [...credentials, places.config, places.state, places.data, ...SYSTEM_SECRET_PATHS];
}

/**
 * Returns the paths to hide, and writes a redacted copy, in the scratch folder, of each settings
 * file that contains a token. A credential file such as `.npmrc` is hidden if it is unreadable.
 */
export function prepareSecretFiles(config: SandboxConfig): SecretFiles {
  const { places: { home }, scratchDir } = config;
  // Listing the home folder once is faster than a failed stat for each missing path.
  const homeEntries = listDir(home).map(({ name }) => join(home, name));
  const mayExist = (path: string): boolean =>
    homeEntries.length === 0 || !path.startsWith(`${home}/`) ||
    homeEntries.some((entry) => isInside(path, entry));

  const hiddenPaths = alwaysHiddenPaths(config).filter(mayExist);
  const redactedCopies: Record<string, string> = {};
  for (const relativePath of SETTINGS_FILES_WITH_TOKENS) {
    for (const path of possibleLocations(relativePath, config).filter(mayExist)) {
      const text = attempt(() => readText(path));
      if (text === undefined) {
        if (CREDENTIAL_PATHS.includes(relativePath)) hiddenPaths.push(path);
        continue;
      }
      const redacted = stripSettingsTokens(text);
      if (redacted === text) continue;
      const copy = redactedCopies[path] = join(scratchDir, "settings", path);
      if (attempt(() => readText(copy)) !== redacted) writeAtomic(copy, redacted, 0o600);
    }
  }
  return { hiddenPaths, redactedCopies };
}
