/**
 * Keeps what undo and redo moved out of one project's way. It may be the only copy, so it lies
 * apart from the snapshots, is never pruned, and is laid out for the user to browse:
 *
 * - `ID/files/PATH`: a file or symlink that was at the absolute `PATH`.
 * - `ID/folders/PATH`: a folder that was moved whole.
 * - `ID.undo`: a `TurnRecord` of the changes that an undo made, until they are redone.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, listDir, lstat } from "../fs/mod.ts";
import type { SnapshotEntry } from "./entry.ts";
import { readStoredValues, writeStoredFile } from "./stored_file.ts";
import type { TurnRecord } from "./turn_record.ts";

const EXTENSION = ".undo";

export class UndoneStore {
  /** The records that could not be written, which can be redone until knack exits. */
  readonly #unsaved = new Map<string, TurnRecord>();

  constructor(readonly dir: string) {}

  /** Returns an entry with the name under which the undo or redo `id` sets it aside. */
  assignName(id: string, path: string, entry: SnapshotEntry): SnapshotEntry {
    return { ...entry, setAside: join(id, entry.kind === "folder" ? "folders" : "files", path) };
  }

  /** The path of an entry that has `setAside`. */
  locate({ setAside }: SnapshotEntry): string {
    return join(this.dir, setAside!);
  }

  /**
   * Calls `transfer` with an entry's path in the store, to put the entry there or take it out. The
   * path's parents exist during the call, and are removed afterwards if they are empty.
   */
  withLocation(entry: SnapshotEntry, transfer: (location: string) => void): void {
    const location = this.locate(entry);
    try {
      ensurePrivateDir(dirname(location));
      transfer(location);
    } finally {
      attempt(() => {
        for (let dir = dirname(location); dir !== this.dir; dir = dirname(dir)) {
          Deno.removeSync(dir);
        }
      });
    }
  }

  /** Writes or replaces an undo's record. If that fails, keeps the record in memory and throws. */
  saveRecord(record: TurnRecord): void {
    this.#unsaved.set(record.id, record);
    writeStoredFile(this.recordPath(record.id), [record], { needs: [] });
    this.#unsaved.delete(record.id);
  }

  /** Deletes an undo's record, but nothing that it set aside. */
  deleteRecord(id: string): void {
    this.#unsaved.delete(id);
    attempt(() => Deno.removeSync(this.recordPath(id)));
  }

  /** Returns an undo's record, or undefined if its file is damaged or from a newer knack. */
  loadRecord(id: string): TurnRecord | undefined {
    return this.#unsaved.get(id) ?? readStoredValues<TurnRecord>(this.recordPath(id))?.next().value;
  }

  /** Returns the ids of the undos that have not been redone, newest first. */
  listRecordIds(): string[] {
    const saved = listDir(this.dir).filter(({ name }) => name.endsWith(EXTENSION))
      .map(({ name }) => name.slice(0, -EXTENSION.length));
    return [...new Set([...saved, ...this.#unsaved.keys()])].sort().reverse();
  }

  recordPath(id: string): string {
    return join(this.dir, id + EXTENSION);
  }

  totalBytes(): number {
    return treeBytes(this.dir);
  }
}

function treeBytes(path: string): number {
  const info = lstat(path);
  if (!info?.isDirectory) return info?.size ?? 0;
  return listDir(path).reduce((sum, { name }) => sum + treeBytes(join(path, name)), 0);
}
