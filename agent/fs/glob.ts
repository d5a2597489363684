import { Minimatch } from "minimatch";

const OPTIONS = { dot: true, nonegate: true, nocomment: true };

/**
 * A test of paths against a glob. Unlike `matchesGlob` of `node:path`, wildcards match names that
 * begin with a dot, which a deny rule must.
 */
export function globMatcher(pattern: string): (path: string) => boolean {
  const glob = new Minimatch(pattern, OPTIONS);
  return (path) => glob.match(path);
}

/** A test of whether a glob could match something inside a folder. */
export function globPrefixMatcher(pattern: string): (folder: string) => boolean {
  const glob = new Minimatch(pattern, OPTIONS);
  return (folder) => glob.match(folder, true);
}

/** A glob that matches this path alone. */
export function escapeGlob(path: string): string {
  return path.replace(/[\\*?[\]{}()!+@]/g, "\\$&");
}

/** Matches a relative path as editors do: a pattern without a slash applies in every folder. */
export function matchesAnyGlob(path: string, patterns: readonly string[]): boolean {
  return patterns.some((raw) => {
    const pattern = raw.includes("/") ? raw.replace(/^\.?\//, "").replace(/\/$/, "") : `**/${raw}`;
    return globMatcher(pattern)(path) || globMatcher(`${pattern}/**`)(path);
  });
}

/** Splits a list of globs at its commas, but not at those inside braces. */
export function splitGlobs(list: string): string[] {
  return (list.match(/(?:\{[^{}]*\}|[^,\n])+/g) ?? [])
    .map((glob) => glob.trim().replace(/^["']|["']$/g, ""))
    .filter(Boolean);
}
