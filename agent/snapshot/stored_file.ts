/**
 * The format of `.list`, `.turn` and `.undo` files: two lines of JSON, a header and a value.
 *
 * Version 2 added an entry's `birthtime` and `setAside`, and a list's `roots`, `packs` and `files`.
 */
import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, writeAtomic } from "../fs/mod.ts";
import { type SnapshotEntry, snapshotHash } from "./entry.ts";
import type { Snapshot } from "./scan.ts";

const FORMAT_VERSION = 2;

interface StoredFileHeader {
  version: number;
  /** The `snapshotHash` of the second line. */
  sum: string;
  /** The `.pack` and `.list` files that the value refers to, which pruning must keep. */
  needs: string[];
  /** In a `.turn` file, the id of the turn's conversation. */
  conversation?: string;
}

/** A file that has a copy. Most entries are such files, and rows take half the space of objects. */
type FileRow = [
  path: string,
  mode: number,
  size: number,
  inode: number,
  ctime: number,
  mtime: number,
  hash: string,
  indexInPacks: number,
  at: number,
];

/** The value in a `.list` file. */
interface StoredSnapshot {
  /** `Snapshot.startedAt`. */
  at: number;
  roots?: string[];
  packs?: string[];
  files?: FileRow[];
  /** The entries that are not in `files`. */
  entries: [path: string, entry: SnapshotEntry][];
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

/** Reads only the header of a stored file. Undefined if it is missing or damaged. */
export function readSnapshotHeader(path: string): StoredFileHeader | undefined {
  return tryWithFile(() => Deno.openSync(path), (file) => {
    const start = new Uint8Array(2 ** 16);
    file.readSync(start);
    const header = JSON.parse(new TextDecoder().decode(start.subarray(0, start.indexOf(0x0a))));
    return Array.isArray(header.needs) ? header : undefined;
  });
}

/** Writes or replaces a stored file, which only the user can read. */
export function writeStoredFile(
  path: string,
  value: object,
  fields: Omit<StoredFileHeader, "version" | "sum">,
): void {
  const json = JSON.stringify(value);
  const header = JSON.stringify({ version: FORMAT_VERSION, sum: snapshotHash(json), ...fields });
  ensurePrivateDir(dirname(path));
  writeAtomic(path, `${header}\n${json}\n`, 0o600);
}

/** Returns a stored file's value. Undefined if it is missing, damaged or from a newer knack. */
export function readStoredFile<T>(path: string): T | undefined {
  return attempt(() => {
    const [header, json] = Deno.readTextFileSync(path).split("\n");
    const { version, sum }: StoredFileHeader = JSON.parse(header);
    return version <= FORMAT_VERSION && sum === snapshotHash(json) ? JSON.parse(json) : undefined;
  });
}

export function writeSnapshotFile(file: string, snapshot: Snapshot): void {
  const packIndexes = new Map<string, number>();
  const files: FileRow[] = [];
  const entries: StoredSnapshot["entries"] = [];
  snapshot.entries.forEach((entry, path) => {
    const { mode, size, inode, ctime, mtime, hash, copy } = entry;
    if (!copy) return entries.push([path, entry]);
    if (!packIndexes.has(copy.pack)) packIndexes.set(copy.pack, packIndexes.size);
    files.push([
      path,
      mode,
      size,
      inode,
      ctime,
      mtime,
      hash!,
      packIndexes.get(copy.pack)!,
      copy.at,
    ]);
  });
  const packs = [...packIndexes.keys()];
  const { startedAt: at, roots } = snapshot;
  const stored: StoredSnapshot = { at, roots, packs, files, entries };
  writeStoredFile(file, stored, { needs: packs });
}

/** Returns the snapshot in a `.list` file, or undefined if the file is missing or damaged. */
export function readSnapshotFile(file: string): Snapshot | undefined {
  const stored = readStoredFile<StoredSnapshot>(file);
  if (!stored) return undefined;
  const entries = new Map(stored.entries);
  for (const [path, mode, size, inode, ctime, mtime, hash, index, at] of stored.files ?? []) {
    const copy = { pack: stored.packs![index], at };
    entries.set(path, { kind: "file", mode, size, inode, ctime, mtime, hash, copy });
  }
  const roots = stored.roots ?? [...entries.keys()].filter((path) => !entries.has(dirname(path)));
  return { startedAt: stored.at, roots, entries };
}
