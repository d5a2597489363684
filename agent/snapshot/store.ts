/**
 * Reads and writes one project's folder of snapshots. This layout is a released format:
 *
 * - `ID.pack`: the contents of files, concatenated.
 * - `ID.list`: a snapshot. The newest one lets the next scan skip reading unchanged files.
 * - `ID.turn`: a `TurnRecord`.
 * - `lock`: locked as shared during a turn, and as exclusive during pruning.
 *
 * `stored_file.ts` has the format of `.list` and `.turn` files. Several knack processes can use the
 * folder at once, since every ID is unique.
 */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, listDir, type Places, stat } from "../fs/mod.ts";
import { type PackLocation, readRegularFile, type SnapshotEntry, snapshotHash } from "./entry.ts";
import { readListFile, type SavedSnapshot, writeListFile } from "./list_file.ts";
import { PackWriter } from "./pack.ts";
import type { Snapshot } from "./scan.ts";
import {
  readSnapshotHeader,
  readStoredValues,
  tryWithFile,
  writeStoredFile,
} from "./stored_file.ts";
import type { TurnRecord } from "./turn_record.ts";
import { UndoneStore } from "./undone_store.ts";

/** The pack name of contents held in memory. Their `at` is then an index, not an offset. */
const MEMORY_PACK = "memory";

/** A folder of records: of turns, which can be undone, or of undos, which can be redone. */
export interface RecordFolder {
  readonly dir: string;
  saveRecord(record: TurnRecord): void;
  deleteRecord(id: string): void;
}

/** The files that a running turn holds open, and must close when it ends. */
export interface TurnFiles {
  pack: PackWriter;
  /** A shared lock on the store, which prevents pruning. */
  lock: Deno.FsFile;
}

/** Opens a store's lock file, and creates it if it is missing. The caller takes the lock. */
export function openStoreLock(dir: string): Deno.FsFile {
  return Deno.openSync(join(dir, "lock"), { create: true, write: true, mode: 0o600 });
}

/** Whether a `.list` file and those that it builds on exist. A cached snapshot may outlive them. */
function isChainIntact(dir: string, name: string): boolean {
  const needs = readSnapshotHeader(join(dir, name))?.needs;
  return !!needs?.every((file) => !file.endsWith(".list") || isChainIntact(dir, file));
}

function referencedPacks(entries: Iterable<SnapshotEntry | undefined>): string[] {
  const packs = new Set<string>();
  for (const entry of entries) if (entry?.copy) packs.add(entry.copy.pack);
  return [...packs];
}

/**
 * The saved turns, snapshots and file contents of one project. What cannot be written to disk is
 * kept in memory, so that it can be undone until knack exits.
 */
export class SnapshotStore {
  readonly dir: string;
  readonly undone: UndoneStore;
  readonly #unsavedContents: Uint8Array[] = [];
  readonly #unsavedTurns = new Map<string, TurnRecord>();
  /** The snapshot that was last loaded or saved. */
  #cached?: SavedSnapshot;
  #lastIdTime = 0;

  constructor({ state, project }: Places) {
    const name = `p${snapshotHash(project)}`;
    this.dir = join(state, "snapshots", name);
    this.undone = new UndoneStore(join(state, "undone", name));
  }

  /** Returns a unique id that starts with the time in milliseconds, and sorts after earlier ids. */
  newId(): string {
    // Two ids from the same millisecond would sort by their random part, so never repeat a time.
    this.#lastIdTime = Math.max(Date.now(), this.#lastIdTime + 1);
    return `${this.#lastIdTime}-${crypto.randomUUID().slice(0, 8)}`;
  }

  /** Locks the store against pruning, and creates a turn's pack. */
  async openTurnFiles(turnId: string): Promise<TurnFiles> {
    const lock = openStoreLock(ensurePrivateDir(this.dir));
    try {
      await lock.lock(false);
      return { pack: new PackWriter(join(this.dir, `${turnId}.pack`)), lock };
    } catch (error) {
      lock.close();
      throw error;
    }
  }

  /** Holds a file's contents in memory, for when the pack cannot be written. */
  keepInMemory(bytes: Uint8Array): PackLocation {
    return { pack: MEMORY_PACK, at: this.#unsavedContents.push(bytes) - 1 };
  }

  isInMemory({ pack }: PackLocation): boolean {
    return pack === MEMORY_PACK;
  }

  /** Returns a file's stored contents. Undefined if the copy is missing or fails its hash check. */
  readContents(entry: SnapshotEntry): Uint8Array | undefined {
    const { kind, copy, size, hash, setAside } = entry;
    if (setAside && kind === "file") return readRegularFile(this.undone.locate(entry), size);
    if (!copy) return undefined;
    const bytes = copy.pack === MEMORY_PACK
      ? this.#unsavedContents[copy.at]
      : tryWithFile(() => Deno.openSync(join(this.dir, copy.pack)), (file) => {
        file.seekSync(copy.at, Deno.SeekMode.Start);
        const buffer = new Uint8Array(size);
        for (let filled = 0; filled < size;) {
          filled += file.readSync(buffer.subarray(filled)) ?? size;
        }
        return buffer;
      });
    if (bytes && snapshotHash(bytes) === hash) return bytes;
    // Other copies may be damaged too. Delete the saved snapshots, so that none is reused.
    for (const name of this.#listNewestFirst(".list")) this.#remove(name);
    return undefined;
  }

  /** Returns the newest saved snapshot, unless a pack that it refers to is missing or truncated. */
  newestSnapshot(): SavedSnapshot | undefined {
    const [name] = this.#listNewestFirst(".list");
    const saved = name ? this.loadSnapshot(name) : undefined;
    const packSizes = new Map<string, number>();
    for (const { copy, size } of saved?.snapshot.entries.values() ?? []) {
      if (!copy) continue;
      const { pack, at } = copy;
      if (!packSizes.has(pack)) packSizes.set(pack, stat(join(this.dir, pack))?.size ?? -1);
      if (at + size > packSizes.get(pack)!) return undefined;
    }
    return saved;
  }

  /** Returns the snapshot in a `.list` file, or undefined if the file is missing or damaged. */
  loadSnapshot(name: string): SavedSnapshot | undefined {
    if (this.#cached?.name !== name) this.#cached = readListFile(join(this.dir, name));
    return this.#cached;
  }

  /** Writes a snapshot to a new `.list` file, which may refer to that of an earlier snapshot. */
  saveSnapshot(snapshot: Snapshot, earlier?: SavedSnapshot): SavedSnapshot {
    const base = earlier && isChainIntact(this.dir, earlier.name) ? earlier : undefined;
    return this.#cached = writeListFile(join(this.dir, `${this.newId()}.list`), snapshot, base);
  }

  /** Writes or replaces a turn's record. If that fails, keeps the record in memory and throws. */
  saveRecord(turn: TurnRecord): void {
    const { id, conversation, running, changes } = turn;
    const packs = referencedPacks(changes.flatMap(({ before, after }) => [before, after]));
    const needs = [...packs, ...running?.snapshot ? [running.snapshot] : []];
    this.#unsavedTurns.set(id, turn);
    writeStoredFile(join(this.dir, `${id}.turn`), [turn], { needs, conversation });
    this.#unsavedTurns.delete(id);
  }

  /** Deletes a turn's record. Its pack stays until the store is pruned. */
  deleteRecord(id: string): void {
    this.#unsavedTurns.delete(id);
    this.#remove(`${id}.turn`);
  }

  /** Returns the ids of the project's turns, from all conversations, newest first. */
  listRecordIds(): string[] {
    const saved = this.#listNewestFirst(".turn").map((name) => name.slice(0, -".turn".length));
    return [...new Set([...saved, ...this.#unsavedTurns.keys()])].sort().reverse();
  }

  /** Returns the id of a turn's conversation, or undefined if the turn's header cannot be read. */
  readConversationId(turnId: string): string | undefined {
    const path = join(this.dir, `${turnId}.turn`);
    return (this.#unsavedTurns.get(turnId) ?? readSnapshotHeader(path))?.conversation;
  }

  /** Returns a turn's record, or undefined if its file is damaged or from a newer knack. */
  loadRecord(id: string): TurnRecord | undefined {
    return this.#unsavedTurns.get(id) ??
      readStoredValues<TurnRecord>(join(this.dir, `${id}.turn`))?.next().value;
  }

  /** Whether a live knack is still running the turn, as shown by its lock on the turn's pack. */
  isRunning({ running }: TurnRecord): boolean {
    if (!running) return false;
    const open = (): Deno.FsFile => Deno.openSync(join(this.dir, running.pack));
    return !!tryWithFile(open, (pack) => !pack.tryLockSync(false));
  }

  #listNewestFirst(extension: string): string[] {
    const names = listDir(this.dir).map(({ name }) => name);
    return names.filter((name) => name.endsWith(extension)).reverse();
  }

  #remove(name: string): void {
    attempt(() => Deno.removeSync(join(this.dir, name)));
  }
}
