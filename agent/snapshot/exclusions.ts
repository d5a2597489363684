/** Decides which files and folders a snapshot excludes. */
import { basename, dirname, join } from "node:path";
import {
  dirsUpToGitRoot,
  type IgnoreFile,
  isGitRoot,
  isIgnored,
  type Places,
  readIgnoreFile,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { CREDENTIAL_PATHS } from "../secrets/mod.ts";
import type { ExclusionReason, SnapshotEntry } from "./entry.ts";
import { readTrackedPaths } from "./git_index.ts";

/** Folders that a package manager or interpreter recreates, excluded even with no .gitignore. */
const INSTALLED_FOLDERS = new Set(["node_modules", "__pycache__", ".venv"]);

/** The inputs that decide which entries of one folder are excluded. */
export interface ExclusionRules {
  home: string;
  /** The absolute paths of credential files and folders. */
  credentials: ReadonlySet<string>;
  /** The .gitignore files that apply, outermost first. */
  ignores: IgnoreFile[];
  /** Whether git's index has this file, or a file inside this folder. */
  isTracked(path: string): boolean;
}

/** Returns the rules that a scan's `root` inherits from its ancestors in the same repository. */
export function rulesAbove(root: string, { home }: Places): ExclusionRules {
  const ancestors = dirsUpToGitRoot(root).slice(1).reverse();
  const ignores = ancestors.flatMap(readIgnoreFile);
  return {
    home,
    credentials: new Set(CREDENTIAL_PATHS.map((path) => join(home, path))),
    // If the root itself is ignored, the outer rules would exclude the whole project. Drop them.
    ignores: isIgnored(root, true, ignores) ? [] : ignores,
    isTracked: ancestors.length > 0 ? createTrackedCheck(ancestors[0]) : () => false,
  };
}

/**
 * Returns the rules for the entries of `dir`: the outer rules, and the folder's own .gitignore. A
 * git root does not inherit the outer repository's rules.
 *
 * @param names The names of the entries of `dir`.
 */
export function rulesInside(
  dir: string,
  names: readonly string[],
  outer: ExclusionRules,
): ExclusionRules {
  const ownIgnores = names.includes(".gitignore") ? readIgnoreFile(dir) : [];
  return names.includes(".git") && isGitRoot(dir)
    ? { ...outer, ignores: ownIgnores, isTracked: createTrackedCheck(dir) }
    : { ...outer, ignores: [...outer.ignores, ...ownIgnores] };
}

/** Returns an `isTracked` function that reads the repository's index on first use. */
function createTrackedCheck(gitRoot: string): ExclusionRules["isTracked"] {
  let tracked: Set<string> | undefined;
  return (path) => (tracked ??= readTrackedPaths(gitRoot)).has(shortPath(path, gitRoot));
}

/**
 * Returns why a path is excluded by its name or location, or undefined if it is included. A path
 * that git tracks is never excluded as ignored or installed. Size limits are applied later.
 */
export function whyExcluded(
  path: string,
  { kind }: SnapshotEntry,
  rules: ExclusionRules,
): ExclusionReason | undefined {
  const isFolder = kind === "folder";
  if (rules.credentials.has(path)) return "private";
  if (isFolder) {
    const name = basename(path);
    if (name === ".git") return "git";
    // Running programs keep their state in these folders, and undo must not roll that back.
    if (dirname(path) === rules.home && (name[0] === "." || name === "Library")) return "private";
    const isInstalled = INSTALLED_FOLDERS.has(name) ||
      (name.includes("env") && stat(join(path, "pyvenv.cfg")));
    if (isInstalled && !rules.isTracked(path)) return "installed";
  }
  if (rules.ignores.length === 0 || kind === "link") return undefined;
  // For a file, check the index first, since a lookup is faster than matching patterns. For a
  // folder, match first, so that a scan which meets only unignored folders never reads the index.
  if (!isFolder && rules.isTracked(path)) return undefined;
  return isIgnored(path, isFolder, rules.ignores) && !rules.isTracked(path) ? "ignored" : undefined;
}
