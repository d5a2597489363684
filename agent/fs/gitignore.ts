/** Reads and applies .gitignore files. */
import ignore from "ignore";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { shortPath } from "./path.ts";
import { readText } from "./read.ts";

/** A parsed .gitignore file, and the folder that its patterns are relative to. */
export interface IgnoreFile {
  dir: string;
  rules: ignore.Ignore;
}

/** Parses a folder's .gitignore into a list of one. Empty if there is no such file. */
export function readIgnoreFile(dir: string): IgnoreFile[] {
  const text = attempt(() => readText(join(dir, ".gitignore")));
  return text ? [{ dir, rules: ignore({ ignorecase: false }).add(text) }] : [];
}

/**
 * Whether .gitignore rules exclude `path`. The innermost file with a matching rule decides.
 *
 * @param files The .gitignore files of the folders above `path`, outermost first.
 */
export function isIgnored(path: string, isDirectory: boolean, files: IgnoreFile[]): boolean {
  for (const { dir, rules } of files.toReversed()) {
    const result = attempt(() => rules.test(shortPath(path, dir) + (isDirectory ? "/" : "")));
    if (result?.ignored || result?.unignored) return result.ignored;
  }
  return false;
}
