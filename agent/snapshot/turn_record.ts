/**
 * The stored record of one turn, and the functions that derive its changes from two snapshots.
 *
 * The types in this file are stored as JSON, so their keys and values must not be renamed.
 */
import { basename, dirname } from "node:path";
import { lstat } from "../fs/mod.ts";
import { hasSameMetadata, isRestorable, isSameEntry, type SnapshotEntry } from "./entry.ts";
import {
  hasReliableCtime,
  latestActualTime,
  mayHaveChangedDuring,
  type TimeSpan,
} from "./file_times.ts";
import type { Snapshot } from "./scan.ts";

/**
 * Why reverting a path could lose the user's work. Undo asks separately about such a path.
 *
 * - `edited`: the path was changed after the turn, or between two of the turn's steps.
 * - `meanwhile`: the path changed during the turn, but while no command was running.
 * - `only-copy`: the path may hold data that is in no snapshot, as after `gzip big.log`.
 * - `unfinished`: knack was killed, so the turn's changes cannot be told apart from later ones.
 */
export type Conflict = "edited" | "meanwhile" | "only-copy" | "unfinished";

/** One path that a turn created, modified or deleted. */
export interface PathChange {
  path: string;
  /** Undefined if the turn created the path. */
  before?: SnapshotEntry;
  /** Undefined if the turn deleted the path. */
  after?: SnapshotEntry;
  /** The conflict found during the turn, under its stored key. `findConflict` finds later ones. */
  doubt?: Conflict;
  /** The new path of an excluded file or folder that the turn moved. Undo moves it back. */
  movedTo?: string;
}

/** The contents of a `.turn` file: everything that undo knows about one turn. */
export interface TurnRecord {
  /** Unique, and sorts by start time. */
  id: string;
  /** The id of the conversation that ran the turn. */
  conversation?: string;
  /** The first words of the message that began the turn. */
  prompt: string;
  /** In milliseconds since the epoch. */
  started: number;
  /** In milliseconds since the epoch, or 0 while the turn runs. */
  ended: number;
  /** Only the file tools' changes while the turn runs. Commands' changes are added at its end. */
  changes: PathChange[];
  /** Set until the turn ends: the names of its locked pack and of its baseline snapshot. */
  running?: { pack: string; snapshot?: string };
  /** Descriptions of what undo does not cover, for display. */
  gaps: string[];
  /** Whether undo has already failed once on these changes. A second failure deletes the record. */
  retried?: boolean;
}

/**
 * Whether `path` is under one of the snapshot's roots and outside its excluded folders. If such a
 * path has no entry, it did not exist when the snapshot was taken.
 */
export function coversPath({ entries }: Snapshot, path: string): boolean {
  for (let dir = dirname(path);; dir = dirname(dir)) {
    const entry = entries.get(dir);
    if (entry) return entry.kind !== "folder" || !entry.leftOut;
    if (dir === "/") return false;
  }
}

/** Whether metadata alone, without hashing, proves that a path has not changed since `baseline`. */
export function isProvablyUnchanged(
  before: SnapshotEntry | undefined,
  current: SnapshotEntry | undefined,
  baseline: Snapshot,
): boolean {
  return !!before && !!current && hasSameMetadata(before, current) &&
    hasReliableCtime(current, baseline.startedAt);
}

/** Whether two snapshots have the same paths, contents and exclusions. */
export function isSameSnapshot(a: Snapshot, b: Snapshot): boolean {
  return a.entries.size === b.entries.size && b.entries.entries().every(([path, entry]) => {
    const other = a.entries.get(path);
    return isSameEntry(other, entry) && other?.leftOut === entry.leftOut;
  });
}

/** Returns the paths that were created, modified or deleted between two snapshots, unsorted. */
export function diffSnapshots(
  older: Snapshot,
  newer: Snapshot,
  isSame: typeof isSameEntry = isSameEntry,
): PathChange[] {
  const changes: PathChange[] = [];
  for (const [path, after] of newer.entries) {
    const before = older.entries.get(path);
    if (!isSame(before, after)) changes.push({ path, before, after });
  }
  for (const [path, before] of older.entries) {
    if (!newer.entries.has(path)) changes.push({ path, before });
  }
  // Undo must not revert `git init` in an existing folder, or an edit to a `.git` file. So report a
  // `.git` only if it was deleted, or is inside a folder that is also new.
  return changes.filter(({ path, before, after }) =>
    basename(path) !== ".git" || !after || (!before && !older.entries.has(dirname(path)))
  );
}

/**
 * Finds each excluded path that was deleted and whose inode reappeared at a new path. Sets
 * `movedTo` on the deletion, and returns the changes without the new path and its contents.
 *
 * @param since When the first of the two snapshots was taken.
 */
export function detectMoves(changes: PathChange[], since: number): PathChange[] {
  const deletedByInode = new Map(
    changes.filter(({ before, after }) => before?.leftOut && !after)
      .map((change) => [change.before!.inode, change]),
  );
  const destinations = new Set<string>();
  for (const { path, before, after } of changes) {
    const source = after && !before && deletedByInode.get(after.inode);
    // A new file can reuse a deleted file's inode number, so also check its birth time.
    if (!source || source.before!.kind !== after.kind || !wasCreatedBefore(path, since)) continue;
    source.movedTo = path;
    destinations.add(path);
  }
  const isInDestination = (path: string): boolean =>
    destinations.has(path) || (path !== "/" && isInDestination(dirname(path)));
  return destinations.size > 0 ? changes.filter(({ path }) => !isInDestination(path)) : changes;
}

/** Returns the inodes of the entries that undo can recreate. An inode survives a move. */
export function restorableInodes(entries: Iterable<SnapshotEntry | undefined>): Set<number> {
  return new Set(
    [...entries].flatMap((entry) => entry && isRestorable(entry) ? [entry.inode] : []),
  );
}

/**
 * Returns the changes with a conflict set on each that the turn's commands may not have made
 * (`meanwhile`), or whose removal may destroy the last copy of some data (`only-copy`).
 *
 * @param spans When the turn's commands and writes ran.
 */
export function markConflicts(
  changes: PathChange[],
  baseline: Snapshot,
  spans: readonly TimeSpan[],
): PathChange[] {
  const since = baseline.startedAt;
  const restorable = restorableInodes(baseline.entries.values());
  // True after `gzip big.log`, or `tar` and `rm` of an ignored folder. New files may hold the data.
  const hasDeletedUnstoredData = changes.some(({ before, after, movedTo }) =>
    before && !after && !movedTo && !isRestorable(before) && before.kind !== "other" &&
    before.leftOut !== "installed" && before.leftOut !== "git"
  );

  function detectConflict({ path, before, after }: PathChange): Conflict | undefined {
    // Restoring a deleted path overwrites nothing, and an included folder is removed only if empty.
    if (!after || (after.kind === "folder" && !after.leftOut)) return undefined;
    const isStored = restorable.has(after.inode);
    // Renaming a folder does not update the timestamps of its files, so those cannot date the move.
    if (isStored && after.kind !== "folder" && after.mtime <= since) return undefined;
    const predatesTurn = wasCreatedBefore(path, since);
    const wasMovedIn = predatesTurn && !isStored && before?.inode !== after.inode;
    if (wasMovedIn) return "only-copy";
    if (after.kind !== "folder" && !mayHaveChangedDuring(after, spans, since)) return "meanwhile";
    return hasDeletedUnstoredData && !before && !predatesTurn ? "only-copy" : undefined;
  }
  return changes.map((change) => ({ ...change, doubt: detectConflict(change) }));
}

/**
 * Whether the inode at `path` has a birth time before `time`. False if the file system records no
 * birth time, and for a file with other hard links, since removing this one loses nothing.
 */
export function wasCreatedBefore(path: string, time: number): boolean {
  const info = lstat(path);
  const birthTime = Number(info?.birthtime);
  return birthTime > 0 && latestActualTime(birthTime) < time &&
    (info!.isDirectory || info!.nlink === 1);
}

/**
 * Combines commands' and file tools' changes into one list, sorted by path, without those that had
 * no net effect. For a path in both, the tool's record is used, and keeps an `only-copy` conflict.
 */
export function mergeChanges(
  byCommands: PathChange[],
  byTools: Iterable<PathChange>,
): PathChange[] {
  const byPath = new Map(byCommands.map((change) => [change.path, change]));
  for (const change of byTools) {
    const isOnlyCopy = byPath.get(change.path)?.doubt === "only-copy";
    byPath.set(change.path, isOnlyCopy ? { doubt: "only-copy", ...change } : change);
  }
  return [...byPath.values()].filter(({ before, after }) => !isSameEntry(before, after))
    .sort((a, b) => a.path < b.path ? -1 : 1);
}
