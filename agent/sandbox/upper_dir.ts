/**
 * Inspects an overlay upper directory, which holds what commands wrote, and compares it with the
 * real folder beneath, the lower directory. The walks do not descend through symlinks.
 */
import { basename, join } from "node:path";
import { changeTime, listDir, lstat } from "../fs/mod.ts";

/** How many entries one scan may stat. Beyond that, a changed or stale file can go unnoticed. */
const MAX_STATS_PER_SCAN = 2000;
/** File timestamps come from the kernel's coarse clock, which can lag `Date.now()` by this much. */
const CLOCK_LAG_MS = 20;
const MAX_LISTED_PATHS = 5;

/** Names of folders that hold a tool's own state or packages, at any depth. */
const TOOL_FOLDER = /^(\..*|node_modules|venv|site-packages|__pycache__|.*\.(dist|egg)-info)$/;
/** Names that mean a tool's folder only at the top level. `Documents/vendor` can be the user's. */
const TOP_LEVEL_TOOL_FOLDER = /^(env|vendor|go|snap|Library|nltk_data|[^/]*conda3?)$/;

/** A file or a whiteout (a deletion's marker) in the upper directory that hides a real path. */
interface ShadowingEntry {
  /** Relative to both the upper and the lower directory. */
  relativePath: string;
  /** Whether the real path changed after the entry that hides it was written. */
  isStale: boolean;
}

/**
 * Yields the entries of `upper` that hide a path in `lower`. It yields undefined for each entry
 * that hides nothing, so that a caller can bound the work with `take`.
 *
 * @param shouldEnter Decides whether to descend into a folder that exists in both directories.
 */
export function* findShadowingEntries(
  upper: string,
  lower: string,
  shouldEnter: (relativePath: string) => boolean = () => true,
  dir = "",
): Generator<ShadowingEntry | undefined> {
  for (const entry of listDir(join(upper, dir))) {
    const relativePath = join(dir, entry.name);
    const real = lstat(join(lower, relativePath));
    if (!real) {
      yield undefined;
    } else if (!entry.isDirectory || !real.isDirectory) {
      const isStale = changeTime(real) > changeTime(lstat(join(upper, relativePath)));
      yield { relativePath, isStale };
    } else if (shouldEnter(relativePath)) {
      yield* findShadowingEntries(upper, lower, shouldEnter, relativePath);
    }
  }
}

/** Returns the absolute paths in `upper` that hide a real file which has changed more recently. */
export function findStaleCopies(
  upper: string,
  lower: string,
  shouldEnter?: (relativePath: string) => boolean,
): string[] {
  return findShadowingEntries(upper, lower, shouldEnter).take(MAX_STATS_PER_SCAN)
    .flatMap((entry) => entry?.isStale ? [join(upper, entry.relativePath)] : []).toArray();
}

/**
 * Whether a folder holds a tool's own state or packages, and not output meant for the user.
 *
 * @param relativePath Relative to the overlaid folder.
 */
export function isToolFolder(relativePath: string): boolean {
  return TOOL_FOLDER.test(basename(relativePath)) || TOP_LEVEL_TOOL_FOLDER.test(relativePath);
}

/**
 * Whether a file in `dir` changed at or after the time `since`, in milliseconds. False for a
 * folder, and for a path with `..`, which could lead outside `dir`: a command supplies it.
 */
export function wasWrittenSince(dir: string, relativePath: string, since: number): boolean {
  const info = relativePath.includes("..") ? undefined : lstat(join(dir, relativePath));
  return !!info && !info.isDirectory && changeTime(info) >= since - CLOCK_LAG_MS;
}

/** Each file's inode, size and change time, by relative path. Undefined past the stat limit. */
type Fingerprints = Map<string, string | undefined>;

/** Detects new and changed files in an upper directory, outside its tool folders. */
export class UpperDirTracker {
  #fingerprints: Fingerprints;

  constructor(private readonly upperDir: string) {
    this.#fingerprints = this.#scan();
  }

  /** Returns the relative paths that are new or changed since the previous scan. */
  takeChanges(): string[] {
    const previous = this.#fingerprints;
    const current = this.#fingerprints = this.#scan();
    return [...current.keys()].filter((path) => {
      const [before, after] = [previous.get(path), current.get(path)];
      return !previous.has(path) || (before && after && before !== after);
    });
  }

  #scan(): Fingerprints {
    const found: Fingerprints = new Map();
    const queue = [""];
    for (const dir of queue) {
      for (const entry of listDir(join(this.upperDir, dir))) {
        const path = join(dir, entry.name);
        if (!entry.isDirectory) {
          const info = found.size < MAX_STATS_PER_SCAN
            ? lstat(join(this.upperDir, path))
            : undefined;
          found.set(path, info && `${info.ino} ${info.size} ${changeTime(info)}`);
        } else if (!isToolFolder(path)) queue.push(path);
      }
    }
    return found;
  }
}

/** Joins the first few paths for a message, and counts the rest: "a, b, c, d, e and 2 more". */
export function formatPathList(paths: string[]): string {
  const omitted = paths.length - MAX_LISTED_PATHS;
  return paths.slice(0, MAX_LISTED_PATHS).join(", ") + (omitted > 0 ? ` and ${omitted} more` : "");
}
