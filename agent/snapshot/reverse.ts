/** Undoes a turn or redoes an undo, and updates the records of both. */
import { attempt, errorMessage } from "../core/mod.ts";
import { isInside, type Places, tildePath } from "../fs/mod.ts";
import type { SnapshotEntry } from "./entry.ts";
import { restoreTurn, type UndoResult } from "./restore.ts";
import { hasChangedSinceReview, type TurnReview } from "./review.ts";
import type { SnapshotLimits } from "./scan.ts";
import type { RecordFolder, SnapshotStore } from "./store.ts";
import type { PathChange, TurnRecord } from "./turn_record.ts";

export type Direction = "undo" | "redo";

interface ReverseOptions {
  direction: Direction;
  /** The paths that the user chose to revert despite a conflict. */
  overwrite: ReadonlySet<string>;
  store: SnapshotStore;
  places: Places;
  limits: SnapshotLimits;
  warn(text: string): void;
}

export interface Reversal {
  results: UndoResult[];
  /** False if the record stays, with some of its paths. */
  isComplete: boolean;
  /** The id of the record that reverses this in turn. Undefined if nothing changed. */
  inverseId?: string;
}

/**
 * Reverts a reviewed record and replaces it with its inverse: an undo's record for a turn's, and a
 * turn's for an undo's. The old record keeps the paths that were edited after the review, since the
 * user has not been asked about that. It also keeps those that fail, for one more attempt.
 */
export function reverseRecord(review: TurnReview, options: ReverseOptions): Reversal {
  const { direction, overwrite, store, places, limits, warn } = options;
  const { turn } = review;
  const [source, target]: RecordFolder[] = direction === "undo"
    ? [store, store.undone]
    : [store.undone, store];
  const id = store.newId();
  let hasInverse = false;
  function saveInverse(changes: PathChange[]): void {
    hasInverse = changes.length > 0;
    if (!hasInverse) return target.deleteRecord(id);
    try {
      target.saveRecord({ ...turn, id, changes, ended: Date.now(), retried: undefined });
    } catch (error) {
      const cause = errorMessage(error).replace(/ \(os error.*/, "");
      warn(`Could not save to ${target.dir}: ${cause}. This can be reversed until knack exits.`);
    }
  }

  const confirmed = review.changes
    .filter((change) => overwrite.has(change.path) && !hasChangedSinceReview(change));
  const results = restoreTurn(turn, {
    store,
    project: places.project,
    id,
    overwrite: new Set(confirmed.map(({ path }) => path)),
    saveInverse,
  });
  const remainder = findRemainder(review, results, options);
  nameVersionsLeftInStore(turn, results, remainder, options);
  if (remainder) attempt(() => source.saveRecord(remainder));
  else source.deleteRecord(turn.id);

  const bytes = store.undone.totalBytes();
  if (bytes > limits.storeBytes) {
    warn(
      `${tildePath(store.undone.dir, places.home)} holds ${Math.ceil(bytes / 2 ** 20)} MB that ` +
        "/undo and /redo set aside. knack never deletes it, so remove what you do not need.",
    );
  }
  return { results, isComplete: !remainder, inverseId: hasInverse ? id : undefined };
}

/** Returns the record of what deserves another attempt, and says so in those paths' results. */
function findRemainder(
  { turn, changes: reviewed }: TurnReview,
  results: UndoResult[],
  { direction, overwrite }: ReverseOptions,
): TurnRecord | undefined {
  const newConflicts = results.filter(({ path, status, reason }, index) => {
    const wasDeclined = reviewed[index].conflict && !overwrite.has(path);
    return status === "kept" && !reason && !wasDeclined;
  });
  const failures = turn.retried ? [] : results.filter(({ status }) => status === "failed");
  const paths = [...newConflicts, ...failures].map(({ path }) => path);
  if (paths.length === 0) return undefined;
  for (const result of newConflicts) {
    result.reason = `it changed just now; run /${direction} again to decide`;
  }
  // A new folder could not be removed while it held one of these paths, so keep it too.
  const remaining = new Set(paths);
  const changes = turn.changes.filter(({ path }, index) =>
    remaining.has(path) ||
    (results[index].status === "kept" && paths.some((inner) => isInside(inner, path)))
  );
  return { ...turn, changes, retried: turn.retried || failures.length > 0 || undefined };
}

/**
 * For each path that was not put back, adds the location of its other version to the result. A
 * version that is only in a snapshot is first copied out, unless a later undo would offer it again.
 */
function nameVersionsLeftInStore(
  { changes }: TurnRecord,
  results: UndoResult[],
  remainder: TurnRecord | undefined,
  { store, places }: ReverseOptions,
): void {
  const remaining = new Set(remainder?.changes);
  // Use a new folder in the store. The undo's own may have a directory at the file's path.
  const id = store.newId();
  for (const [index, result] of results.entries()) {
    const change = changes[index];
    if (result.status !== "kept" && result.status !== "failed") continue;
    const mustCopy = change.before?.copy && !remaining.has(change);
    const version = mustCopy ? attempt(() => copyOutOfSnapshot(change, id, store)) : change.before;
    if (!version?.setAside) continue;
    const note = `the other version is ${tildePath(store.undone.locate(version), places.home)}`;
    result.reason = result.reason ? `${result.reason}; ${note}` : note;
  }
}

/** Writes a file's earlier version under `id` in the undone store, and returns its entry. */
function copyOutOfSnapshot(
  { path, before }: PathChange,
  id: string,
  store: SnapshotStore,
): SnapshotEntry | undefined {
  const bytes = store.readContents(before!);
  if (!bytes) return undefined;
  const entry = store.undone.assignName(id, path, before!);
  const options = { createNew: true, mode: entry.mode | 0o400 };
  store.undone.withLocation(entry, (location) => Deno.writeFileSync(location, bytes, options));
  return entry;
}
