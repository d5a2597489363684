/** Records a turn's writes through the file tools, each of which needs a copy of one file. */
import { dirname } from "node:path";
import {
  isRestorable,
  isSameEntry,
  type PackLocation,
  readRegularFile,
  type SnapshotEntry,
  snapshotHash,
  statAndHashEntry,
  statEntry,
} from "./entry.ts";
import { mayHaveChangedDuring, type TimeSpan } from "./file_times.ts";
import type { Snapshot } from "./scan.ts";
import { coversPath, type PathChange } from "./turn_record.ts";

export class ToolChanges {
  readonly #changes = new Map<string, PathChange>();

  /**
   * @param spans When each of the turn's commands and writes ran. The caller keeps adding to it.
   * @param storeContents Stores a file's contents, and returns where.
   */
  constructor(
    private readonly spans: readonly TimeSpan[],
    private readonly storeContents: (bytes: Uint8Array, hash: string) => PackLocation,
  ) {}

  /** The paths that file tools wrote or created. */
  get all(): PathChange[] {
    return [...this.#changes.values()];
  }

  /** Saves the state of a file and its missing parents. Call the result after the write. */
  beforeWrite(file: string, baseline: Snapshot | undefined): () => void {
    const paths = [file];
    for (let dir = dirname(file); dir !== "/" && !statEntry(dir); dir = dirname(dir)) {
      paths.push(dir);
    }
    const changes = paths.map((path) => {
      const earlier = this.#changes.get(path);
      if (earlier) this.#flagOutsideEdit(earlier);
      return earlier ?? { path, before: this.stateToRestore(path, baseline) };
    });
    return () => {
      for (const change of changes) this.#changes.set(change.path, change);
      for (const change of changes) this.#updateAfter(change);
    };
  }

  /** Notes the user's edits so far. Call the result after the command, which may change a file. */
  beforeCommand(): () => void {
    for (const change of this.all) this.#flagOutsideEdit(change);
    return () => {
      for (const change of this.all) this.#updateAfter(change);
    };
  }

  /** Returns the state that undo should restore if a file tool writes to a path. */
  stateToRestore(path: string, baseline: Snapshot | undefined): SnapshotEntry | undefined {
    if (this.#changes.has(path)) return this.#changes.get(path)!.before;
    const original = baseline?.entries.get(path);
    const current = statEntry(path);
    // An edit made while no command ran is the user's, so undo must keep it. Copy it.
    const isByCommand = !current || mayHaveChangedDuring(current, this.spans, baseline?.startedAt);
    const isInBaseline = original ? isRestorable(original) : baseline && coversPath(baseline, path);
    return isByCommand && isInBaseline ? original : this.#copyCurrentState(path);
  }

  /** Marks a conflict if a file that the turn wrote has changed while none of its steps ran. */
  #flagOutsideEdit(change: PathChange): void {
    const isIdle = this.spans.every(({ to }) => to !== Infinity);
    if (isIdle && !isSameEntry(change.after, statAndHashEntry(change.path))) {
      change.doubt = "edited";
    }
  }

  /** Records the path's current state as the result of the turn. */
  #updateAfter(change: PathChange): void {
    if (isSameEntry(change.after, statAndHashEntry(change.path))) return;
    change.after = this.#copyCurrentState(change.path);
  }

  #copyCurrentState(path: string): SnapshotEntry | undefined {
    const entry = statEntry(path);
    if (entry?.kind !== "file") return entry;
    const bytes = readRegularFile(path, entry.size);
    if (!bytes) return { ...entry, leftOut: "unreadable" };
    const hash = snapshotHash(bytes);
    return { ...entry, size: bytes.length, hash, copy: this.storeContents(bytes, hash) };
  }
}
