/**
 * One project's folder of snapshots. Running copies of knack share it, so every file has a name of
 * its own, and nothing is cleared away while any of them is in a turn.
 *
 * - `ID.pack`: the bytes of files, end to end.
 * - `ID.list`: a snapshot. The newest saves the next one from reading files that have not changed.
 * - `ID.turn`: one turn's changes.
 *
 * A list or a turn is two lines of JSON: a header with a checksum, and the value.
 */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, listDir, type Places, stat, writeAtomic } from "../fs/mod.ts";
import { type PackLocation, type SnapshotEntry, snapshotHash } from "./entry.ts";
import { PackWriter } from "./pack.ts";
import type { Snapshot } from "./scan.ts";
import type { TurnRecord } from "./turn_record.ts";

const VERSION = 1;
const IN_MEMORY = "memory";

export interface SnapshotFileHeader {
  version: number;
  sum: string;
  /** The packs and lists that the value needs. */
  needs: string[];
  conversation?: string;
}

/** Unique, and sorts by time. */
export function newSortableId(): string {
  return `${Date.now()}-${crypto.randomUUID().slice(0, 8)}`;
}

/** Undefined if the file cannot be opened, or the work fails. */
export function tryWithFile<T>(
  open: () => Deno.FsFile,
  work: (file: Deno.FsFile) => T,
): T | undefined {
  const file = attempt(open);
  const result = file && attempt(() => work(file));
  file?.close();
  return result;
}

export function readSnapshotHeader(path: string): SnapshotFileHeader | undefined {
  return tryWithFile(() => Deno.openSync(path), (file) => {
    const start = new Uint8Array(2 ** 16);
    file.readSync(start);
    const header = JSON.parse(new TextDecoder().decode(start.subarray(0, start.indexOf(0x0a))));
    return Array.isArray(header.needs) ? header : undefined;
  });
}

function packsOf(all: Iterable<SnapshotEntry | undefined>): string[] {
  const packs = new Set<string>();
  for (const entry of all) if (entry?.copy) packs.add(entry.copy.pack);
  return [...packs];
}

export class SnapshotStore {
  readonly dir: string;
  /** What could not be saved is kept here, so that it can be undone until knack ends. */
  readonly #bytes: Uint8Array[] = [];
  readonly #turns = new Map<string, TurnRecord>();
  #newest?: { name: string; snapshot: Snapshot };

  constructor({ state, project }: Places) {
    this.dir = join(state, "snapshots", `p${snapshotHash(project)}`);
  }

  /** Starts a turn's pack. Until `lock` is closed, nothing is cleared away. */
  async open(id: string): Promise<{ pack: PackWriter; lock: Deno.FsFile }> {
    const lock = openStoreLock(ensurePrivateDir(this.dir));
    try {
      await lock.lock(false);
      return { pack: new PackWriter(join(this.dir, `${id}.pack`)), lock };
    } catch (error) {
      lock.close();
      throw error;
    }
  }

  remember(bytes: Uint8Array): PackLocation {
    return { pack: IN_MEMORY, at: this.#bytes.push(bytes) - 1 };
  }

  /** A file's bytes, or undefined if the copy is missing or damaged. */
  read({ copy, size, hash }: SnapshotEntry): Uint8Array | undefined {
    if (!copy) return undefined;
    const bytes = copy.pack === IN_MEMORY
      ? this.#bytes[copy.at]
      : tryWithFile(() => Deno.openSync(join(this.dir, copy.pack)), (file) => {
        file.seekSync(copy.at, Deno.SeekMode.Start);
        const bytes = new Uint8Array(size);
        for (let at = 0; at < size;) at += file.readSync(bytes.subarray(at)) ?? size;
        return bytes;
      });
    if (bytes && snapshotHash(bytes) === hash) return bytes;
    // Other copies may be damaged too, so the next snapshot starts afresh.
    for (const name of this.#names(".list")) this.#remove(name);
    return undefined;
  }

  /** The newest snapshot, if every pack that it needs is there in full. */
  newestSnapshot(): { name: string; snapshot: Snapshot } | undefined {
    const [name] = this.#names(".list");
    const snapshot = name && this.snapshot(name);
    if (!snapshot) return undefined;
    const sizes = new Map(
      packsOf(snapshot.entries.values()).map((pack) => [pack, stat(join(this.dir, pack))?.size]),
    );
    const isIntact = snapshot.entries.values().every(({ copy, size }) =>
      !copy || copy.at + size <= (sizes.get(copy.pack) ?? -1)
    );
    return isIntact ? { name, snapshot } : undefined;
  }

  snapshot(name: string): Snapshot | undefined {
    if (this.#newest?.name === name) return this.#newest.snapshot;
    const saved = this.#load<{ at: number; entries: [string, SnapshotEntry][] }>(name);
    if (!saved) return undefined;
    this.#newest = { name, snapshot: { at: saved.at, entries: new Map(saved.entries) } };
    return this.#newest.snapshot;
  }

  /** Returns its name. */
  saveSnapshot(snapshot: Snapshot): string {
    const name = `${newSortableId()}.list`;
    const { at, entries } = snapshot;
    this.#save(name, { at, entries: [...entries] }, { needs: packsOf(entries.values()) });
    this.#newest = { name, snapshot };
    return name;
  }

  /** If this throws, the turn is kept in memory. */
  saveTurn(turn: TurnRecord): void {
    const { id, conversation, running, changes } = turn;
    const packs = packsOf(changes.flatMap(({ before, after }) => [before, after]));
    const needs = [...packs, ...running?.snapshot ? [running.snapshot] : []];
    this.#turns.set(id, turn);
    this.#save(`${id}.turn`, turn, { needs, conversation });
    this.#turns.delete(id);
  }

  dropTurn(id: string): void {
    this.#turns.delete(id);
    this.#remove(`${id}.turn`);
  }

  /** Newest first. */
  turnIds(): string[] {
    const saved = this.#names(".turn").map((name) => name.slice(0, -".turn".length));
    return [...new Set([...saved, ...this.#turns.keys()])].sort().reverse();
  }

  conversationOf(id: string): string | undefined {
    return (this.#turns.get(id) ?? readSnapshotHeader(join(this.dir, `${id}.turn`)))?.conversation;
  }

  /** Undefined if it is damaged, or from a newer knack. */
  turn(id: string): TurnRecord | undefined {
    return this.#turns.get(id) ?? this.#load(`${id}.turn`);
  }

  /** Whether a knack is still in this turn. */
  isRunning({ running }: TurnRecord): boolean {
    if (!running) return false;
    const open = (): Deno.FsFile => Deno.openSync(join(this.dir, running.pack));
    return !!tryWithFile(open, (pack) => !pack.tryLockSync(false));
  }

  #names(ending: string): string[] {
    return listDir(this.dir).map(({ name }) => name).filter((it) => it.endsWith(ending)).reverse();
  }

  #save(
    name: string,
    value: object,
    about: Pick<SnapshotFileHeader, "needs" | "conversation">,
  ): void {
    const text = JSON.stringify(value);
    const header: SnapshotFileHeader = { version: VERSION, sum: snapshotHash(text), ...about };
    writeAtomic(
      join(ensurePrivateDir(this.dir), name),
      `${JSON.stringify(header)}\n${text}\n`,
      0o600,
    );
  }

  #load<T>(name: string): T | undefined {
    return attempt(() => {
      const [first, text] = Deno.readTextFileSync(join(this.dir, name)).split("\n");
      const { version, sum }: SnapshotFileHeader = JSON.parse(first);
      return version === VERSION && sum === snapshotHash(text) ? JSON.parse(text) : undefined;
    });
  }

  #remove(name: string): void {
    attempt(() => Deno.removeSync(join(this.dir, name)));
  }
}

export function openStoreLock(dir: string): Deno.FsFile {
  return Deno.openSync(join(dir, "lock"), { create: true, write: true, mode: 0o600 });
}
