/**
 * Reverts recorded changes on disk. Whatever is in the way is moved into the store, and the result
 * is itself a list of changes, so reverting that list is a redo.
 */
import { dirname } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { lstat, shortPath } from "../fs/mod.ts";
import {
  hasNoSymlinkParent,
  hasSameSizeAndTime,
  isUnopenable,
  type SnapshotEntry,
  statAndHashEntry,
  statEntry,
} from "./entry.ts";
import { createFolder, DAMAGED_COPY, replacePath, setAside } from "./restore_path.ts";
import { findConflict, isMovedWhole, isReverted, whyUnrestorable } from "./review.ts";
import type { SnapshotStore } from "./store.ts";
import { compareByPath, type PathChange, type TurnRecord } from "./turn_record.ts";
import { OWNER_RWX, withWritableFolder } from "./writable_folder.ts";

/** What undo or redo did with one path. */
export interface UndoResult {
  path: string;
  isFolder: boolean;
  /**
   * - `restored`: the path has its earlier state again.
   * - `removed`: the path did not exist earlier, and what was there is now in the store.
   * - `kept`: the path was deliberately left as it is, for example because of a conflict.
   * - `lost`: the earlier state cannot be restored, since there is no usable copy.
   * - `failed`: an error occurred, and a retry may succeed.
   */
  status: "restored" | "removed" | "kept" | "lost" | "failed";
  reason?: string;
}

/** A phase's final result for a path, or undefined to pass the path on to the next phase. */
type PhaseResult = Pick<UndoResult, "status" | "reason"> | undefined;

interface RestoreOptions {
  store: SnapshotStore;
  project: string;
  /** The id of the record of the inverse changes. */
  id: string;
  /** The paths to revert even though they have a conflict. */
  overwrite: ReadonlySet<string>;
  /** Called with the plan before any file moves, in case of a crash, and then with the outcome. */
  saveInverse(changes: PathChange[]): void;
}

/**
 * Reverts a record's changes, and returns one result for each, in the same order. An error on one
 * path does not stop the others.
 */
export function restoreTurn(turn: TurnRecord, options: RestoreOptions): UndoResult[] {
  return new Restoration(turn, options).run();
}

class Restoration {
  readonly #results = new Map<PathChange, NonNullable<PhaseResult>>();
  /** What was at each path that is to be reverted. It has `setAside` if it must go to the store. */
  readonly #found = new Map<PathChange, SnapshotEntry | undefined>();

  constructor(private readonly turn: TurnRecord, private readonly options: RestoreOptions) {}

  run(): UndoResult[] {
    const parentsFirst = this.turn.changes;
    const childrenFirst = parentsFirst.toReversed();
    this.#runPhase(parentsFirst, this.#checkRevertible);
    this.#keepMovedFilesWithDamagedCopies();
    this.#runPhase(parentsFirst, this.#inspect);
    this.#saveInverse((change, found) => invert(change, found, change.before));

    this.#runPhase(childrenFirst, this.#setAsideIfInTheWay);
    this.#runPhase(parentsFirst, this.#moveBack);
    this.#runPhase(childrenFirst, this.#removeEmptyFolder);
    this.#runPhase(parentsFirst, this.#putBack);
    // Folders get their modes last, since a read-only folder would block the work inside it.
    this.#runPhase(childrenFirst, ({ path, before }) => {
      if (statEntry(path)?.kind === "folder") Deno.chmodSync(path, before!.mode);
      return { status: "restored" };
    });

    this.#saveInverse(this.#invertOutcome);
    return parentsFirst.map((change) => ({
      path: change.path,
      isFolder: (change.before ?? change.after)?.kind === "folder",
      ...this.#results.get(change)!,
    }));
  }

  #runPhase(changes: PathChange[], phase: (change: PathChange) => PhaseResult): void {
    for (const change of changes.filter((it) => !this.#results.has(it))) {
      try {
        const result = phase.call(this, change);
        if (result) this.#results.set(change, result);
      } catch (error) {
        const reason = errorMessage(error).replace(/ \(os error.*/s, "");
        this.#results.set(change, { status: "failed", reason });
      }
    }
  }

  /** Rules out a change that has no usable copy, or has a conflict that the user did not accept. */
  #checkRevertible(change: PathChange): PhaseResult {
    const { path, before, after } = change;
    const { store, overwrite } = this.options;
    const reason = whyUnrestorable(change);
    if (reason) return { status: "lost", reason };
    if (isUnopenable(after)) return { status: "kept", reason: "its name cannot be opened" };
    const current = statAndHashEntry(path);
    if (!overwrite.has(path) && findConflict(change, this.turn, current)) return { status: "kept" };
    if (before?.setAside && !lstat(store.undone.locate(before))) {
      return isReverted(change, current)
        ? { status: "restored" }
        : { status: "lost", reason: "its copy has been deleted" };
    }
    const isDamaged = before?.copy && !store.readContents(before);
    return isDamaged ? { status: "lost", reason: DAMAGED_COPY } : undefined;
  }

  /** A file that cannot return to its old path is of more use at its new one than in the store. */
  #keepMovedFilesWithDamagedCopies(): void {
    const lostHashes = new Set(
      [...this.#results].map(([{ before }, { status }]) => status === "lost" && before?.hash),
    );
    this.#runPhase(this.turn.changes, ({ after }) => {
      const isLost = after?.hash && lostHashes.has(after.hash);
      return isLost ? { status: "kept", reason: "it cannot return to its old path" } : undefined;
    });
  }

  /** Notes what is at a path. A folder's owner gets full access, until the last phase. */
  #inspect(change: PathChange): undefined {
    const { path, before, after, movedTo } = change;
    const { store, id } = this.options;
    let found = statAndHashEntry(path);
    const isFolder = found?.kind === "folder";
    const holdsData = isFolder ? isMovedWhole(change) : found?.kind !== "other";
    if (found && holdsData && !movedTo && !isReverted(change, found)) {
      const leftOut = isFolder ? after?.leftOut ?? before?.leftOut : undefined;
      found = store.undone.assignName(id, path, { ...found, leftOut });
    }
    this.#found.set(change, found);
    if (isFolder && ~found!.mode & OWNER_RWX) Deno.chmodSync(path, found!.mode | OWNER_RWX);
  }

  /** Clears a path that should not exist, or where a folder and a file must swap. */
  #setAsideIfInTheWay(change: PathChange): undefined {
    const found = this.#found.get(change);
    if (found?.setAside && isInTheWay(found, change)) {
      setAside(change.path, found, this.options.store);
    }
  }

  /** Moves back an excluded path. This never overwrites, so it needs no confirmation. */
  #moveBack({ path, before, movedTo }: PathChange): PhaseResult {
    if (!movedTo) return undefined;
    const [moved, name] = [statEntry(movedTo), shortPath(movedTo, this.options.project)];
    if (moved?.kind !== before!.kind || !hasNoSymlinkParent(path) || statEntry(path)) {
      return { status: "lost", reason: `it cannot be moved back from ${name}` };
    }
    Deno.mkdirSync(dirname(path), { recursive: true });
    withWritableFolder(dirname(movedTo), () => Deno.renameSync(movedTo, path));
    const isEdited = moved.kind === "file" && !hasSameSizeAndTime(moved, before!);
    const note = isEdited ? ", with the changes made to it there" : "";
    return { status: "restored", reason: `moved back from ${name}${note}` };
  }

  /** Also removes a pipe, socket or device, since those hold no data. */
  #removeEmptyFolder(change: PathChange): PhaseResult {
    const { path, before } = change;
    const found = this.#found.get(change);
    if (found && !found.setAside && (found.kind === "other" || isInTheWay(found, change))) {
      if (found.kind === "folder" && [...Deno.readDirSync(path)].length > 0) {
        Deno.chmodSync(path, found.mode);
        return { status: "kept", reason: "it is not empty" };
      }
      withWritableFolder(dirname(path), () => Deno.removeSync(path));
    }
    if (before) return undefined;
    return found ? { status: "removed" } : { status: "kept", reason: "it is already gone" };
  }

  /** Restores a file or symlink, or a missing folder. The last phase sets a folder's mode. */
  #putBack(change: PathChange): PhaseResult {
    const { path, before } = change;
    if (!hasNoSymlinkParent(path)) {
      return { status: "kept", reason: "a symlink has replaced its folder" };
    }
    Deno.mkdirSync(dirname(path), { recursive: true });
    const current = statAndHashEntry(path);
    if (before!.kind === "folder" && !before!.setAside) {
      if (!current) createFolder(path);
    } else if (!isReverted(change, current)) {
      const found = this.#found.get(change);
      if (current && !found?.setAside) throw new Error("it changed just now");
      replacePath(path, before!, current && found, this.options.store);
    }
    return before!.kind === "folder" ? undefined : { status: "restored" };
  }

  /** Returns the change that was made at a path, or undefined if none was. */
  #invertOutcome(change: PathChange, found: SnapshotEntry | undefined): PathChange | undefined {
    const isRestored = this.#results.get(change)?.status === "restored";
    if (change.movedTo && !isRestored) return undefined;
    if (found?.setAside && !lstat(this.options.store.undone.locate(found))) return undefined;
    // A path cannot be read if its folder has just lost its permissions again.
    const now = statAndHashEntry(change.path) ?? (isRestored ? change.before : undefined);
    return invert(change, found, now);
  }

  #saveInverse(
    toInverse: (change: PathChange, found: SnapshotEntry | undefined) => PathChange | undefined,
  ): void {
    const changes = [...this.#found].flatMap((pair) => toInverse.apply(this, pair) ?? []);
    this.options.saveInverse(changes.sort(compareByPath));
  }
}

/** rename(2) cannot replace a folder with a file, or a file with a folder. */
function isInTheWay(found: SnapshotEntry, { before, movedTo }: PathChange): boolean {
  return !movedTo && (!before || (found.kind === "folder") !== (before.kind === "folder"));
}

/** Describes the step from `found` to `now` as a change, unless there is nothing to revert. */
function invert(
  { path, before, movedTo }: PathChange,
  found: SnapshotEntry | undefined,
  now: SnapshotEntry | undefined,
): PathChange | undefined {
  const leftOut = now?.kind === before?.kind ? before?.leftOut : undefined;
  const after = now && { ...now, leftOut, copy: undefined, setAside: undefined };
  if (movedTo) return after && { path: movedTo, before: after, movedTo: path };
  const inverse = { path, before: found, after };
  return found?.setAside || !isReverted(inverse, after) ? inverse : undefined;
}
