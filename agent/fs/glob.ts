/** Glob matching, with the options that permission rules need. */
import { Minimatch } from "minimatch";

const OPTIONS = { dot: true, nonegate: true, nocomment: true };

/**
 * Compiles a glob into a predicate on paths. Unlike with `matchesGlob` from `node:path`, wildcards
 * match dotfiles, which deny rules depend on. A leading `!` or `#` is literal.
 */
export function globMatcher(pattern: string): (path: string) => boolean {
  const glob = new Minimatch(pattern, OPTIONS);
  return (path) => glob.match(path);
}

/** Compiles a glob into a predicate that tells whether a folder could contain a match. */
export function globPrefixMatcher(pattern: string): (folder: string) => boolean {
  const glob = new Minimatch(pattern, OPTIONS);
  return (folder) => glob.match(folder, true);
}

/** Escapes glob syntax, so that the result matches only the literal `path`. */
export function escapeGlob(path: string): string {
  return path.replace(/[\\*?[\]{}()!+@]/g, "\\$&");
}

/**
 * Whether a relative path, or a folder that contains it, matches one of the patterns. As in
 * .gitignore, a pattern without a slash applies at any depth.
 */
export function matchesAnyGlob(path: string, patterns: readonly string[]): boolean {
  return patterns.some((raw) => {
    const pattern = raw.includes("/") ? raw.replace(/^\.?\//, "").replace(/\/$/, "") : `**/${raw}`;
    return globMatcher(pattern)(path) || globMatcher(`${pattern}/**`)(path);
  });
}

/** Splits a list of globs at commas and newlines, except inside braces, and unquotes each glob. */
export function splitGlobs(list: string): string[] {
  return (list.match(/(?:\{[^{}]*\}|[^,\n])+/g) ?? [])
    .map((glob) => glob.trim().replace(/^["']|["']$/g, ""))
    .filter(Boolean);
}
