/** Which files and folders a snapshot leaves out. */
import { basename, dirname, join } from "node:path";
import {
  type IgnoreFile,
  ignoreFileOf,
  isIgnored,
  type Places,
  shortPath,
  stat,
  upToGitRoot,
} from "../fs/mod.ts";
import { CREDENTIALS } from "../secrets/mod.ts";
import type { Entry, LeftOut } from "./entry.ts";
import { trackedPaths } from "./tracked.ts";

/** A package manager or an interpreter makes these again. Outside a repository nothing ignores them. */
const INSTALLED = new Set(["node_modules", "__pycache__", ".venv"]);

/** What holds in one folder. */
export interface Scope {
  home: string;
  credentials: ReadonlySet<string>;
  ignores: IgnoreFile[];
  isTracked(path: string): boolean;
}

/** The scope around `root`: what the folders above it, up to its repository's, have to say. */
export function scopeAround(root: string, { home }: Places): Scope {
  const above = upToGitRoot(root).slice(1).reverse();
  const ignores = above.flatMap(ignoreFileOf);
  return {
    home,
    credentials: new Set(CREDENTIALS.map((name) => join(home, name))),
    // Someone who works in an ignored folder cares about what is in it.
    ignores: isIgnored(root, true, ignores) ? [] : ignores,
    isTracked: above.length > 0 ? trackedBy(above[0]) : () => false,
  };
}

/** The scope inside `dir`, which has these names in it. */
export function scopeWithin(dir: string, names: readonly string[], outer: Scope): Scope {
  const own = names.includes(".gitignore") ? ignoreFileOf(dir) : [];
  return names.includes(".git")
    ? { ...outer, ignores: own, isTracked: trackedBy(dir) }
    : { ...outer, ignores: [...outer.ignores, ...own] };
}

function trackedBy(root: string): Scope["isTracked"] {
  let paths: Set<string> | undefined;
  return (path) => (paths ??= trackedPaths(root)).has(shortPath(path, root));
}

export function whyLeftOut(path: string, { kind }: Entry, scope: Scope): LeftOut | undefined {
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
