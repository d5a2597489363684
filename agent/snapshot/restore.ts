/** Reverts a turn's changes on disk. It never writes or deletes through a symlink. */
import { dirname, join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { lstat, removeTree } from "../fs/mod.ts";
import {
  hasNoSymlinkParent,
  isSameEntry,
  type SnapshotEntry,
  statAndHashEntry,
  statEntry,
} from "./entry.ts";
import { findConflict, isRemovedRecursively, whyUnrestorable } from "./review.ts";
import type { SnapshotStore } from "./store.ts";
import type { PathChange, TurnRecord } from "./turn_record.ts";

/** What undo did with one path. */
export interface UndoResult {
  path: string;
  isFolder: boolean;
  /**
   * - `restored`: the path has its earlier state again.
   * - `removed`: the turn had created the path, and it is now deleted.
   * - `kept`: the path was deliberately left as it is, for example because of a conflict.
   * - `lost`: the earlier state cannot be restored, since there is no usable copy.
   * - `failed`: an error occurred, and a retry may succeed.
   */
  status: "restored" | "removed" | "kept" | "lost" | "failed";
  reason?: string;
}

/** A phase's final result for a path, or undefined to pass the path on to the next phase. */
type PhaseResult = Pick<UndoResult, "status" | "reason"> | undefined;

const OWNER_RWX = 0o700;
const DAMAGED_COPY = "its copy is damaged";

/**
 * Reverts the turn's changes, and returns one result for each, in the same order. An error on one
 * path does not stop the others.
 *
 * @param overwrite The paths to revert even though they have a conflict.
 */
export function restoreTurn(
  turn: TurnRecord,
  overwrite: ReadonlySet<string>,
  store: SnapshotStore,
): UndoResult[] {
  const results = new Map<PathChange, NonNullable<PhaseResult>>();
  function runPhase(changes: PathChange[], phase: (change: PathChange) => PhaseResult): void {
    for (const change of changes.filter((it) => !results.has(it))) {
      try {
        const result = phase(change);
        if (result) results.set(change, result);
      } catch (error) {
        const reason = errorMessage(error).replace(/ \(os error.*/, "");
        results.set(change, { status: "failed", reason });
      }
    }
  }

  const parentsFirst = turn.changes;
  const childrenFirst = parentsFirst.toReversed();
  runPhase(parentsFirst, (change) => checkRevertible(change, turn, overwrite, store));
  // If a moved file's stored copy is damaged, the file at its new path is the only copy. Keep that.
  const lostHashes = new Set(
    [...results].flatMap(([{ before }, { status }]) => status === "lost" ? before?.hash ?? [] : []),
  );
  runPhase(parentsFirst, ({ after }) => {
    const isOnlyCopy = after?.hash && lostHashes.has(after.hash);
    return isOnlyCopy ? { status: "kept", reason: "it is the only copy" } : undefined;
  });

  runPhase(parentsFirst, makeFolderWritable);
  runPhase(parentsFirst, moveBack);
  runPhase(childrenFirst, removeIfInTheWay);
  runPhase(parentsFirst, (change) => recreate(change, store));
  // Folders get their modes last, since a read-only folder would block the work inside it.
  runPhase(childrenFirst, ({ path, before }) => {
    if (statEntry(path)?.kind === "folder") Deno.chmodSync(path, before!.mode);
    return { status: "restored" };
  });
  return parentsFirst.map((change) => ({
    path: change.path,
    isFolder: (change.before ?? change.after)?.kind === "folder",
    ...results.get(change)!,
  }));
}

/** Rules out a change that has no usable copy, or has a conflict that the user did not accept. */
function checkRevertible(
  change: PathChange,
  turn: TurnRecord,
  overwrite: ReadonlySet<string>,
  store: SnapshotStore,
): PhaseResult {
  const { path, before } = change;
  const reason = whyUnrestorable(change);
  if (reason) return { status: "lost", reason };
  if (!overwrite.has(path) && findConflict(change, turn, statAndHashEntry(path))) {
    return { status: "kept" };
  }
  const isDamaged = before?.copy && !store.readContents(before);
  return isDamaged ? { status: "lost", reason: DAMAGED_COPY } : undefined;
}

/** Gives the owner full access to a folder, until a later phase removes it or restores its mode. */
function makeFolderWritable({ path }: PathChange): undefined {
  const current = statEntry(path);
  if (current?.kind === "folder" && ~current.mode & OWNER_RWX) {
    Deno.chmodSync(path, current.mode | OWNER_RWX);
  }
}

/** Moves back an excluded path. This never overwrites, so it needs no confirmation. */
function moveBack({ path, before, movedTo }: PathChange): PhaseResult {
  if (!movedTo) return undefined;
  if (statEntry(movedTo)?.kind !== before!.kind || !hasNoSymlinkParent(path) || statEntry(path)) {
    return { status: "lost", reason: `it cannot be moved back from ${movedTo}` };
  }
  Deno.mkdirSync(dirname(path), { recursive: true });
  withWritableFolder(dirname(movedTo), () => Deno.renameSync(movedTo, path));
  return { status: "restored" };
}

/**
 * Removes a path that the turn created. Also removes a folder where a file belongs, or a file where
 * a folder belongs, since rename(2) cannot replace one with the other.
 */
function removeIfInTheWay(change: PathChange): PhaseResult {
  const { path, before } = change;
  const current = statEntry(path);
  if (current && (!before || (current.kind === "folder") !== (before.kind === "folder"))) {
    const hasChildren = current.kind === "folder" && [...Deno.readDirSync(path)].length > 0;
    if (hasChildren && !isRemovedRecursively(change)) {
      return { status: "kept", reason: "it is not empty" };
    }
    withWritableFolder(dirname(path), () => {
      if (hasChildren) removeTree(path);
      if (statEntry(path)) Deno.removeSync(path);
    });
  }
  return before ? undefined : { status: "removed" };
}

/** Restores a file or symlink, or creates a missing folder. The last phase sets a folder's mode. */
function recreate({ path, before }: PathChange, store: SnapshotStore): PhaseResult {
  if (!hasNoSymlinkParent(path)) {
    return { status: "kept", reason: "a symlink has replaced its folder" };
  }
  Deno.mkdirSync(dirname(path), { recursive: true });
  const current = statAndHashEntry(path);
  if (before!.kind === "folder") {
    if (!current) withWritableFolder(dirname(path), () => createFolder(path));
    return undefined;
  }
  if (!isSameEntry(current, before)) {
    withWritableFolder(dirname(path), () => restoreFile(path, before!, store));
  }
  return { status: "restored" };
}

/** Creates a folder with the same owner as its parent, where that is permitted. */
function createFolder(path: string): void {
  const { uid, gid } = Deno.lstatSync(dirname(path));
  Deno.mkdirSync(path, { mode: OWNER_RWX });
  attempt(() => Deno.chownSync(path, uid, gid));
}

/**
 * Restores a file or symlink by an atomic rename, so that a full disk or a crash leaves the path
 * unchanged. The exception is a file with other hard links, which is rewritten in place.
 */
function restoreFile(path: string, before: SnapshotEntry, store: SnapshotStore): void {
  const bytes = before.kind === "file" ? store.readContents(before) : new Uint8Array();
  if (!bytes) throw new Error(DAMAGED_COPY);
  const current = lstat(path);
  const isHardLinked = current?.isFile && current.nlink! > 1 && current.ino === before.inode;
  if (before.kind === "file" && isHardLinked) {
    // A rename would leave the turn's contents at the inode's other names.
    Deno.chmodSync(path, before.mode | 0o200);
    Deno.writeFileSync(path, bytes, { create: false });
    return Deno.chmodSync(path, before.mode);
  }

  const tempPath = join(dirname(path), `.knack-${crypto.randomUUID()}`);
  try {
    if (before.kind === "link") Deno.symlinkSync(before.target!, tempPath);
    else {
      const { uid, gid } = current ?? Deno.lstatSync(dirname(path));
      Deno.writeFileSync(tempPath, bytes, { createNew: true, mode: 0o600 });
      attempt(() => Deno.chownSync(tempPath, uid, gid));
      Deno.chmodSync(tempPath, before.mode);
    }
    Deno.renameSync(tempPath, path);
  } catch (error) {
    attempt(() => Deno.removeSync(tempPath));
    throw error;
  }
}

/** Runs `work` with the folder writable by its owner, and then restores the folder's mode. */
function withWritableFolder(dir: string, work: () => void): void {
  const { mode } = statEntry(dir)!;
  if (!(~mode & OWNER_RWX)) return work();
  Deno.chmodSync(dir, mode | OWNER_RWX);
  try {
    work();
  } finally {
    Deno.chmodSync(dir, mode);
  }
}
