/** Content hashes of a folder's files, for detecting that a skill has changed. */
import { dirname, join } from "node:path";
import { attempt, sha256 } from "../core/mod.ts";
import { shortPath } from "./path.ts";
import { stat } from "./stat.ts";
import { walkAllFiles } from "./walk.ts";

/** The SHA-256 of each file in hex, keyed by relative path. */
export type FileHashes = Record<string, string>;

/**
 * Hashes a folder's files outside `.git`, or a single file. Unreadable files share one hash.
 *
 * @param except Matches the relative paths to leave out.
 */
export async function hashFiles(root: string, except?: RegExp): Promise<FileHashes> {
  const isFile = stat(root)?.isFile;
  const dir = isFile ? dirname(root) : root;
  const hashes: [string, string][] = [];
  for (const name of isFile ? [shortPath(root, dir)] : walkAllFiles(root)) {
    if (except?.test(name)) continue;
    const content = attempt(() => Deno.readFileSync(join(dir, name))) ?? "unreadable";
    hashes.push([name, await sha256(content)]);
  }
  return Object.fromEntries(hashes);
}

/** The sorted paths that were added, removed or modified between two sets of hashes. */
export function changedFiles(before: FileHashes, after: FileHashes): string[] {
  const names = new Set([...Object.keys(before), ...Object.keys(after)]);
  return [...names].filter((name) => before[name] !== after[name]).sort();
}
