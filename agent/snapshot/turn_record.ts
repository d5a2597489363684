/**
 * The stored record of one turn, and the functions that derive its changes from two snapshots.
 *
 * The types in this file are stored as JSON, so their keys and values must not be renamed.
 */
import { basename, dirname, join } from "node:path";
import { isInside, lstat } from "../fs/mod.ts";
import {
  hasSameMetadata,
  isSameEntry,
  isSameFolder,
  lstatEntry,
  type SnapshotEntry,
} from "./entry.ts";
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
 * - `unfinished`: knack was killed, so the turn's changes cannot be told apart from later ones.
 */
export type Conflict = "edited" | "meanwhile" | "unfinished";

/** One path that a turn created, modified or deleted. */
export interface PathChange {
  path: string;
  /** Undefined if the turn created the path. */
  before?: SnapshotEntry;
  /** Undefined if the turn deleted the path. */
  after?: SnapshotEntry;
  /**
   * The conflict found during the turn, under its stored key. `findConflict` finds later ones.
   * `only-copy` occurs only in version 1 of the format, and is ignored.
   */
  doubt?: Conflict | "only-copy";
  /** The new path of an excluded file or folder that the turn moved. Undo moves it back. */
  movedTo?: string;
}

/**
 * The contents of a `.turn` file: everything that undo knows about one turn. An `.undo` file has
 * the same form, with the changes that undoing the turn made.
 */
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
  /** Whether the turn was split, and an earlier record holds its earlier changes. */
  isContinuation?: boolean;
  /** Whether undo has already failed once on these changes. A second failure deletes the record. */
  retried?: boolean;
}

/**
 * Whether `path` is in one of the snapshot's roots, and is neither excluded nor in an excluded
 * folder. If such a path has no entry, it did not exist when the snapshot was taken.
 */
export function coversPath({ entries, roots }: Snapshot, path: string): boolean {
  for (let dir = path;; dir = dirname(dir)) {
    const entry = entries.get(dir);
    if (entry && dir === path) return !entry.leftOut && entry.kind !== "other";
    if (entry) return entry.kind !== "folder" || !entry.leftOut;
    if (roots.includes(dir)) return true;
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

/** Returns the paths that were created, modified or deleted between two snapshots, unsorted. */
export function diffSnapshots(
  older: Snapshot,
  newer: Snapshot,
  isSame: typeof isSameEntry = isSameEntry,
): PathChange[] {
  const changes: PathChange[] = [];
  let sharedCount = 0;
  newer.entries.forEach((after, path) => {
    const before = older.entries.get(path);
    if (before) sharedCount++;
    if (!isSame(before, after)) changes.push({ path, before, after });
  });
  if (sharedCount === older.entries.size) return changes;
  older.entries.forEach((before, path) => {
    if (!newer.entries.has(path)) changes.push({ path, before });
  });
  return changes;
}

/** Returns the outermost `.git` that is `path` or contains it. */
export function repositoryDataRoot(path: string): string | undefined {
  return /^.*?\/\.git(?=\/|$)/s.exec(path)?.[0];
}

/**
 * Returns the differences between two snapshots that undo should revert, with moves detected. Later
 * commits build on a repository's history, so undo leaves it alone unless the whole repository was
 * deleted, replaced or moved, or came with a new folder.
 */
export function selectRevertible(
  changes: PathChange[],
  older: Snapshot,
  newer: Snapshot,
): PathChange[] {
  const hasSurvived = (dir: string): boolean =>
    isSameFolder(older.entries.get(dir), newer.entries.get(dir));
  function isLeftAlone(dotGit: string): boolean {
    const [before, after] = [older.entries.get(dotGit), newer.entries.get(dotGit)];
    if (!after) return false;
    if (!before) return hasSurvived(dirname(dotGit));
    if (before.leftOut) return true;
    if (before.kind !== "folder") return hasSurvived(dirname(dotGit));
    const head = join(dotGit, "HEAD");
    const hasLostHead = older.entries.has(head) && !newer.entries.has(head);
    return hasSurvived(dotGit) && !hasLostHead;
  }
  return detectMoves(changes, older.startedAt).filter(({ path, movedTo }) => {
    const dotGit = repositoryDataRoot(path);
    return !dotGit || movedTo || older.roots.some((root) => isInside(root, dotGit)) ||
      !isLeftAlone(dotGit);
  });
}

/**
 * Finds each excluded path or repository that was deleted and whose inode reappeared at a new path.
 * Sets `movedTo` on the deletion, and drops the other changes at or under either path.
 *
 * @param since When the first of the two snapshots was taken.
 */
function detectMoves(changes: PathChange[], since: number): PathChange[] {
  const movesAsOne = ({ path, before }: PathChange): boolean =>
    !!before?.leftOut || (before?.kind === "folder" && basename(path) === ".git");
  const deletedByInode = new Map(
    changes.filter((change) => !change.after && movesAsOne(change))
      .map((change) => [change.before!.inode, change]),
  );
  const ends = new Set<string>();
  for (const { path, before, after } of changes) {
    const source = after && !before && deletedByInode.get(after.inode);
    if (!source || source.movedTo || source.before!.kind !== after.kind) continue;
    // A new file can reuse a deleted file's inode number, so also check its birth time.
    if (!wasCreatedBefore(path, since)) continue;
    source.movedTo = path;
    ends.add(path).add(source.path);
  }
  const isMoved = (path: string): boolean =>
    ends.has(path) || (path !== "/" && isMoved(dirname(path)));
  return ends.size > 0 ? changes.filter(({ path, movedTo }) => movedTo || !isMoved(path)) : changes;
}

/** Whether the inode at `path` was born before `time`. False if birth times are not recorded. */
function wasCreatedBefore(path: string, time: number): boolean {
  const birthTime = Number(lstat(path)?.birthtime);
  return birthTime > 0 && latestActualTime(birthTime) < time;
}

/**
 * Returns the changes with the conflict `meanwhile` on each that the turn's commands did not make.
 *
 * @param spans When the turn's commands and writes ran.
 */
export function markConflicts(
  changes: PathChange[],
  baseline: Snapshot,
  spans: readonly TimeSpan[],
): PathChange[] {
  const since = baseline.startedAt;
  function isByOthers({ path, after }: PathChange): boolean {
    // Restoring a deleted path overwrites nothing, and an included folder is removed only if empty.
    if (!after || after.kind === "folder") return false;
    // Renaming a folder does not update the timestamps of its files, so those cannot date the move.
    const mayHaveMovedWithFolder = after.mtime <= since &&
      !isSameFolder(baseline.entries.get(dirname(path)), lstatEntry(dirname(path)));
    return !mayHaveMovedWithFolder && !mayHaveChangedDuring(after, spans, since);
  }
  return changes.map((change) => isByOthers(change) ? { ...change, doubt: "meanwhile" } : change);
}

/**
 * Combines commands' and file tools' changes into one list, sorted by path, without those that had
 * no net effect. For a path in both, the tool's record is used.
 */
export function mergeChanges(byCommands: PathChange[], byTools: PathChange[]): PathChange[] {
  const byPath = new Map([...byCommands, ...byTools].map((change) => [change.path, change]));
  return [...byPath.values()].filter(({ before, after }) => !isSameEntry(before, after))
    .sort(compareByPath);
}

/** Orders changes by path, which puts a folder before its contents. */
export function compareByPath(a: PathChange, b: PathChange): number {
  return a.path < b.path ? -1 : 1;
}
