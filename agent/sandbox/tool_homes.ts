/** Where tools keep their own state, which is all that commands can write to in private. */
import { basename, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, isInside, listDir, lstat, realPath, shortPath, stat } from "../fs/mod.ts";

/** The names in the home folder that belong to tools. */
const TOOL_ENTRY = /^(\..*|go|nltk_data|perl5|(ana|mini)conda3?|miniforge3)$/;

/** Maps each variable that relocates a tool's folder to the usual place, in the home folder. */
export const RELOCATION_VARIABLES: Readonly<Record<string, string>> = {
  XDG_CACHE_HOME: ".cache",
  XDG_CONFIG_HOME: ".config",
  XDG_DATA_HOME: ".local/share",
  XDG_STATE_HOME: ".local/state",
  BUN_INSTALL: ".bun",
  CARGO_HOME: ".cargo",

  CONDA_PREFIX: "miniconda3",

  GOCACHE: ".cache/go-build",
  GOMODCACHE: "go/pkg/mod",
  GOPATH: "go",
  HF_HOME: ".cache/huggingface",
  npm_config_cache: ".npm",
  PIP_CACHE_DIR: ".cache/pip",
  PLAYWRIGHT_BROWSERS_PATH: ".cache/ms-playwright",
  PNPM_HOME: ".local/share/pnpm",
  RUSTUP_HOME: ".rustup",
  UV_CACHE_DIR: ".cache/uv",
  VIRTUAL_ENV: ".venv",
};

/** The `usualPath` of every skill's folder. */
export const SKILL_FOLDER = "SKILL_DIR";

/** What tools recreate by themselves and nobody misses, relative to the home folder. */
const CACHES = new Set([
  ...[".cache", ".npm", ".pnpm-store", ".local/share/pnpm/store", ".local/state/pnpm"],
  ...[".bun/install/cache", ".yarn/berry/cache", "go/pkg", ".config/go/telemetry"],
  ...[".cargo/registry", ".cargo/git", ".cargo/.global-cache", ".cargo/.package-cache"],
  ...[".cargo/.package-cache-mutate", ".m2/repository", ".gradle/caches"],
  ...[".config/libreoffice", ".config/chromium", ".config/google-chrome", ".config/matplotlib"],
  ...[".pki", ".local/share/pki", ".dbus", ".fontconfig", ".wget-hsts"],
  ...[".local/share/uv/.lock", ".local/share/uv/tools/.lock", ".local/share/uv/tools/.gitignore"],
]);

/** Where package managers install, relative to the home folder. */
const PACKAGES = new Set([
  ...[".npm-global", ".bun/install/global", ".bun/bin", ".local/share/pnpm/global"],
  ...[".cargo/bin", ".cargo/.crates.toml", ".cargo/.crates2.json", ".rustup", "go/bin"],
  ...[".local/share/uv/python", ".local/share/pnpm/bin"],
  ...[".local/share/pipx", ".local/pipx", ".local/share/gem", ".gem", "perl5"],
  ...[".nvm", ".pyenv", ".deno", ".venv", "nltk_data"],
  ...["miniconda3", "anaconda3", "miniforge3"],
]);
const PACKAGE_FOLDER = /^(node_modules|site-packages)$/;
/** What installing a skill's dependencies creates or rewrites in the skill's folder. */
const INSTALL_BYPRODUCT =
  /^(package(-lock)?\.json|pnpm-lock\.yaml|(yarn|bun|deno|uv|poetry|Cargo)\.lockb?|go\.sum|.+\.egg-info|\.cache)$/;

/** A folder that gets an overlay. */
export interface ToolHome {
  dir: string;
  /** Where the folder usually is, relative to the home folder. "" for the home folder itself. */
  usualPath: string;
}

const isVenv = (dir: string): boolean => !!lstat(join(dir, "pyvenv.cfg"));

/** Whether an entry of the home folder belongs to tools, and is not among the user's own files. */
export function isToolEntry(home: string, name: string): boolean {
  return TOOL_ENTRY.test(name) || (/env/.test(name) && isVenv(join(home, name)));
}

/**
 * Returns the home folder, and the user's tool folders that a symlink or a variable puts outside
 * its dot-folders.
 */
export function findToolHomes(home: string, env: Env): ToolHome[] {
  const linked = ["", ".cache", ".local"].flatMap((parent) =>
    listDir(join(home, parent))
      .filter(({ name, isSymlink }) => isSymlink && (parent || isToolEntry(home, name)))
      .map(({ name }) => [join(home, parent, name), join(parent, name)])
  );
  const relocated = Object.entries(RELOCATION_VARIABLES)
    .map(([variable, usualPath]) => [env[variable] ?? "", usualPath]);

  const found: ToolHome[] = [{ dir: home, usualPath: "" }];
  const isCovered = (dir: string): boolean =>
    found.slice(1).some((other) => isInside(dir, other.dir)) ||
    (isInside(dir, home) && isToolEntry(home, shortPath(dir, home).split("/")[0]));
  for (const [path, usualPath] of [...linked, ...relocated]) {
    const info = isAbsolute(path) ? stat(path) : undefined;
    const dir = info?.isDirectory && info.uid === Deno.uid() && attempt(() => realPath(path));
    if (dir && !isInside(home, dir) && !isCovered(dir)) found.push({ dir, usualPath });
  }
  return found.filter(({ dir }) => dir !== "/");
}

/**
 * Whether a private file or folder is a cache or holds installed packages. Undefined for anything
 * else, which may be the only copy of someone's work.
 *
 * @param usualPath Where the entry usually is, relative to the home folder.
 * @param copy The entry's path in the layer.
 */
export function disposableKind(usualPath: string, copy: string): "cache" | "packages" | undefined {
  const name = basename(usualPath);
  const isByproduct = name === "__pycache__" ||
    (isInside(usualPath, SKILL_FOLDER) && INSTALL_BYPRODUCT.test(name));
  if (isByproduct || CACHES.has(usualPath)) return "cache";
  const holdsPackages = PACKAGES.has(usualPath) || PACKAGE_FOLDER.test(name) || isVenv(copy);
  return holdsPackages ? "packages" : undefined;
}
