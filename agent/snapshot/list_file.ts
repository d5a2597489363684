/**
 * Reads and writes a snapshot as a `.list` file. A large one has several values, each with a part
 * of the entries, so that it never has to be in memory twice.
 */
import { basename, dirname, join } from "node:path";
import { hasSameMetadata, type SnapshotEntry } from "./entry.ts";
import type { Snapshot } from "./scan.ts";
import { readStoredValues, writeStoredFile } from "./stored_file.ts";

const ENTRIES_PER_VALUE = 500;
/** A snapshot is saved in full after this many that were saved as differences. */
const MAX_CHAIN_LENGTH = 20;
/** A snapshot is also saved in full if more than this share of its entries has changed. */
const MAX_CHANGED_SHARE = 0.1;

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

/** The first value. Version 1 has only this one, with `at` and `entries`. */
interface FirstValue extends EntriesValue {
  /** `Snapshot.startedAt`. */
  at: number;
  roots?: string[];
  packs?: string[];
  /** The name of the `.list` file from which this one has only the differences. */
  base?: string;
  /** The paths of `base` that no longer exist. */
  removed?: string[];
}

interface EntriesValue {
  files?: FileRow[];
  /** The entries that are not in `files`. */
  entries: [path: string, entry: SnapshotEntry][];
}

/** A snapshot, and the `.list` file that holds it. */
export interface SavedSnapshot {
  name: string;
  snapshot: Snapshot;
  /** How many other `.list` files it builds on. */
  chainLength: number;
}

/** Saves a snapshot, as its differences from `earlier` if those are few. */
export function writeListFile(
  file: string,
  snapshot: Snapshot,
  earlier?: SavedSnapshot,
): SavedSnapshot {
  const { startedAt: at, roots, entries } = snapshot;
  const differences = earlier && findFewDifferences(earlier, snapshot);
  const base = differences && earlier;
  const paths = differences?.changed ?? [...entries.keys()];
  const packIndexes = new Map<string, number>();
  for (const path of paths) {
    const pack = entries.get(path)!.copy?.pack;
    if (pack && !packIndexes.has(pack)) packIndexes.set(pack, packIndexes.size);
  }
  const packs = [...packIndexes.keys()];

  function* values(): Generator<FirstValue | EntriesValue> {
    yield { at, roots, packs, base: base?.name, removed: differences?.removed, entries: [] };
    for (let start = 0; start < paths.length; start += ENTRIES_PER_VALUE) {
      const value: Required<EntriesValue> = { files: [], entries: [] };
      for (const path of paths.slice(start, start + ENTRIES_PER_VALUE)) {
        const entry = entries.get(path)!;
        const { mode, size, inode, ctime, mtime, hash, copy } = entry;
        if (copy) {
          const index = packIndexes.get(copy.pack)!;
          value.files.push([path, mode, size, inode, ctime, mtime, hash!, index, copy.at]);
        } else value.entries.push([path, entry]);
      }
      yield value;
    }
  }
  writeStoredFile(file, values(), { needs: base ? [...packs, base.name] : packs });
  return { name: basename(file), snapshot, chainLength: base ? base.chainLength + 1 : 0 };
}

/** Returns undefined if the file, or one that it builds on, is missing or damaged. */
export function readListFile(file: string): SavedSnapshot | undefined {
  const values = readStoredValues<EntriesValue>(file);
  const first = values?.next().value as FirstValue | undefined;
  const base = first?.base ? readListFile(join(dirname(file), first.base)) : undefined;
  if (!values || !first || (first.base && !base)) return undefined;
  const entries = base?.snapshot.entries ?? new Map(first.entries);
  for (const path of first.removed ?? []) entries.delete(path);
  for (const value of values) {
    for (const [path, entry] of value.entries) entries.set(path, entry);
    for (const row of value.files ?? []) entries.set(row[0], entryFromRow(row, first.packs!));
  }
  const roots = first.roots ?? [...entries.keys()].filter((path) => !entries.has(dirname(path)));
  const snapshot = { startedAt: first.at, roots, entries };
  return { name: basename(file), snapshot, chainLength: base ? base.chainLength + 1 : 0 };
}

function entryFromRow(row: FileRow, packs: readonly string[]): SnapshotEntry {
  const [, mode, size, inode, ctime, mtime, hash, index, at] = row;
  return { kind: "file", mode, size, inode, ctime, mtime, hash, copy: { pack: packs[index], at } };
}

/** Returns undefined if the snapshot should be saved in full. */
function findFewDifferences(
  { snapshot: earlier, chainLength }: SavedSnapshot,
  { entries }: Snapshot,
): { changed: string[]; removed: string[] } | undefined {
  if (chainLength >= MAX_CHAIN_LENGTH) return undefined;
  const [changed, removed]: string[][] = [[], []];
  entries.forEach((entry, path) => {
    const known = earlier.entries.get(path);
    const isSame = known === entry || (known && entry.kind === "folder" &&
      hasSameMetadata(known, entry) && known.leftOut === entry.leftOut);
    if (!isSame) changed.push(path);
  });
  earlier.entries.forEach((_, path) => entries.has(path) || removed.push(path));
  const areFew = changed.length + removed.length <= entries.size * MAX_CHANGED_SHARE;
  return areFew ? { changed, removed } : undefined;
}
