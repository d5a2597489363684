/** Puts a turn's changes back. No link is ever followed. */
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

export interface UndoResult {
  path: string;
  isFolder: boolean;
  /** `kept`: left as it is on purpose. `lost`: no copy is held. `failed`: may work another time. */
  status: "restored" | "removed" | "kept" | "lost" | "failed";
  reason?: string;
}

type Result = Pick<UndoResult, "status" | "reason">;

const OWNER_ALL = 0o700;

/** @param overwrite The paths to put back in spite of a doubt. */
export function restoreTurn(
  turn: TurnRecord,
  overwrite: ReadonlySet<string>,
  store: SnapshotStore,
): UndoResult[] {
  const results = new Map<PathChange, Result>();
  const run = (changes: PathChange[], step: (change: PathChange) => Result | undefined): void => {
    for (const change of changes.filter((it) => !results.has(it))) {
      try {
        const result = step(change);
        if (result) results.set(change, result);
      } catch (error) {
        results.set(change, {
          status: "failed",
          reason: errorMessage(error).replace(/ \(os error.*/, ""),
        });
      }
    }
  };

  const { changes } = turn;
  run(changes, (change) => {
    const why = whyUnrestorable(change);
    if (why) return { status: "lost", reason: why };
    const isAgreed = overwrite.has(change.path) ||
      !findConflict(change, turn, statAndHashEntry(change.path));
    if (!isAgreed) return { status: "kept" };
    const isDamaged = change.before?.copy && !store.read(change.before);
    return isDamaged ? { status: "lost", reason: "its copy is damaged" } : undefined;
  });
  // A file that was moved has its only copy at the new name, if the store's is damaged.
  const damaged = new Set(
    [...results].map(([it, { status: did }]) => did === "lost" && it.before?.hash),
  );
  run(
    changes,
    ({ after }) =>
      after?.hash && damaged.has(after.hash)
        ? { status: "kept", reason: "it is the only copy" }
        : undefined,
  );

  run(changes, openUp);
  run(changes, moveBack);
  run(changes.toReversed(), clear);
  run(changes, (change) => make(change, store));
  // Last and deepest first, since a folder's mode may forbid the work inside it.
  run(changes.toReversed(), ({ path, before }) => {
    if (statEntry(path)?.kind === "folder") Deno.chmodSync(path, before!.mode);
    return { status: "restored" };
  });
  return changes.map((change) => ({
    path: change.path,
    isFolder: (change.before ?? change.after)?.kind === "folder",
    ...results.get(change)!,
  }));
}

/** Lets the owner into a folder that is about to be removed or given its old mode. */
function openUp({ path }: PathChange): undefined {
  const now = statEntry(path);
  if (now?.kind === "folder" && ~now.mode & OWNER_ALL) Deno.chmodSync(path, now.mode | OWNER_ALL);
}

/** Overwrites nothing, so that it needs no yes of its own. */
function moveBack({ path, before, movedTo }: PathChange): Result | undefined {
  if (!movedTo) return undefined;
  if (statEntry(movedTo)?.kind !== before!.kind || !hasNoSymlinkParent(path) || statEntry(path)) {
    return { status: "lost", reason: `it cannot be moved back from ${movedTo}` };
  }
  Deno.mkdirSync(dirname(path), { recursive: true });
  inFolder(dirname(movedTo), () => Deno.renameSync(movedTo, path));
  return { status: "restored" };
}

/** Removes what is new, and what a rename could not replace. */
function clear(change: PathChange): Result | undefined {
  const { path, before } = change;
  const now = statEntry(path);
  const isInTheWay = now && (!before || (now.kind === "folder") !== (before.kind === "folder"));
  if (isInTheWay) {
    const isFull = now.kind === "folder" && [...Deno.readDirSync(path)].length > 0;
    if (isFull && !isRemovedRecursively(change)) {
      return { status: "kept", reason: "it is not empty" };
    }
    inFolder(dirname(path), () => {
      if (isFull) removeTree(path);
      if (statEntry(path)) Deno.removeSync(path);
    });
  }
  return before ? undefined : { status: "removed" };
}

/** A folder is not finished until it has its mode. */
function make({ path, before }: PathChange, store: SnapshotStore): Result | undefined {
  if (!hasNoSymlinkParent(path)) {
    return { status: "kept", reason: "a link has taken the place of its folder" };
  }
  Deno.mkdirSync(dirname(path), { recursive: true });
  const now = statAndHashEntry(path);
  if (before!.kind === "folder") {
    if (!now) inFolder(dirname(path), () => makeFolder(path));
    return undefined;
  }
  if (!isSameEntry(now, before)) inFolder(dirname(path), () => replace(path, before!, store));
  return { status: "restored" };
}

function makeFolder(path: string): void {
  const { uid, gid } = Deno.lstatSync(dirname(path));
  Deno.mkdirSync(path, { mode: OWNER_ALL });
  attempt(() => Deno.chownSync(path, uid, gid));
}

/** In one step, so that a full disk or a crash leaves the file as it was. */
function replace(path: string, before: SnapshotEntry, store: SnapshotStore): void {
  const bytes = before.kind === "file" ? store.read(before) : new Uint8Array();
  if (!bytes) throw new Error("its copy is damaged");
  const now = lstat(path);
  if (before.kind === "file" && now?.isFile && now.nlink! > 1 && now.ino === before.inode) {
    // Its other names changed with it, and a new file would leave them changed.
    Deno.chmodSync(path, before.mode | 0o200);
    Deno.writeFileSync(path, bytes, { create: false });
    return Deno.chmodSync(path, before.mode);
  }

  const draft = join(dirname(path), `.knack-${crypto.randomUUID()}`);
  try {
    if (before.kind === "link") Deno.symlinkSync(before.target!, draft);
    else {
      const { uid, gid } = now ?? Deno.lstatSync(dirname(path));
      Deno.writeFileSync(draft, bytes, { createNew: true, mode: 0o600 });
      attempt(() => Deno.chownSync(draft, uid, gid));
      Deno.chmodSync(draft, before.mode);
    }
    Deno.renameSync(draft, path);
  } catch (error) {
    attempt(() => Deno.removeSync(draft));
    throw error;
  }
}

/** Works in a folder even if it is read-only, and leaves its mode as it was. */
function inFolder(dir: string, work: () => void): void {
  const { mode } = statEntry(dir)!;
  if (!(~mode & OWNER_ALL)) return work();
  Deno.chmodSync(dir, mode | OWNER_ALL);
  try {
    work();
  } finally {
    Deno.chmodSync(dir, mode);
  }
}
