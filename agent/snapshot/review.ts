/** Compares a saved turn with the files as they are now, to show what undoing the turn would do. */
import { basename, join } from "node:path";
import { listDir } from "../fs/mod.ts";
import {
  hasSameSizeAndTime,
  isRestorable,
  isSameEntry,
  lstatEntry,
  readRegularFile,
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
  repositoryDataRoot,
  selectRevertible,
  type TurnRecord,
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
   * For a conflicting folder that undo would move whole, a fingerprint of the files in it
   * when it was reviewed.
   */
  contentsStamp?: string;
  /** Set if undo cannot restore the path, for example "too large". */
  unrestorableReason?: string;
  /** Set if reverting the path could lose the user's work, and so needs a separate confirmation. */
  conflict?: Conflict;
  /** True for an excluded folder that is moved whole, and whose contents are not listed. */
  includesContents?: boolean;
  /** The new path of an excluded file or folder that the turn moved. */
  movedTo?: string;
}

/** What one turn changed, as `/diff` and `/undo` show it, or what undoing it changed. */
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
  const toVersion = (entry?: SnapshotEntry, read?: FileVersion["bytes"]): FileVersion | undefined =>
    entry && { ...entry, bytes: () => store.readContents(entry) ?? read?.() };
  const changes = turn.changes.map((change): ReviewedChange => {
    const current = statAndHashEntry(change.path);
    const conflict = findConflict(change, turn, current);
    // A redo keeps no copy of what it puts back.
    const readAfter = (): Uint8Array | undefined =>
      current?.hash && current.hash === change.after?.hash
        ? readRegularFile(change.path, current.size)
        : undefined;
    return {
      path: change.path,
      before: toVersion(change.before),
      after: toVersion(change.after, readAfter),
      current,
      unrestorableReason: whyUnrestorable(change),
      contentsStamp: conflict && isMovedWhole(change) ? stampContents(change.path) : undefined,
      conflict,
      includesContents: isMovedWhole(change),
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

/** Whether reverting the change moves an excluded folder like `node_modules`, contents and all. */
export function isMovedWhole({ before, after }: PathChange): boolean {
  return before?.kind === "folder"
    ? !!before.setAside
    : after?.kind === "folder" && !!after.leftOut;
}

/** Whether a path already has its earlier state. Entries cannot tell that of a whole folder. */
export function isReverted({ before }: PathChange, current: SnapshotEntry | undefined): boolean {
  return !(before?.kind === "folder" && before.setAside) && isSameEntry(current, before);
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
  const { path, after, doubt, movedTo } = change;
  if (whyUnrestorable(change) || movedTo || isReverted(change, current)) return undefined;
  if (!isSameEntry(current, after) && !isSameLargeFile(current, after)) return "edited";
  if (doubt && doubt !== "only-copy") return doubt;
  return isMovedWhole(change) && hasFileChangedAfter(path, turn.ended) ? "edited" : undefined;
}

/** An undo that moves a file without a hash changes its ctime, and perhaps its inode. */
function isSameLargeFile(a: SnapshotEntry | undefined, b: SnapshotEntry | undefined): boolean {
  return a?.kind === "file" && b?.kind === "file" && !(a.hash && b.hash) && a.mode === b.mode &&
    hasSameSizeAndTime(a, b);
}

function hasFileChangedAfter(dir: string, time: number): boolean {
  // Undo restores a repository's files with their old mtimes, and cannot set their ctimes.
  const usesCtime = !repositoryDataRoot(dir);
  return walkFiles(dir).some(([, { ctime, mtime }]) => mtime > time || (usesCtime && ctime > time));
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
  const baseline = snapshotName ? store.loadSnapshot(snapshotName)?.snapshot : undefined;
  const finished = { ...turn, running: undefined, ended: Date.now() };
  if (!baseline) {
    const gaps = snapshotName ? ["changes made by commands (the snapshot is damaged)"] : turn.gaps;
    return { ...finished, gaps, changes: mergeChanges([], turn.changes) };
  }
  const { snapshot: current } = await scanTree({ ...options, baseline });
  const changes = diffSnapshots(baseline, current, (a, b) => isProvablyUnchanged(a, b, baseline));
  const byCommands = selectRevertible(changes, baseline, current)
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
