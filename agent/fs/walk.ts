/** Recursive file listings. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { dirsUpToGitRoot } from "./git_root.ts";
import { type IgnoreFile, isIgnored, readIgnoreFile } from "./gitignore.ts";
import { isInside, realPath } from "./path.ts";
import { listDir, stat } from "./stat.ts";

/** Called for each file or folder that a walk skips. */
type OnSkip = (path: string, reason: "ignored" | "unreadable") => void;

/**
 * Yields the absolute paths of the files and symlinks under `root` that no .gitignore excludes.
 * Skips `.git`, and does not follow symlinks.
 *
 * @param depth The number of folder levels to list. 1 lists only `root` itself.
 */
export function* walkUnignoredFiles(
  root: string,
  depth = Infinity,
  onSkip?: OnSkip,
): Generator<string> {
  const inherited = dirsUpToGitRoot(root).slice(1).reverse().flatMap(readIgnoreFile);
  // If `root` itself is ignored, the caller asked for it on purpose, so drop the outer rules.
  yield* walk(root, isIgnored(root, true, inherited) ? [] : inherited, depth, onSkip);
}

function* walk(
  dir: string,
  inherited: IgnoreFile[],
  depth: number,
  onSkip?: OnSkip,
): Generator<string> {
  const ignoreFiles = [...inherited, ...readIgnoreFile(dir)];
  const entries = listDir(dir);
  const isUnreadable = entries.length === 0 && !attempt(() => [...Deno.readDirSync(dir)]);
  if (isUnreadable) onSkip?.(dir, "unreadable");
  for (const { name, isDirectory } of entries) {
    const path = join(dir, name);
    if (name === ".git") continue;
    if (isIgnored(path, isDirectory, ignoreFiles)) onSkip?.(path, "ignored");
    else if (!isDirectory) yield path;
    else if (depth > 1) yield* walk(path, ignoreFiles, depth - 1, onSkip);
  }
}

/**
 * Yields every regular file under `root`, ignored or not, as a path relative to `root`. Follows
 * symlinks, visits each real folder once, and skips `.git` folders.
 *
 * @param prefix For the recursion: the subfolder to list, with a trailing slash.
 * @param visited For the recursion: the real paths of the folders listed so far.
 */
export function* walkAllFiles(
  root: string,
  prefix = "",
  visited = new Set<string>(),
): Generator<string> {
  const dir = realPath(join(root, prefix));
  if (visited.has(dir)) return;
  visited.add(dir);
  const folders: string[] = [];
  for (const entry of listDir(dir)) {
    const info = entry.isSymlink ? stat(join(dir, entry.name)) : entry;
    if (info?.isFile) yield prefix + entry.name;
    // Following a symlink to an ancestor would pull in everything around `root`.
    const isAncestor = entry.isSymlink && info && isInside(dir, realPath(join(dir, entry.name)));
    if (info?.isDirectory && entry.name !== ".git" && !isAncestor) folders.push(entry.name);
  }
  for (const name of folders) yield* walkAllFiles(root, `${prefix}${name}/`, visited);
}
