import ignore from "ignore";
import { dirname, join } from "node:path";
import { attempt, sha256 } from "../core/mod.ts";
import { dirsUpToGitRoot, isInside, listDir, realPath, shortPath, stat } from "./path.ts";
import { readText } from "./read.ts";

export interface IgnoreFile {
  dir: string;
  rules: ignore.Ignore;
}

/** The rules of a folder's .gitignore, if it has one. */
export function readIgnoreFile(dir: string): IgnoreFile[] {
  const text = attempt(() => readText(join(dir, ".gitignore")));
  return text ? [{ dir, rules: ignore({ ignorecase: false }).add(text) }] : [];
}

/** Hears of a file or folder that a walk passes over. */
type OnSkip = (path: string, why: "ignored" | "unreadable") => void;

/** The files and symlinks under `root` that no .gitignore excludes. Links are not followed. */
export function* walkUnignoredFiles(
  root: string,
  depth = Infinity,
  onSkip?: OnSkip,
): Generator<string> {
  const above = dirsUpToGitRoot(root).slice(1).reverse().flatMap(readIgnoreFile);
  // Someone who names an ignored folder wants to see inside it.
  yield* walk(root, isIgnored(root, true, above) ? [] : above, depth, onSkip);
}

function* walk(
  dir: string,
  inherited: IgnoreFile[],
  depth: number,
  onSkip?: OnSkip,
): Generator<string> {
  const files = [...inherited, ...readIgnoreFile(dir)];
  const found = listDir(dir);
  if (found.length === 0 && !attempt(() => [...Deno.readDirSync(dir)])) onSkip?.(dir, "unreadable");
  for (const { name, isDirectory } of found) {
    const path = join(dir, name);
    if (name === ".git") continue;
    if (isIgnored(path, isDirectory, files)) onSkip?.(path, "ignored");
    else if (!isDirectory) yield path;
    else if (depth > 1) yield* walk(path, files, depth - 1, onSkip);
  }
}

/** @param files Those of the folders above `path`, outermost first. */
export function isIgnored(path: string, isDirectory: boolean, files: IgnoreFile[]): boolean {
  for (const { dir, rules } of files.toReversed()) {
    const result = attempt(() => rules.test(shortPath(path, dir) + (isDirectory ? "/" : "")));
    if (result?.ignored || result?.unignored) return result.ignored;
  }
  return false;
}

/** Every file of a skill, relative to `root`, with links followed and `.git` left out. */
export function* walkAllFiles(
  root: string,
  prefix = "",
  seen = new Set<string>(),
): Generator<string> {
  const dir = realPath(join(root, prefix));
  if (seen.has(dir)) return;
  seen.add(dir);
  const folders: string[] = [];
  for (const entry of listDir(dir)) {
    const info = entry.isSymlink ? stat(join(dir, entry.name)) : entry;
    if (info?.isFile) yield prefix + entry.name;
    // A link to a parent would take in everything around the skill.
    const leadsUp = entry.isSymlink && info && isInside(dir, realPath(join(dir, entry.name)));
    if (info?.isDirectory && entry.name !== ".git" && !leadsUp) folders.push(entry.name);
  }
  for (const name of folders) yield* walkAllFiles(root, `${prefix}${name}/`, seen);
}

/** SHA-256 by relative path. */
export type FileHashes = Record<string, string>;

/** Hashes a folder's files, or a single file. */
export async function hashFiles(root: string): Promise<FileHashes> {
  const single = stat(root)?.isFile;
  const dir = single ? dirname(root) : root;
  const hashes: [string, string][] = [];
  for (const name of single ? [shortPath(root, dir)] : walkAllFiles(root)) {
    hashes.push([
      name,
      await sha256(attempt(() => Deno.readFileSync(join(dir, name))) ?? "unreadable"),
    ]);
  }
  return Object.fromEntries(hashes);
}

/** The names that were added, removed or edited between two sets of hashes. */
export function changedFiles(before: FileHashes, after: FileHashes): string[] {
  const names = new Set([...Object.keys(before), ...Object.keys(after)]);
  return [...names].filter((name) => before[name] !== after[name]).sort();
}
