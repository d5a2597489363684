/**
 * Reads and writes one project's folder of snapshots. This layout is a released format:
 *
 * - `ID.pack`: the contents of files, concatenated.
 * - `ID.list`: a snapshot. The newest one lets the next scan skip reading unchanged files.
 * - `ID.turn`: a `TurnRecord`.
 * - `lock`: locked as shared during a turn, and as exclusive during pruning.
 *
 * A `.list` or `.turn` file is two lines of JSON: a header, and the value. Several knack processes
 * can use the folder at once, since every ID is unique.
 */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, listDir, type Places, stat, writeAtomic } from "../fs/mod.ts";
import { type PackLocation, type SnapshotEntry, snapshotHash } from "./entry.ts";
import { PackWriter } from "./pack.ts";
import type { Snapshot } from "./scan.ts";
import type { TurnRecord } from "./turn_record.ts";

const FORMAT_VERSION = 1;
/** The pack name of contents held in memory. Their `at` is then an index, not an offset. */
const MEMORY_PACK = "memory";

/** The first line of a `.list` or `.turn` file. */
interface SnapshotFileHeader {
  version: number;
  /** The `snapshotHash` of the second line. */
  sum: string;
  /** The `.pack` and `.list` files that the value refers to, which pruning must keep. */
  needs: string[];
  /** In a `.turn` file, the id of the turn's conversation. */
  conversation?: string;
}

/** The second line of a `.list` file. */
interface StoredSnapshot {
  /** `Snapshot.startedAt`. */
  at: number;
  entries: [path: string, entry: SnapshotEntry][];
}

/** The files that a running turn holds open, and must close when it ends. */
export interface TurnFiles {
  pack: PackWriter;
  /** A shared lock on the store, which prevents pruning. */
  lock: Deno.FsFile;
}

/** Opens a file, runs `work` and closes the file. Returns undefined if opening or `work` throws. */
export function tryWithFile<T>(
  open: () => Deno.FsFile,
  work: (file: Deno.FsFile) => T,
): T | undefined {
  const file = attempt(open);
  const result = file && attempt(() => work(file));
  file?.close();
  return result;
}

/** Opens a store's lock file, and creates it if it is missing. The caller takes the lock. */
export function openStoreLock(dir: string): Deno.FsFile {
  return Deno.openSync(join(dir, "lock"), { create: true, write: true, mode: 0o600 });
}

/** Reads only the header of a `.list` or `.turn` file. Undefined if it is missing or damaged. */
export function readSnapshotHeader(path: string): SnapshotFileHeader | undefined {
  return tryWithFile(() => Deno.openSync(path), (file) => {
    const start = new Uint8Array(2 ** 16);
    file.readSync(start);
    const header = JSON.parse(new TextDecoder().decode(start.subarray(0, start.indexOf(0x0a))));
    return Array.isArray(header.needs) ? header : undefined;
  });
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
  readonly #unsavedContents: Uint8Array[] = [];
  readonly #unsavedTurns = new Map<string, TurnRecord>();
  /** The snapshot that was last loaded or saved. */
  #cached?: { name: string; snapshot: Snapshot };
  #lastIdTime = 0;

  constructor({ state, project }: Places) {
    this.dir = join(state, "snapshots", `p${snapshotHash(project)}`);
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

  /** Returns a file's stored contents. Undefined if the copy is missing or fails its hash check. */
  readContents({ copy, size, hash }: SnapshotEntry): Uint8Array | undefined {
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
  newestSnapshot(): { name: string; snapshot: Snapshot } | undefined {
    const [name] = this.#listNewestFirst(".list");
    const snapshot = name && this.loadSnapshot(name);
    if (!snapshot) return undefined;
    const packSizes = new Map(
      referencedPacks(snapshot.entries.values())
        .map((pack) => [pack, stat(join(this.dir, pack))?.size]),
    );
    const isIntact = snapshot.entries.values().every(({ copy, size }) =>
      !copy || copy.at + size <= (packSizes.get(copy.pack) ?? -1)
    );
    return isIntact ? { name, snapshot } : undefined;
  }

  /** Returns the snapshot in a `.list` file, or undefined if the file is missing or damaged. */
  loadSnapshot(name: string): Snapshot | undefined {
    if (this.#cached?.name === name) return this.#cached.snapshot;
    const stored = this.#load<StoredSnapshot>(name);
    if (!stored) return undefined;
    this.#cached = { name, snapshot: { startedAt: stored.at, entries: new Map(stored.entries) } };
    return this.#cached.snapshot;
  }

  /** Writes a snapshot to a new `.list` file, and returns the file's name. */
  saveSnapshot(snapshot: Snapshot): string {
    const name = `${this.newId()}.list`;
    const stored: StoredSnapshot = { at: snapshot.startedAt, entries: [...snapshot.entries] };
    this.#save(name, stored, { needs: referencedPacks(snapshot.entries.values()) });
    this.#cached = { name, snapshot };
    return name;
  }

  /** Writes or replaces a turn's record. If that fails, keeps the record in memory and throws. */
  saveTurn(turn: TurnRecord): void {
    const { id, conversation, running, changes } = turn;
    const packs = referencedPacks(changes.flatMap(({ before, after }) => [before, after]));
    const needs = [...packs, ...running?.snapshot ? [running.snapshot] : []];
    this.#unsavedTurns.set(id, turn);
    this.#save(`${id}.turn`, turn, { needs, conversation });
    this.#unsavedTurns.delete(id);
  }

  /** Deletes a turn's record. Its pack stays until the store is pruned. */
  deleteTurn(id: string): void {
    this.#unsavedTurns.delete(id);
    this.#remove(`${id}.turn`);
  }

  /** Returns the ids of the project's turns, from all conversations, newest first. */
  listTurnIds(): string[] {
    const saved = this.#listNewestFirst(".turn").map((name) => name.slice(0, -".turn".length));
    return [...new Set([...saved, ...this.#unsavedTurns.keys()])].sort().reverse();
  }

  /** Returns the id of a turn's conversation, or undefined if the turn's header cannot be read. */
  readConversationId(turnId: string): string | undefined {
    const path = join(this.dir, `${turnId}.turn`);
    return (this.#unsavedTurns.get(turnId) ?? readSnapshotHeader(path))?.conversation;
  }

  /** Returns a turn's record, or undefined if its file is damaged or has another format version. */
  loadTurn(id: string): TurnRecord | undefined {
    return this.#unsavedTurns.get(id) ?? this.#load(`${id}.turn`);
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

  #save(name: string, value: object, fields: Omit<SnapshotFileHeader, "version" | "sum">): void {
    const json = JSON.stringify(value);
    const header = JSON.stringify({ version: FORMAT_VERSION, sum: snapshotHash(json), ...fields });
    writeAtomic(join(ensurePrivateDir(this.dir), name), `${header}\n${json}\n`, 0o600);
  }

  #load<T>(name: string): T | undefined {
    return attempt(() => {
      const [header, json] = Deno.readTextFileSync(join(this.dir, name)).split("\n");
      const { version, sum }: SnapshotFileHeader = JSON.parse(header);
      return version === FORMAT_VERSION && sum === snapshotHash(json)
        ? JSON.parse(json)
        : undefined;
    });
  }

  #remove(name: string): void {
    attempt(() => Deno.removeSync(join(this.dir, name)));
  }
}
