/** Compares a saved turn with the files as they are now, to show what undoing the turn would do. */
import { basename, dirname, join } from "node:path";
import { listDir } from "../fs/mod.ts";
import {
  isRestorable,
  isSameEntry,
  lstatEntry,
  type SnapshotEntry,
  statAndHashEntry,
} from "./entry.ts";
import { EXCLUSION_LABELS } from "./gaps.ts";
import { type ScanOptions, scanTree } from "./scan.ts";
import type { SnapshotStore } from "./store.ts";
import {
  type Conflict,
  diffSnapshots,
  isProvablyUnchanged,
  mergeChanges,
  type PathChange,
  restorableInodes,
  type TurnRecord,
  wasCreatedBefore,
} from "./turn_record.ts";

/** A file, folder or symlink as it was before or after a turn. */
export interface FileVersion {
  kind: SnapshotEntry["kind"];
  mode: number;
  size: number;
  /** A symlink's target. */
  target?: string;
  /** Reads a file's contents. Returns undefined for other kinds, or if there is no intact copy. */
  bytes(): Uint8Array | undefined;
}

/** One path that a turn changed, and whether undo can revert it safely. */
export interface ReviewedChange {
  path: string;
  /** Undefined if the turn created the path. */
  before?: FileVersion;
  /** Undefined if the turn deleted the path. */
  after?: FileVersion;
  /** The path's state when it was reviewed. The user's consent to overwrite covers only this. */
  current?: SnapshotEntry;
  /**
   * For a conflicting folder that undo would delete recursively, a fingerprint of the files in it
   * when it was reviewed.
   */
  contentsStamp?: string;
  /** Set if undo cannot restore the path, for example "ignored by git". */
  unrestorableReason?: string;
  /** Set if reverting the path could lose the user's work, and so needs a separate confirmation. */
  conflict?: Conflict;
  /** True for a new excluded folder, whose contents are not listed. Undo deletes it recursively. */
  includesContents?: boolean;
  /** The new path of an excluded file or folder that the turn moved. */
  movedTo?: string;
}

/** What one turn changed, as `/diff` and `/undo` show it. */
export interface TurnReview {
  /** The first words of the message that began the turn. */
  prompt: string;
  started: Date;
  /** False if other turns have followed this one, or if another knack process ran it. */
  isLatestTurn: boolean;
  /** Sorted by path, so that a folder comes before its contents. */
  changes: ReviewedChange[];
  /** Descriptions of what undo does not cover, for display. */
  gaps: string[];
  /** The stored record, which `UndoHistory.undo` needs. */
  turn: TurnRecord;
}

/** Checks a finished turn's changes against the file system. It modifies no project file. */
export function reviewTurn(
  turn: TurnRecord,
  isLatestTurn: boolean,
  store: SnapshotStore,
): TurnReview {
  const toVersion = (entry?: SnapshotEntry): FileVersion | undefined =>
    entry && { ...entry, bytes: () => store.readContents(entry) };
  const changes = turn.changes.map((change): ReviewedChange => {
    const current = statAndHashEntry(change.path);
    const conflict = findConflict(change, turn, current);
    return {
      path: change.path,
      before: toVersion(change.before),
      after: toVersion(change.after),
      current,
      unrestorableReason: whyUnrestorable(change),
      contentsStamp: conflict && isRemovedRecursively(change)
        ? stampContents(change.path)
        : undefined,
      conflict,
      includesContents: isRemovedRecursively(change),
      movedTo: change.movedTo,
    };
  });
  const { prompt, started, gaps } = turn;
  return { prompt, started: new Date(started), isLatestTurn, changes, gaps, turn };
}

/** Returns why the path's earlier state was not stored, or undefined if undo can revert it. */
export function whyUnrestorable({ before, after, movedTo }: PathChange): string | undefined {
  if (!before || movedTo || isRestorable(before)) return undefined;
  if (before.kind === "folder" && after?.kind === "folder") return undefined;
  return before.leftOut ? EXCLUSION_LABELS[before.leftOut] : "a pipe, socket or device";
}

/** Whether the turn created an excluded folder like `node_modules`, which undo deletes whole. */
export function isRemovedRecursively({ before, after }: PathChange): boolean {
  return after?.kind === "folder" && !!after.leftOut && before?.kind !== "folder";
}

/**
 * Returns the conflict, if any, that makes reverting this change need a separate confirmation.
 *
 * @param current What is at the path now.
 */
export function findConflict(
  change: PathChange,
  turn: TurnRecord,
  current: SnapshotEntry | undefined,
): Conflict | undefined {
  if (whyUnrestorable(change) || change.movedTo || isSameEntry(current, change.before)) {
    return undefined;
  }
  if (!isSameEntry(current, change.after)) return "edited";
  if (change.doubt || !isRemovedRecursively(change)) return change.doubt;
  const restorable = restorableInodes(turn.changes.map(({ before }) => before));
  return findConflictInFolder(change.path, turn, restorable);
}

/**
 * Searches a folder that undo would delete recursively. A file in it is a conflict if it changed
 * after the turn, or if it is older than the turn and undo would not restore it elsewhere.
 */
function findConflictInFolder(
  dir: string,
  turn: TurnRecord,
  restorable: ReadonlySet<number>,
): Conflict | undefined {
  for (const [path, entry] of walkFiles(dir)) {
    if (Math.max(entry.ctime, entry.mtime) > turn.ended) return "edited";
    if (!restorable.has(entry.inode) && wasCreatedBefore(path, turn.started)) return "only-copy";
  }
  return undefined;
}

/** Everything under a folder except folders. It follows no symlink. */
function* walkFiles(dir: string): Generator<[string, SnapshotEntry]> {
  for (const { name } of listDir(dir)) {
    const path = join(dir, name);
    const entry = lstatEntry(path);
    // Skip git's index: even `git status`, which many shell prompts run, rewrites it.
    if (!entry || (name === "index" && basename(dir) === ".git")) continue;
    if (entry.kind === "folder") yield* walkFiles(path);
    else yield [path, entry];
  }
}

/** A text that changes when any file under a folder is added, removed or written. */
function stampContents(dir: string): string {
  return [...walkFiles(dir)].map(([path, { size, mtime }]) => `${path} ${size} ${mtime}`).join(
    "\0",
  );
}

/**
 * Completes the record of a turn during which knack was killed, by comparing the turn's snapshot
 * with the current files. Later edits look the same as the turn's, so every added or modified path
 * that the comparison finds gets the `unfinished` conflict.
 */
export async function recoverUnfinishedTurn(
  turn: TurnRecord,
  store: SnapshotStore,
  options: ScanOptions,
): Promise<TurnRecord> {
  const snapshotName = turn.running?.snapshot;
  const baseline = snapshotName ? store.loadSnapshot(snapshotName) : undefined;
  const finished = { ...turn, running: undefined, ended: Date.now() };
  if (!baseline) {
    const gaps = snapshotName ? ["changes made by commands (the snapshot is damaged)"] : turn.gaps;
    return { ...finished, gaps, changes: mergeChanges([], turn.changes) };
  }
  // The killed process may have had different --add-dir folders, so scan the snapshot's own roots.
  const roots = [...baseline.entries.keys()].filter((path) => !baseline.entries.has(dirname(path)));
  const places = { ...options.places, added: roots };
  const current = await scanTree({ ...options, places, baseline });
  const byCommands = diffSnapshots(baseline, current, (a, b) => isProvablyUnchanged(a, b, baseline))
    .map((change): PathChange => {
      const hash = change.after?.leftOut ? undefined : statAndHashEntry(change.path)?.hash;
      const after = change.after && { ...change.after, hash };
      return { ...change, after, doubt: after && "unfinished" };
    });
  return { ...finished, changes: mergeChanges(byCommands, turn.changes) };
}

/** Whether a path was edited after its review, for example while a confirmation was open. */
export function hasChangedSinceReview({ path, current, contentsStamp }: ReviewedChange): boolean {
  if (contentsStamp !== undefined && contentsStamp !== stampContents(path)) return true;
  return !isSameEntry(current, statAndHashEntry(path));
}
