/** Takes a snapshot in two steps: `scanTree` reads metadata, and `copyContents` stores contents. */
import { attempt, sleep } from "../core/mod.ts";
import { isInside, type Places } from "../fs/mod.ts";
import {
  type ExclusionReason,
  hasSameMetadata,
  lstatEntry,
  MAX_SNAPSHOT_FILE_BYTES,
  readRegularFile,
  type SnapshotEntry,
  snapshotHash,
} from "./entry.ts";
import { type ExclusionRules, rulesAbove, rulesInside, whyExcluded } from "./exclusions.ts";
import { hasReliableCtime } from "./file_times.ts";
import type { PackWriter } from "./pack.ts";

/** The state of the project and the added folders at one moment. */
export interface Snapshot {
  /** When the scan began, in milliseconds since the epoch. */
  startedAt: number;
  /** Keyed by absolute path. An excluded folder is listed, but its contents are not. */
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

const MAX_BLOCKING_MS = 40;

/**
 * Returns a function to await inside a long synchronous loop. Every so often it yields to the event
 * loop, so that key presses and Ctrl-C are handled, and then throws if the signal has aborted.
 */
function createYielder(signal?: AbortSignal): () => Promise<void> | undefined {
  let lastYield = Date.now();
  const yieldNow = async (): Promise<void> => {
    await sleep(0, signal);
    lastYield = Date.now();
  };
  return () => Date.now() - lastYield > MAX_BLOCKING_MS ? yieldNow() : undefined;
}

/** Thrown when a scan exceeds `SnapshotLimits.entries`. */
export class TooManyFilesError extends Error {}

/** The folders to scan (`places.project` and `places.added`), and how to scan them. */
export interface ScanOptions {
  places: Places;
  limits: SnapshotLimits;
  /**
   * The snapshot that the result will be compared with. Its paths stay included or excluded as they
   * were, even if a .gitignore has changed since.
   */
  baseline?: Snapshot;
  /** An earlier turn's snapshot. Its unchanged files skip the slow ignore matching. */
  previous?: Snapshot;
  signal?: AbortSignal;
}

/**
 * Lists the project and the added folders, except knack's own folders. The entries have no hashes
 * or copies yet. Throws {@link TooManyFilesError} if the listing has more files than `limits` allows.
 */
export async function scanTree(options: ScanOptions): Promise<Snapshot> {
  const { places, limits, baseline, previous, signal } = options;
  const snapshot: Snapshot = { startedAt: Date.now(), entries: new Map() };
  const { entries } = snapshot;
  const knackDirs = new Set([places.state, places.cache, places.data, places.config]);
  const maybeYield = createYielder(signal);
  // Allow more at the end of a turn: one that adds too many files must still be undoable.
  const maxEntries = baseline ? 2 * limits.entries : limits.entries;

  function exclusionReason(
    path: string,
    entry: SnapshotEntry,
    rules: ExclusionRules,
  ): ExclusionReason | undefined {
    const known = (baseline ?? previous)?.entries.get(path);
    if (baseline && known?.kind === entry.kind) return known.leftOut;
    if (known?.copy && hasSameMetadata(known, entry)) return undefined;
    return whyExcluded(path, entry, rules);
  }

  async function scanDir(dir: string, folder: SnapshotEntry, outer: ExclusionRules): Promise<void> {
    const names = attempt(() => [...Deno.readDirSync(dir)].map(({ name }) => name));
    if (!names) {
      folder.leftOut = "unreadable";
      return;
    }
    if (entries.size + names.length > maxEntries) {
      throw new TooManyFilesError(`there are more than ${maxEntries.toLocaleString("en")} files`);
    }
    await maybeYield();
    const rules = rulesInside(dir, names, outer);
    for (const name of names) {
      const path = dir === "/" ? `/${name}` : `${dir}/${name}`;
      if (knackDirs.has(path)) continue;
      const entry = lstatEntry(path) ?? entryForInvalidName(name);
      if (!entry) continue;
      const reason = exclusionReason(path, entry, rules);
      if (reason) entry.leftOut = reason;
      entries.set(path, entry);
      if (entry.kind === "folder" && !reason) await scanDir(path, entry, rules);
    }
  }

  for (const root of [places.project, ...places.added].sort()) {
    const isScanned = entries.has(root) && !entries.get(root)!.leftOut;
    if (isScanned || [...knackDirs].some((dir) => isInside(root, dir))) continue;
    const entry = lstatEntry(root);
    if (entry) entries.set(root, entry);
    if (entry?.kind === "folder") await scanDir(root, entry, rulesAbove(root, places));
  }
  return snapshot;
}

/**
 * Returns a placeholder entry if `name` was not valid UTF-8. Deno cannot open such a file, and the
 * placeholder makes it appear among the snapshot's gaps.
 */
function entryForInvalidName(name: string): SnapshotEntry | undefined {
  return name.includes("\ufffd")
    ? { kind: "other", mode: 0, size: 0, inode: 0, ctime: 0, mtime: 0, leftOut: "unreadable" }
    : undefined;
}

/**
 * Sets `hash` and `copy` on each included file of a scan. An unchanged file reuses its copy from
 * `previous`, and the others are appended to `pack`, smallest first. A file that is too large or
 * unreadable is marked as excluded. Returns how many files were read.
 */
export async function copyContents(
  { entries }: Snapshot,
  previous: Snapshot | undefined,
  pack: PackWriter,
  { limits, signal }: ScanOptions,
): Promise<number> {
  const toRead: [string, SnapshotEntry][] = [];
  let budget = limits.snapshotBytes;
  for (const [path, entry] of entries) {
    if (entry.kind !== "file" || entry.leftOut) continue;
    const known = previous?.entries.get(path);
    if (
      known?.copy && hasReliableCtime(entry, previous!.startedAt) && hasSameMetadata(known, entry)
    ) {
      entry.hash = known.hash;
      entry.copy = known.copy;
      budget -= entry.size;
    } else toRead.push([path, entry]);
  }

  const maybeYield = createYielder(signal);
  let filesRead = 0;
  for (const [path, entry] of toRead.sort(([, a], [, b]) => a.size - b.size)) {
    const known = previous?.entries.get(path);
    // A file that has a copy is read even over budget, so that its two versions can be compared.
    if (entry.size > MAX_SNAPSHOT_FILE_BYTES || (entry.size > budget && !known?.copy)) {
      entry.leftOut = "large";
      continue;
    }
    const bytes = readRegularFile(path, entry.size);
    if (!bytes) {
      entry.leftOut = "unreadable";
      continue;
    }
    entry.size = bytes.length;
    entry.hash = snapshotHash(bytes);
    entry.copy = known?.copy && known.hash === entry.hash ? known.copy : pack.append(bytes);
    budget -= bytes.length;
    if (++filesRead % 64 === 0 || bytes.length > 2 ** 20) await maybeYield();
  }
  pack.flush();
  return filesRead;
}
