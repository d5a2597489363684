/** The first step of a snapshot, which lists files and metadata. `copyContents` is the second. */
import { basename } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, type Places } from "../fs/mod.ts";
import { hasSameMetadata, lstatEntry, type SnapshotEntry, UNOPENABLE_ENTRY } from "./entry.ts";
import {
  type ExclusionRules,
  isGenerated,
  isLowPriority,
  rulesAbove,
  rulesInside,
  whyExcluded,
} from "./exclusions.ts";
import { hasReliableCtime } from "./file_times.ts";
import { createListingCache } from "./listing_cache.ts";
import { createYielder } from "./yielder.ts";

/** The state of some files and folders at one moment. */
export interface Snapshot {
  /** When the scan began, in milliseconds since the epoch. */
  startedAt: number;
  /** The paths that were scanned. One that did not exist has no entry. */
  roots: string[];
  /**
   * Keyed by absolute path. An excluded folder is listed, but its contents are not. Snapshots share
   * the entry of an unchanged file, so an entry that has a copy must not be modified.
   */
  entries: Map<string, SnapshotEntry>;
}

export interface SnapshotLimits {
  /** If there are more files and folders than this, no snapshot is taken. */
  entries: number;
  /** If one snapshot's files exceed this many bytes, the largest are excluded. */
  snapshotBytes: number;
  /** The disk space for the snapshots of all projects together. */
  storeBytes: number;
  /** How many turns are kept for each project. */
  turns: number;
  /** How long a turn is kept. */
  days: number;
}

export const DEFAULT_SNAPSHOT_LIMITS: SnapshotLimits = {
  entries: 200_000,
  snapshotBytes: 2 ** 29,
  storeBytes: 2 ** 31,
  turns: 100,
  days: 14,
};

/** Thrown when a scan exceeds `SnapshotLimits.entries`. */
export class TooManyFilesError extends Error {}

export interface ScanOptions {
  places: Places;
  limits: SnapshotLimits;
  /**
   * The snapshot that the result will be compared with. Its roots are scanned, and its paths stay
   * included or excluded as they were, even if a .gitignore has changed since.
   */
  baseline?: Snapshot;
  /** An earlier snapshot, whose copies of unchanged files are reused. The default is `baseline`. */
  previous?: Snapshot;
  signal?: AbortSignal;
}

/** Files that have the same claim to a snapshot's space. */
export interface FileBatch {
  /** The paths of the included files that have no copy yet. */
  unread: string[];
  /** The size of the files that have one. */
  reusedBytes: number;
}

/** A snapshot whose new and changed files have no hash or copy yet. */
export interface Scan {
  snapshot: Snapshot;
  /** Highest priority first. */
  batches: FileBatch[];
}

/**
 * Lists the project and the added folders, except knack's own folders. Throws
 * {@link TooManyFilesError} if the listing has more files than `limits` allows.
 */
export function scanTree(options: ScanOptions): Promise<Scan> {
  const { places, baseline } = options;
  const empty = { startedAt: Date.now(), roots: [], entries: new Map() };
  return new Scanner(empty, options).scan(baseline?.roots ?? [places.project, ...places.added]);
}

/** Returns a copy of a snapshot that also lists `roots`. One with too many files is excluded. */
export function scanMoreRoots(
  snapshot: Snapshot,
  roots: readonly string[],
  options: ScanOptions,
): Promise<Scan> {
  const copy = { ...snapshot, roots: [...snapshot.roots], entries: new Map(snapshot.entries) };
  return new Scanner(copy, options).scan(roots);
}

interface Folder {
  path: string;
  entry: SnapshotEntry;
  /** The rules of the folder's parent. */
  rules: ExclusionRules;
}

/**
 * One scan. Folders that the snapshot can do without, such as ignored data, are deferred to its
 * end, so that a huge one is excluded on its own instead of using up the limits.
 */
class Scanner {
  readonly #batches: FileBatch[] = [];
  readonly #deferred: Folder[] = [];
  readonly #knackDirs: ReadonlySet<string>;
  readonly #maybeYield: () => Promise<void> | undefined;
  readonly #maxEntries: number;
  readonly #previous?: Snapshot;
  readonly #cachedListing: ReturnType<typeof createListingCache>;
  #batch: FileBatch = { unread: [], reusedBytes: 0 };
  /** The paths listed so far in a deferred folder. Undefined until the first of those. */
  #listed?: string[];

  constructor(private readonly snapshot: Snapshot, private readonly options: ScanOptions) {
    const { places, limits, baseline, previous = baseline, signal } = options;
    this.#previous = previous;
    this.#cachedListing = createListingCache(previous);
    this.#knackDirs = new Set([places.state, places.cache, places.data, places.config]);
    this.#maybeYield = createYielder(signal);
    // Allow more at the end of a turn: one that adds too many files must still be undoable.
    this.#maxEntries = baseline ? 2 * limits.entries : limits.entries;
  }

  async scan(roots: readonly string[]): Promise<Scan> {
    for (const root of roots) await this.#scanRoot(root);
    this.#batches.push(this.#batch);
    for (const folder of this.#deferred) await this.#scanDeferred(folder);
    return { snapshot: this.snapshot, batches: this.#batches };
  }

  async #scanRoot(path: string): Promise<void> {
    const { places, baseline } = this.options;
    const { entries, roots } = this.snapshot;
    if ([places.state, places.cache, places.config].some((dir) => isInside(path, dir))) return;
    roots.push(path);
    const entry = lstatEntry(path);
    if (!entry || (entries.has(path) && !entries.get(path)!.leftOut)) return;
    const rules = rulesAbove(path, places);
    const isProjectRoot = rules.projectRoots.has(path);
    const isPrivate = !isProjectRoot && [...rules.credentials].some((it) => isInside(path, it));
    const reason = isPrivate ? "private" : baseline?.entries.get(path)?.leftOut;
    if (reason) entry.leftOut = reason;
    this.#add(path, entry);
    if (entry.kind !== "folder" || reason) return;
    if (isProjectRoot || baseline?.entries.has(path)) await this.#scanDir({ path, entry, rules });
    else this.#deferred.push({ path, entry, rules });
  }

  async #scanDeferred(folder: Folder): Promise<void> {
    const { path, entry } = folder;
    const known = this.options.previous?.entries.get(path);
    // Finding out again that a folder has too many files would cost every turn seconds.
    if (known?.leftOut === "large" && hasSameMetadata(known, entry)) {
      entry.leftOut = "large";
      return;
    }
    const deferredCount = this.#deferred.length;
    this.#batch = { unread: [], reusedBytes: 0 };
    this.#listed = [];
    try {
      await this.#scanDir(folder);
      this.#batches.push(this.#batch);
    } catch (error) {
      if (!(error instanceof TooManyFilesError)) throw error;
      for (const listed of this.#listed) this.snapshot.entries.delete(listed);
      this.#deferred.length = deferredCount;
      entry.leftOut = "large";
    }
  }

  async #scanDir({ path: dir, entry: folder, rules: outer }: Folder): Promise<void> {
    const { entries, roots } = this.snapshot;
    const { baseline } = this.options;
    const prefix = dir === "/" ? dir : `${dir}/`;
    const paths = this.#cachedListing(dir, folder) ??
      attempt(() => Array.from(Deno.readDirSync(dir), ({ name }) => prefix + name));
    const has = (name: string): boolean => paths!.includes(prefix + name);
    const isInBaseline = baseline?.entries.get(dir)?.kind === "folder";
    if (!paths || (!isInBaseline && !roots.includes(dir) && isGenerated(dir, has, outer))) {
      folder.leftOut = paths ? "installed" : "unreadable";
      return;
    }
    const rules = rulesInside(dir, has, outer);
    if (!baseline && !this.#listed && !roots.includes(dir) && isLowPriority(dir, rules)) {
      this.#deferred.push({ path: dir, entry: folder, rules: outer });
      return;
    }
    if (entries.size + paths.length > this.#maxEntries) {
      throw new TooManyFilesError(
        `there are more than ${this.#maxEntries.toLocaleString("en")} files`,
      );
    }
    await this.#maybeYield();
    for (const path of paths) {
      if (this.#knackDirs.has(path) || entries.has(path)) continue;
      const entry = readListedEntry(path);
      if (!entry || this.#reuse(path, entry)) continue;
      if (entry === UNOPENABLE_ENTRY && baseline && !isInBaseline) {
        // Undo cannot name this path, but it can move a new folder whole.
        folder.leftOut = "unreadable";
        continue;
      }
      if (entry !== UNOPENABLE_ENTRY) this.#markExcluded(path, entry, rules);
      this.#add(path, entry);
      if (entry.kind !== "folder" || entry.leftOut) continue;
      if (this.#shouldDefer(path)) this.#deferred.push({ path, entry, rules });
      else await this.#scanDir({ path, entry, rules });
    }
  }

  /** Lists a file with its earlier entry, if it has a copy and is provably unchanged. */
  #reuse(path: string, entry: SnapshotEntry): boolean {
    const previous = this.#previous;
    const known = previous?.entries.get(path);
    const isUnchanged = !!known?.copy && hasSameMetadata(known, entry) &&
      hasReliableCtime(entry, previous!.startedAt);
    if (isUnchanged) this.#add(path, known);
    return isUnchanged;
  }

  #add(path: string, entry: SnapshotEntry): void {
    this.snapshot.entries.set(path, entry);
    this.#listed?.push(path);
    if (entry.copy) this.#batch.reusedBytes += entry.size;
    else if (entry.kind === "file" && !entry.leftOut) this.#batch.unread.push(path);
  }

  #markExcluded(path: string, entry: SnapshotEntry, rules: ExclusionRules): void {
    const { baseline } = this.options;
    const known = baseline?.entries.get(path);
    const isNewRepository = baseline && entry.kind === "folder" && basename(path) === ".git";
    const reason = known?.kind === entry.kind
      ? known.leftOut
      : isNewRepository
      ? "git"
      : whyExcluded(path, entry, rules);
    if (reason) entry.leftOut = reason;
  }

  /** At the start of a turn a nested repository's data can wait, and at its end a new folder. */
  #shouldDefer(path: string): boolean {
    const { baseline } = this.options;
    return baseline ? !this.#listed && !baseline.entries.has(path) : basename(path) === ".git";
  }
}

/**
 * Reads the entry of a name that its folder listed. Undefined if it has just been deleted. Deno
 * cannot open a name that is not valid UTF-8, and lists it with replacement characters.
 */
function readListedEntry(path: string): SnapshotEntry | undefined {
  const entry = lstatEntry(path);
  if (entry) return entry;
  try {
    Deno.lstatSync(path);
    return lstatEntry(path);
  } catch (error) {
    const isGone = error instanceof Deno.errors.NotFound && !basename(path).includes("\ufffd");
    return isGone ? undefined : UNOPENABLE_ENTRY;
  }
}
