/** Compares what commands wrote into a layer with the real folder under it. Links are never followed. */
import { basename, join } from "node:path";
import { changeTime, listDir, lstat } from "../fs/mod.ts";

/** How many entries one look at a layer may examine. Further files are known only by name. */
const BUDGET = 2000;
/** The kernel stamps files by a clock that runs a little behind. */
const CLOCK_LAG_MS = 20;

/** Folders that tools fill for themselves. Nothing in them is a deliverable. */
const TOOL_FOLDER = /^(\..*|node_modules|venv|site-packages|__pycache__|.*\.(dist|egg)-info)$/;
/** Further down, as in `Documents/vendor`, these names can be the user's own. */
const TOP_TOOL_FOLDER = /^(env|vendor|go|snap|Library|nltk_data|[^/]*conda3?)$/;

/** A file in the layer, or the mark of a deleted one, that hides a real file or folder. */
export interface ShadowingEntry {
  /** Relative to both folders. */
  name: string;
  isStale: boolean;
}

/**
 * Gives undefined for each entry that hides nothing, so that a caller can bound the work.
 *
 * @param enter Whether to look into a folder that both have.
 */
export function* findShadowingEntries(
  upper: string,
  lower: string,
  enter: (name: string) => boolean = () => true,
  dir = "",
): Generator<ShadowingEntry | undefined> {
  for (const entry of listDir(join(upper, dir))) {
    const name = join(dir, entry.name);
    const real = lstat(join(lower, name));
    if (!real) yield undefined;
    else if (entry.isDirectory && real.isDirectory) {
      if (enter(name)) yield* findShadowingEntries(upper, lower, enter, name);
    } else yield { name, isStale: changeTime(real) > changeTime(lstat(join(upper, name))) };
  }
}

/** The private copies of real files that have changed since a command wrote them. */
export function findStaleCopies(
  upper: string,
  lower: string,
  enter?: (name: string) => boolean,
): string[] {
  return findShadowingEntries(upper, lower, enter).take(BUDGET)
    .flatMap((shadow) => shadow?.isStale ? [join(upper, shadow.name)] : []).toArray();
}

/** @param path Relative to the folder that the layer covers. */
export function isToolFolder(path: string): boolean {
  return TOOL_FOLDER.test(basename(path)) || TOP_TOOL_FOLDER.test(path);
}

/** Whether a name that a command has given is that of a file in `dir`, written since that time. */
export function wasWrittenSince(dir: string, name: string, since: number): boolean {
  const info = name.includes("..") ? undefined : lstat(join(dir, name));
  return !!info && !info.isDirectory && changeTime(info) >= since - CLOCK_LAG_MS;
}

/** Tells which files in a layer are new or changed since it last looked. */
export class UpperDirTracker {
  /** By name, each file's version, if it was examined. */
  #known: Map<string, string | undefined>;

  constructor(private readonly upper: string) {
    this.#known = this.#look();
  }

  take(): string[] {
    const [before, now] = [this.#known, this.#known = this.#look()];
    return [...now.keys()].filter((name) => {
      const [was, is] = [before.get(name), now.get(name)];
      return !before.has(name) || (was && is && was !== is);
    });
  }

  #look(): Map<string, string | undefined> {
    const found = new Map<string, string | undefined>();
    const queue = [""];
    for (const dir of queue) {
      for (const entry of listDir(join(this.upper, dir))) {
        const name = join(dir, entry.name);
        if (!entry.isDirectory) {
          const info = found.size < BUDGET ? lstat(join(this.upper, name)) : undefined;
          found.set(name, info && `${info.ino} ${info.size} ${changeTime(info)}`);
        } else if (!isToolFolder(name)) queue.push(name);
      }
    }
    return found;
  }
}

const MAX_NAMED = 5;

export function formatPathList(paths: string[]): string {
  const more = paths.length - MAX_NAMED;
  return paths.slice(0, MAX_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
