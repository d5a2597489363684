/** Matches file names and text that look the same but consist of different code points. */
import { basename, dirname, join } from "node:path";
import { listDir, lstat } from "./stat.ts";

/**
 * Removes the differences that a reader cannot see: zero-width characters, decomposed accents,
 * variants of the space and the hyphen, and surrounding whitespace.
 */
export function foldInvisible(text: string): string {
  return text.replace(/\p{Default_Ignorable_Code_Point}/gu, "").normalize("NFC")
    .replace(/\p{Zs}/gu, " ").replace(/[\u2010\u2011]/g, "-").trim();
}

/**
 * Like {@link foldInvisible}, and also removes the differences that are easy to miss: letter case,
 * full-width forms, typographic quotes and dashes, and repeated whitespace.
 */
export function foldLookalikes(text: string): string {
  return foldInvisible(text)
    .replace(/[‘’ʼ´]/g, "'").replace(/[“”„]/g, '"').replace(/[\p{Pd}−]/gu, "-")
    .normalize("NFKC").replace(/\s+/g, " ").replaceAll("İ", "i").toLowerCase();
}

/** `text` as a JSON string literal, with invisible and combining characters as `\uXXXX` escapes. */
export function quoteWithEscapes(text: string): string {
  const invisible =
    /(?! )[\p{Z}\p{Default_Ignorable_Code_Point}\u0300-\u036f\u2010\u2011\u3099\u309a]/gu;
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(invisible, (char) => char.split("").map(escape).join(""));
}

/**
 * Finds the existing paths that equal `path` when `fold` is applied to each segment. Where a folder
 * has an entry with the segment's exact name, only that entry is followed.
 */
export function findEquivalentPaths(path: string, fold: (name: string) => string): string[] {
  if (lstat(path)) return [path];
  const name = basename(path);
  const folded = fold(name);
  return findEquivalentPaths(dirname(path), fold).flatMap((dir) => {
    if (lstat(join(dir, name))) return [join(dir, name)];
    return listDir(dir).filter((entry) => fold(entry.name) === folded)
      .map((entry) => join(dir, entry.name));
  });
}
