/** Which files and folders a snapshot leaves out. */
import { basename, dirname, join } from "node:path";
import {
  dirsUpToGitRoot,
  type IgnoreFile,
  isIgnored,
  type Places,
  readIgnoreFile,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { CREDENTIAL_PATHS } from "../secrets/mod.ts";
import type { ExclusionReason, SnapshotEntry } from "./entry.ts";
import { readTrackedPaths } from "./git_index.ts";

/** A package manager or an interpreter makes these again. Outside a repository nothing ignores them. */
const INSTALLED = new Set(["node_modules", "__pycache__", ".venv"]);

/** What holds in one folder. */
export interface ExclusionRules {
  home: string;
  credentials: ReadonlySet<string>;
  ignores: IgnoreFile[];
  isTracked(path: string): boolean;
}

/** The scope around `root`: what the folders above it, up to its repository's, have to say. */
export function rulesAbove(root: string, { home }: Places): ExclusionRules {
  const above = dirsUpToGitRoot(root).slice(1).reverse();
  const ignores = above.flatMap(readIgnoreFile);
  return {
    home,
    credentials: new Set(CREDENTIAL_PATHS.map((name) => join(home, name))),
    // Someone who works in an ignored folder cares about what is in it.
    ignores: isIgnored(root, true, ignores) ? [] : ignores,
    isTracked: above.length > 0 ? trackedBy(above[0]) : () => false,
  };
}

/** The scope inside `dir`, which has these names in it. */
export function rulesInside(
  dir: string,
  names: readonly string[],
  outer: ExclusionRules,
): ExclusionRules {
  const own = names.includes(".gitignore") ? readIgnoreFile(dir) : [];
  return names.includes(".git")
    ? { ...outer, ignores: own, isTracked: trackedBy(dir) }
    : { ...outer, ignores: [...outer.ignores, ...own] };
}

function trackedBy(root: string): ExclusionRules["isTracked"] {
  let paths: Set<string> | undefined;
  return (path) => (paths ??= readTrackedPaths(root)).has(shortPath(path, root));
}

export function whyExcluded(
  path: string,
  { kind }: SnapshotEntry,
  scope: ExclusionRules,
): ExclusionReason | undefined {
  const isFolder = kind === "folder";
  if (scope.credentials.has(path)) return "private";
  if (isFolder) {
    const name = basename(path);
    if (name === ".git") return "git";
    // Other programs keep their state here, and are running.
    if (dirname(path) === scope.home && (name[0] === "." || name === "Library")) return "private";
    const isInstalled = INSTALLED.has(name) ||
      (name.includes("env") && stat(join(path, "pyvenv.cfg")));
    if (isInstalled && !scope.isTracked(path)) return "installed";
  }
  if (scope.ignores.length === 0 || kind === "link") return undefined;
  // Matching rules is slower than a look in the index, but for folders alone that need not be read.
  if (!isFolder && scope.isTracked(path)) return undefined;
  return isIgnored(path, isFolder, scope.ignores) && !scope.isTracked(path) ? "ignored" : undefined;
}
