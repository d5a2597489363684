/** Names and texts that look the same and are not. */
import { basename, dirname, join } from "node:path";
import { listDir, lstat } from "./path.ts";

/** A text without the differences that nobody can see: kinds of space, hidden marks, split accents. */
export function foldInvisible(text: string): string {
  return text.replace(/\p{Default_Ignorable_Code_Point}/gu, "").normalize("NFC")
    .replace(/\p{Zs}/gu, " ").replace(/[\u2010\u2011]/g, "-").trim();
}

/** Also without those that are easy to miss: letter case, width, kinds of quote and dash. */
export function foldLookalikes(text: string): string {
  return foldInvisible(text).replace(/[‘’ʼ´]/g, "'").replace(/[“”„]/g, '"').replace(
    /[\p{Pd}−]/gu,
    "-",
  )
    .normalize("NFKC").replace(/\s+/g, " ").replaceAll("İ", "i").toLowerCase();
}

/** In quotes, with escapes for what cannot be seen. */
export function quoteWithEscapes(text: string): string {
  const unseen =
    /(?! )[\p{Z}\p{Default_Ignorable_Code_Point}\u0300-\u036f\u2010\u2011\u3099\u309a]/gu;
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(unseen, (char) => char.split("").map(escape).join(""));
}

/** The existing paths that `fold` makes equal to this one, name by name. An exact name wins. */
export function findEquivalentPaths(path: string, fold: (name: string) => string): string[] {
  if (lstat(path)) return [path];
  const name = basename(path);
  const wanted = fold(name);
  return findEquivalentPaths(dirname(path), fold).flatMap((dir) =>
    lstat(join(dir, name))
      ? [join(dir, name)]
      : listDir(dir).filter((it) => fold(it.name) === wanted).map((it) => join(dir, it.name))
  );
}
