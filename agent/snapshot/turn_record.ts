/** What is kept of one turn, and how its changes follow from that. */
import { basename, dirname } from "node:path";
import { lstat } from "../fs/mod.ts";
import {
  hasReliableCtime,
  latestActualTime,
  mayHaveChangedDuring,
  type TimeSpan,
} from "./file_times.ts";
import { hasSameMetadata, isRestorable, isSameEntry, type SnapshotEntry } from "./entry.ts";
import type { Snapshot } from "./scan.ts";

/**
 * Why putting a path back could cost the user something, so that it takes a yes of its own.
 *
 * - `edited`: it is no longer as the turn left it, or was edited between two of the turn's steps.
 * - `meanwhile`: it changed during the turn, but while no command ran.
 * - `only-copy`: it may have been made from something that no snapshot holds.
 * - `unfinished`: knack was killed, so the turn's changes cannot be told from later ones.
 */
export type Conflict = "edited" | "meanwhile" | "only-copy" | "unfinished";

export interface PathChange {
  path: string;
  before?: SnapshotEntry;
  after?: SnapshotEntry;
  doubt?: Conflict;
  /** Where the turn moved something that is left out of snapshots. It can only be moved back. */
  movedTo?: string;
}

export interface TurnRecord {
  /** Sorts by time. */
  id: string;
  conversation?: string;
  prompt: string;
  started: number;
  ended: number;
  /** Until the turn ends, only those of the file tools. */
  changes: PathChange[];
  /** Until the turn ends: the pack that it holds locked, and the snapshot that it began with. */
  running?: { pack: string; snapshot?: string };
  /** What the snapshot did not cover, in words. */
  gaps: string[];
  /** An undo has failed on these changes once. */
  retried?: boolean;
}

/** Whether the snapshot would list `path`, had it been there. */
export function coversPath({ entries }: Snapshot, path: string): boolean {
  for (let dir = dirname(path);; dir = dirname(dir)) {
    const entry = entries.get(dir);
    if (entry) return entry.kind !== "folder" || !entry.leftOut;
    if (dir === "/") return false;
  }
}

/** Whether a listing, which has no hashes, proves that a path is as it was in the snapshot. */
export function isProvablyUnchanged(
  old: SnapshotEntry | undefined,
  now: SnapshotEntry | undefined,
  { at }: Snapshot,
): boolean {
  return !!old && !!now && hasSameMetadata(old, now) && hasReliableCtime(now, at);
}

/** The paths at which two snapshots differ. */
export function diffSnapshots(
  before: Snapshot,
  after: Snapshot,
  same: typeof isSameEntry = isSameEntry,
): PathChange[] {
  const changes: PathChange[] = [];
  for (const [path, entry] of after.entries) {
    const old = before.entries.get(path);
    if (!same(old, entry)) changes.push({ path, before: old, after: entry });
  }
  for (const [path, entry] of before.entries) {
    if (!after.entries.has(path)) changes.push({ path, before: entry });
  }
  return changes.filter(({ path, before: old, after: entry }) =>
    // A folder that was there keeps its `git init`, and a link to its store.
    basename(path) !== ".git" || !entry || (!old && !before.entries.has(dirname(path)))
  );
}

/** Joins the loss of what is not held, and its turning up under a new name, into one move. */
export function detectMoves(changes: PathChange[], since: number): PathChange[] {
  const gone = new Map(
    changes.filter(({ before, after }) => before?.leftOut && !after).map((
      it,
    ) => [it.before!.inode, it]),
  );
  const targets = new Set<string>();
  for (const { path, before, after } of changes) {
    const source = after && !before && gone.get(after.inode);
    // A new file can get the number of a deleted one.
    if (!source || source.before!.kind !== after.kind || !wasCreatedBefore(path, since)) continue;
    source.movedTo = path;
    targets.add(path);
  }
  const isMoved = (path: string): boolean =>
    targets.has(path) || (path !== "/" && isMoved(dirname(path)));
  return targets.size > 0 ? changes.filter(({ path }) => !isMoved(path)) : changes;
}

/** The inodes of the files that can be put back, wherever the turn has moved them. */
export function restorableInodes(entries: Iterable<SnapshotEntry | undefined>): Set<number> {
  return new Set(
    [...entries].flatMap((entry) => entry && isRestorable(entry) ? [entry.inode] : []),
  );
}

/** Marks the changes that the commands may not have made, or whose removal may lose something. */
export function markConflicts(
  changes: PathChange[],
  start: Snapshot,
  spans: readonly TimeSpan[],
): PathChange[] {
  const since = start.at;
  const held = restorableInodes(start.entries.values());
  // As after `gzip big.log`, or `tar` and then `rm` of an ignored folder.
  const lostSomething = changes.some(({ before, after, movedTo }) =>
    before && !after && !movedTo && !isRestorable(before) && before.kind !== "other" &&
    before.leftOut !== "installed" && before.leftOut !== "git"
  );

  function doubtOf({ path, before, after }: PathChange): Conflict | undefined {
    // Bringing a file back overwrites nothing, and a listed folder is only removed once empty.
    if (!after || (after.kind === "folder" && !after.leftOut)) return undefined;
    const wasHeld = held.has(after.inode);
    // The files in a folder that was moved show no sign of when that was.
    if (wasHeld && after.kind !== "folder" && after.mtime <= since) return undefined;
    const isOld = wasCreatedBefore(path, since);
    if (isOld && !wasHeld && before?.inode !== after.inode) return "only-copy";
    if (after.kind !== "folder" && !mayHaveChangedDuring(after, spans, since)) return "meanwhile";
    return lostSomething && !before && !isOld ? "only-copy" : undefined;
  }
  return changes.map((change) => ({ ...change, doubt: doubtOf(change) }));
}

/** Whether what is at `path` was made before `time`, by the file clock, and has no other name. */
export function wasCreatedBefore(path: string, time: number): boolean {
  const info = lstat(path);
  const born = Number(info?.birthtime);
  return born > 0 && latestActualTime(born) < time && (info!.isDirectory || info!.nlink === 1);
}

/** The commands' changes and the file tools' as one list, in which a folder precedes its content. */
export function mergeChanges(
  byCommands: PathChange[],
  byTools: Iterable<PathChange>,
): PathChange[] {
  const all = new Map(byCommands.map((change) => [change.path, change]));
  for (const change of byTools) {
    const wasMovedOver = all.get(change.path)?.doubt === "only-copy";
    all.set(change.path, wasMovedOver ? { doubt: "only-copy", ...change } : change);
  }
  return [...all.values()].filter(({ before, after }) => !isSameEntry(before, after))
    .sort((a, b) => a.path < b.path ? -1 : 1);
}
