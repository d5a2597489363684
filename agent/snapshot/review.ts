/** A saved turn, set against the files as they are now. */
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

/** One side of a difference. */
export interface FileVersion {
  kind: SnapshotEntry["kind"];
  mode: number;
  size: number;
  target?: string;
  /** Undefined for what is no file, or is not held. */
  bytes(): Uint8Array | undefined;
}

export interface ReviewedChange {
  path: string;
  /** Undefined where the turn made it. */
  before?: FileVersion;
  /** Undefined where the turn deleted it. */
  after?: FileVersion;
  /** Why it cannot be put back. */
  unrestorableReason?: string;
  conflict?: Conflict;
  /** A new folder that goes with all that is in it, which is not listed. */
  includesContents?: boolean;
  movedTo?: string;
}

export interface TurnReview {
  /** The start of the message that began the turn. */
  prompt: string;
  started: Date;
  /** False if other turns have followed it, or it is from another run. */
  isLatestTurn: boolean;
  /** A folder precedes its content. */
  changes: ReviewedChange[];
  /** What the snapshot did not cover, in words. */
  gaps: string[];
  turn: TurnRecord;
}

export function reviewTurn(turn: TurnRecord, isLast: boolean, store: SnapshotStore): TurnReview {
  const side = (entry?: SnapshotEntry): FileVersion | undefined =>
    entry && { ...entry, bytes: () => store.read(entry) };
  const differences = turn.changes.map((change) => ({
    path: change.path,
    before: side(change.before),
    after: side(change.after),
    unrestorableReason: whyUnrestorable(change),
    conflict: findConflict(change, turn, statAndHashEntry(change.path)),
    includesContents: isRemovedRecursively(change),
    movedTo: change.movedTo,
  }));
  const { prompt, started, gaps } = turn;
  return {
    prompt,
    started: new Date(started),
    isLatestTurn: isLast,
    changes: differences,
    gaps,
    turn,
  };
}

export function whyUnrestorable({ before, after, movedTo }: PathChange): string | undefined {
  if (!before || movedTo || isRestorable(before)) return undefined;
  if (before.kind === "folder" && after?.kind === "folder") return undefined;
  return before.leftOut ? EXCLUSION_LABELS[before.leftOut] : "a pipe, socket or device";
}

export function isRemovedRecursively({ before, after }: PathChange): boolean {
  return after?.kind === "folder" && !!after.leftOut && before?.kind !== "folder";
}

/** Why undoing this change needs a yes of its own, given what is at its path now. */
export function findConflict(
  change: PathChange,
  turn: TurnRecord,
  now: SnapshotEntry | undefined,
): Conflict | undefined {
  if (whyUnrestorable(change) || change.movedTo || isSameEntry(now, change.before)) {
    return undefined;
  }
  if (!isSameEntry(now, change.after)) return "edited";
  if (change.doubt || !isRemovedRecursively(change)) return change.doubt;
  return doubtWithin(change.path, turn, restorableInodes(turn.changes.map(({ before }) => before)));
}

function doubtWithin(
  dir: string,
  turn: TurnRecord,
  held: ReadonlySet<number>,
): Conflict | undefined {
  for (const { name } of listDir(dir)) {
    const path = join(dir, name);
    const entry = lstatEntry(path);
    // A mere `git status`, which a shell's prompt runs, rewrites the index.
    if (!entry || (name === "index" && basename(dir) === ".git")) continue;
    if (entry.kind === "folder") {
      const doubt = doubtWithin(path, turn, held);
      if (doubt) return doubt;
    } else if (Math.max(entry.ctime, entry.mtime) > turn.ended) return "edited";
    else if (!held.has(entry.inode) && wasCreatedBefore(path, turn.started)) return "only-copy";
  }
  return undefined;
}

/** Works out the changes of a turn in which knack was killed. */
export async function recoverUnfinishedTurn(
  turn: TurnRecord,
  store: SnapshotStore,
  listing: ScanOptions,
): Promise<TurnRecord> {
  const name = turn.running?.snapshot;
  const before = name ? store.snapshot(name) : undefined;
  const finished = { ...turn, running: undefined, ended: Date.now() };
  if (!before) {
    const gaps = name ? ["whatever commands changed (the snapshot is damaged)"] : turn.gaps;
    return { ...finished, gaps, changes: mergeChanges([], turn.changes) };
  }
  // That run may have had other folders added than this one has.
  const places = { ...listing.places, added: rootsOf(before.entries) };
  const now = await scanTree({ ...listing, places, like: before });
  const byCommands = diffSnapshots(before, now, (a, b) => isProvablyUnchanged(a, b, before))
    .map((change): PathChange => {
      const hash = change.after?.leftOut ? undefined : statAndHashEntry(change.path)?.hash;
      const after = change.after && { ...change.after, hash };
      return { ...change, after, doubt: after && "unfinished" };
    });
  return { ...finished, changes: mergeChanges(byCommands, turn.changes) };
}

function rootsOf(listed: Map<string, SnapshotEntry>): string[] {
  return [...listed.keys()].filter((path) => !listed.has(dirname(path)));
}
