/** Lists the project and the added folders, and copies the files that the last listing lacks. */
import { attempt } from "../core/mod.ts";
import { isInside, type Places } from "../fs/mod.ts";
import { hasReliableCtime } from "./file_times.ts";
import {
  type ExclusionReason,
  hasSameMetadata,
  lstatEntry,
  MAX_SNAPSHOT_FILE_BYTES,
  readRegularFile,
  type SnapshotEntry,
  snapshotHash,
} from "./entry.ts";
import type { PackWriter } from "./pack.ts";
import { type ExclusionRules, rulesAbove, rulesInside, whyExcluded } from "./exclusions.ts";

export interface Snapshot {
  /** When the listing began, in milliseconds. */
  at: number;
  /** By absolute path. Nothing is listed below a folder that is left out. */
  entries: Map<string, SnapshotEntry>;
}

export interface SnapshotLimits {
  /** Past this many files and folders there is no snapshot. */
  entries: number;
  /** Past this many bytes in one snapshot, the largest files are left out. */
  snapshotBytes: number;
  /** For all projects together. */
  storeBytes: number;
  /** For each project. */
  turns: number;
  days: number;
}

export const DEFAULT_SNAPSHOT_LIMITS: SnapshotLimits = {
  entries: 200_000,
  snapshotBytes: 2 ** 29,
  storeBytes: 2 ** 31,
  turns: 100,
  days: 14,
};

const BUSY_MS = 40;

/** Returns a function to await in a long loop, so that keys and Ctrl-C are still heard. */
function pacer(signal?: AbortSignal): () => Promise<void> | undefined {
  let rested = Date.now();
  const rest = async (): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve));
    rested = Date.now();
    signal?.throwIfAborted();
  };
  return () => Date.now() - rested > BUSY_MS ? rest() : undefined;
}

export class TooManyFilesError extends Error {}

export interface ScanOptions {
  places: Places;
  limits: SnapshotLimits;
  /** What this one covers stays covered, and the rest left out, whatever became of a .gitignore. */
  like?: Snapshot;
  /** A file that this one holds, and that has not changed since, is spared the ignore rules. */
  earlier?: Snapshot;
  signal?: AbortSignal;
}

/** Reads no file's content. */
export async function scanTree(
  { places, limits, like, earlier, signal }: ScanOptions,
): Promise<Snapshot> {
  const snapshot: Snapshot = { at: Date.now(), entries: new Map() };
  const { entries } = snapshot;
  const own = new Set([places.state, places.cache, places.data, places.config]);
  const pace = pacer(signal);
  // A turn that takes the project past the limit is the one that most needs undoing.
  const most = like ? 2 * limits.entries : limits.entries;

  function reasonFor(
    path: string,
    entry: SnapshotEntry,
    scope: ExclusionRules,
  ): ExclusionReason | undefined {
    const known = (like ?? earlier)?.entries.get(path);
    if (like && known?.kind === entry.kind) return known.leftOut;
    return known?.copy && hasSameMetadata(known, entry)
      ? undefined
      : whyExcluded(path, entry, scope);
  }

  async function enter(dir: string, folder: SnapshotEntry, outer: ExclusionRules): Promise<void> {
    const names = attempt(() => [...Deno.readDirSync(dir)].map(({ name }) => name));
    if (!names) return void (folder.leftOut = "unreadable");
    if (entries.size + names.length > most) {
      throw new TooManyFilesError(`there are more than ${most.toLocaleString("en")} files`);
    }
    await pace();
    const scope = rulesInside(dir, names, outer);
    for (const name of names) {
      const path = dir === "/" ? `/${name}` : `${dir}/${name}`;
      if (own.has(path)) continue;
      const entry = lstatEntry(path) ?? unreachable(name);
      if (!entry) continue;
      const why = reasonFor(path, entry, scope);
      if (why) entry.leftOut = why;
      entries.set(path, entry);
      if (entry.kind === "folder" && !why) await enter(path, entry, scope);
    }
  }

  for (const root of [places.project, ...places.added].sort()) {
    const listed = entries.get(root);
    if ((listed && !listed.leftOut) || [...own].some((dir) => isInside(root, dir))) continue;
    const entry = lstatEntry(root);
    if (entry) entries.set(root, entry);
    if (entry?.kind === "folder") await enter(root, entry, rulesAbove(root, places));
  }
  return snapshot;
}

/** Deno cannot open a name that is not UTF-8. It is listed so that the user hears of it. */
function unreachable(name: string): SnapshotEntry | undefined {
  return name.includes("\ufffd")
    ? { kind: "other", mode: 0, size: 0, inode: 0, ctime: 0, mtime: 0, leftOut: "unreadable" }
    : undefined;
}

/**
 * Gives each file of a listing its copy: that of `earlier` where the file is as it was, or else a
 * new one. Returns how many files it had to read.
 */
export async function copyContents(
  { entries }: Snapshot,
  earlier: Snapshot | undefined,
  pack: PackWriter,
  { limits, signal }: ScanOptions,
): Promise<number> {
  const unread: [string, SnapshotEntry][] = [];
  let room = limits.snapshotBytes;
  for (const [path, entry] of entries) {
    if (entry.kind !== "file" || entry.leftOut) continue;
    const known = earlier?.entries.get(path);
    if (known?.copy && hasReliableCtime(entry, earlier!.at) && hasSameMetadata(known, entry)) {
      entry.hash = known.hash;
      entry.copy = known.copy;
      room -= entry.size;
    } else unread.push([path, entry]);
  }

  const pace = pacer(signal);
  let read = 0;
  for (const [path, entry] of unread.sort(([, a], [, b]) => a.size - b.size)) {
    const known = earlier?.entries.get(path);
    // What was held stays comparable, even if the turn has filled the room.
    if (entry.size > MAX_SNAPSHOT_FILE_BYTES || (entry.size > room && !known?.copy)) {
      entry.leftOut = "large";
      continue;
    }
    const bytes = readRegularFile(path, entry.size);
    if (!bytes) {
      entry.leftOut = "unreadable";
      continue;
    }
    room -= entry.size = bytes.length;
    entry.hash = snapshotHash(bytes);
    entry.copy = known?.copy && known.hash === entry.hash ? known.copy : pack.add(bytes);
    if (++read % 64 === 0 || bytes.length > 2 ** 20) await pace();
  }
  pack.flush();
  return read;
}
