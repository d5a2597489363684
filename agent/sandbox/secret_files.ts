/** Locates the credentials that a command must not read, and redacts tokens from settings files. */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, isInside, listDir, readText, stat } from "../fs/mod.ts";
import {
  CREDENTIAL_BACKUP_NAME,
  CREDENTIAL_PATHS,
  SETTINGS_FILES_WITH_TOKENS,
  stripSettingsTokens,
  SYSTEM_SECRET_PATHS,
} from "../secrets/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { RELOCATION_VARIABLES } from "./tool_homes.ts";

interface SecretFiles {
  /** Files and folders to hide from commands. They need not exist. */
  hiddenPaths: string[];
  /** Maps each settings file that contains a token to a copy without the token. */
  redactedCopies: Record<string, string>;
}

/** Maps each variable that relocates credentials to their usual place, in the home folder. */
const SECRET_RELOCATIONS = {
  ...RELOCATION_VARIABLES,
  AWS_SHARED_CREDENTIALS_FILE: ".aws",
  AZURE_CONFIG_DIR: ".azure",
  CLAUDE_CONFIG_DIR: ".claude",
  CLOUDSDK_CONFIG: ".config/gcloud",
  CODEX_HOME: ".codex",
  DOCKER_CONFIG: ".docker",
  GH_CONFIG_DIR: ".config/gh",
  GNUPGHOME: ".gnupg",
  HF_TOKEN_PATH: ".cache/huggingface/token",
  KUBECONFIG: ".kube",
  PASSWORD_STORE_DIR: ".password-store",
  RCLONE_CONFIG: ".config/rclone",
};

/** The files in credential folders that hold none, and that are often links into a dotfiles repo. */
const PUBLIC_FILE = /^(config|known_hosts|authorized_keys|.*\.(pub|conf))$/;

/**
 * Returns the places where paths that are relative to the home folder may exist: the usual ones,
 * and those under a relocation variable. A relocated folder that contains the project is skipped,
 * so that the project is never hidden.
 */
function locate(relativePaths: readonly string[], { places, env }: SandboxConfig): string[] {
  // Listing a folder once is faster than a failed stat for each missing path in it.
  const listNames = (dir: string): Set<string> =>
    new Set([...Deno.readDirSync(dir)].map(({ name }) => name));
  const listings = new Map<string, Set<string> | undefined>();
  const mayExist = (relativePath: string): boolean => {
    let dir = places.home;
    return relativePath.split("/").every((name) => {
      if (!listings.has(dir)) listings.set(dir, attempt(() => listNames(dir)));
      const names = listings.get(dir);
      dir += `/${name}`;
      // A folder that cannot be listed may still be entered.
      return names?.has(name) ?? true;
    });
  };
  const relocated = Object.entries(SECRET_RELOCATIONS).flatMap(([variable, usualPath]) =>
    (env[variable]?.split(":") ?? []).filter(isAbsolute).flatMap((dir) =>
      relativePaths.filter((path) => isInside(path, usualPath))
        .map((path) => join(dir, path.slice(usualPath.length)))
    )
  );
  return [
    ...relativePaths.filter(mayExist).map((path) => `${places.home}/${path}`),
    ...relocated.filter((path) => !isInside(places.project, path)),
  ];
}

/**
 * Returns the paths that no sandboxed command can read, even if the user opens a folder around
 * them: credentials, and knack's config, state and data.
 */
export function alwaysHiddenPaths(config: SandboxConfig): string[] {
  const { places } = config;
  const credentials = [
    ...CREDENTIAL_PATHS.filter((path) => !SETTINGS_FILES_WITH_TOKENS.includes(path)),
    ...listDir(places.home).map(({ name }) => name).filter((name) =>
      CREDENTIAL_BACKUP_NAME.test(name)
    ),
  ];
  const paths = [...locate(credentials, config), places.config];
  return [
    ...paths,
    ...paths.flatMap(linkedFiles),
    places.state,
    places.data,
    ...SYSTEM_SECRET_PATHS,
  ];
}

/** The symlinks in a credential folder that lead to a file, which the folder's mask would miss. */
function linkedFiles(dir: string): string[] {
  return listDir(dir).filter(({ name, isSymlink }) => isSymlink && !PUBLIC_FILE.test(name))
    .map(({ name }) => join(dir, name)).filter((path) => stat(path)?.isFile);
}

/**
 * Returns the paths to hide, and writes a redacted copy, in the scratch folder, of each settings
 * file that contains a token. A credential file such as `.npmrc` is hidden if it is unreadable.
 */
export function prepareSecretFiles(config: SandboxConfig): SecretFiles {
  const hiddenPaths = alwaysHiddenPaths(config);
  const redactedCopies: Record<string, string> = {};
  for (const path of locate(SETTINGS_FILES_WITH_TOKENS, config)) {
    const text = attempt(() => readText(path));
    if (text === undefined) {
      if (CREDENTIAL_PATHS.includes(basename(path))) hiddenPaths.push(path);
      continue;
    }
    const redacted = stripSettingsTokens(text);
    const copy = join(config.scratchDir, "settings", path);
    const oldCopy = attempt(() => readText(copy));
    // Once a file has had a token, an overlay may still show that version, so keep using a copy.
    if (redacted === text && oldCopy === undefined) continue;
    redactedCopies[path] = copy;
    if (oldCopy === redacted) continue;
    // Write in place, since running jobs have the copy mounted.
    ensurePrivateDir(dirname(copy));
    Deno.writeTextFileSync(copy, redacted, { mode: 0o600 });
  }
  return { hiddenPaths, redactedCopies };
}
