/**
 * The state of one path at one moment: how to read it, and how to compare two such states.
 *
 * The types in this file are stored as JSON, so their keys and values must not be renamed.
 */
import { hash } from "node:crypto";
import { closeSync, constants, openSync, readSync } from "node:fs";
import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { lstat, realPath } from "../fs/mod.ts";

/** Larger files are not copied. The file tools have the same limit, so their writes all fit. */
export const MAX_SNAPSHOT_FILE_BYTES = 32 * 2 ** 20;

/** The number of characters in a {@link snapshotHash}. */
export const HASH_LENGTH = 22;

/**
 * Why a snapshot lists a file or folder but does not store its contents.
 *
 * - `ignored`: a .gitignore matches it. Only version 1 of the format has this reason.
 * - `installed`: it is a folder of installed packages or build output, which a tool can recreate.
 * - `git`: it is the project's own `.git` folder, or one that the turn created.
 * - `private`: it holds credentials, or another program's state in the home folder.
 * - `large`: it exceeds the size limit for one file, or a limit for the whole snapshot.
 * - `unreadable`: it could not be read.
 */
export type ExclusionReason = "ignored" | "installed" | "git" | "private" | "large" | "unreadable";

/** Where a file's contents are stored. Their length is the entry's `size`. */
export interface PackLocation {
  /** The name of the pack file. */
  pack: string;
  /** The byte offset in the pack file, or an array index for a pack that is held in memory. */
  at: number;
}

/** The metadata of one file, folder or symlink, and where its contents are stored, if they are. */
export interface SnapshotEntry {
  /** `other` is a pipe, socket or device, or a name that cannot be opened. */
  kind: "file" | "folder" | "link" | "other";
  /** The permission bits only. */
  mode: number;
  size: number;
  inode: number;
  /** The last change of any kind, in milliseconds. Unlike the mtime, it cannot be set. */
  ctime: number;
  mtime: number;
  /** When a folder was created, which tells it from a new one that has reused its inode number. */
  birthtime?: number;
  /** A symlink's target. */
  target?: string;
  /** The {@link snapshotHash} of a file's contents, if they were read. */
  hash?: string;
  /** Where the store keeps a copy of a file's contents. */
  copy?: PackLocation;
  /** Set if the contents are excluded from the snapshot. */
  leftOut?: ExclusionReason;
  /** Where an undo or redo moved it, relative to the folder of the `UndoneStore`. */
  setAside?: string;
}

/** Stands for a listed name that cannot be opened, such as one that is not valid UTF-8. */
export const UNOPENABLE_ENTRY: SnapshotEntry = Object.freeze(
  { kind: "other", mode: 0, size: 0, inode: 0, ctime: 0, mtime: 0, leftOut: "unreadable" },
);

/** Whether an entry is {@link UNOPENABLE_ENTRY}, or a stored copy of it. */
export function isUnopenable(entry: SnapshotEntry | undefined): boolean {
  return entry?.kind === "other" && entry.inode === 0;
}

/**
 * Reads the metadata at `path` without following symlinks. Returns undefined if nothing is there,
 * or if one of the path's ancestors is a symlink.
 */
export function statEntry(path: string): SnapshotEntry | undefined {
  const entry = lstatEntry(path);
  return entry && hasNoSymlinkParent(path) ? entry : undefined;
}

/** Whether none of the ancestors of `path` is a symlink. The path itself may be one. */
export function hasNoSymlinkParent(path: string): boolean {
  return attempt(() => realPath(dirname(path))) === dirname(path);
}

/** A faster {@link statEntry}, for a caller that already knows that no ancestor is a symlink. */
export function lstatEntry(path: string): SnapshotEntry | undefined {
  const info = lstat(path);
  if (!info) return undefined;
  const entry: SnapshotEntry = {
    kind: info.isFile ? "file" : info.isDirectory ? "folder" : info.isSymlink ? "link" : "other",
    mode: (info.mode ?? 0) & 0o7777,
    size: info.size,
    inode: info.ino ?? 0,
    ctime: info.ctime?.getTime() ?? 0,
    mtime: info.mtime?.getTime() ?? 0,
    // Fields that are added to an object later take more memory, and most files get these two.
    hash: undefined,
    copy: undefined,
  };
  if (info.isDirectory) entry.birthtime = info.birthtime?.getTime();
  if (info.isSymlink) entry.target = attempt(() => Deno.readLinkSync(path));
  return entry;
}

/**
 * Reads up to `size` bytes of a file. Undefined on failure, or if `size` is too large to snapshot.
 *
 * @param buffer At least `size` bytes to read into, instead of a new buffer.
 */
export function readRegularFile(
  path: string,
  size: number,
  buffer?: Uint8Array,
): Uint8Array | undefined {
  if (size > MAX_SNAPSHOT_FILE_BYTES) return undefined;
  // Race: the file may have just been replaced. Do not follow a symlink, or block on a pipe.
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  return attempt(() => {
    const file = openSync(path, flags);
    try {
      const bytes = buffer ?? new Uint8Array(size);
      let filled = 0;
      for (let count = 1; count > 0 && filled < size; filled += count) {
        count = readSync(file, bytes, filled, size - filled, filled);
      }
      return bytes.subarray(0, filled);
    } finally {
      closeSync(file);
    }
  });
}

/**
 * The first 132 bits of SHA-256, in base64url. This encoding is part of the stored format, and the
 * callers are synchronous, so core's asynchronous `sha256` cannot replace it.
 */
export function snapshotHash(data: Uint8Array | string): string {
  return hash("sha256", data, "base64url").slice(0, HASH_LENGTH);
}

/** Like {@link statEntry}, and also hashes a file's contents if they can be read. */
export function statAndHashEntry(path: string): SnapshotEntry | undefined {
  const entry = statEntry(path);
  const bytes = entry?.kind === "file" && readRegularFile(path, entry.size);
  return entry && bytes ? { ...entry, hash: snapshotHash(bytes) } : entry;
}

/**
 * Whether two entries have the same kind, timestamps, size, inode and mode. That proves the
 * contents to be equal only if `hasReliableCtime` is also true.
 */
export function hasSameMetadata(a: SnapshotEntry, b: SnapshotEntry): boolean {
  return a.kind === b.kind && a.ctime === b.ctime && a.mtime === b.mtime && a.size === b.size &&
    a.inode === b.inode && a.mode === b.mode;
}

/** Whether two entries are one folder at different times, and not one that replaced the other. */
export function isSameFolder(a: SnapshotEntry | undefined, b: SnapshotEntry | undefined): boolean {
  return a?.kind === "folder" && b?.kind === "folder" && a.inode === b.inode &&
    (a.birthtime ?? b.birthtime) === b.birthtime;
}

/** Whether two files that are too large to hash look alike. A move keeps both size and mtime. */
export function hasSameSizeAndTime(a: SnapshotEntry, b: SnapshotEntry): boolean {
  return a.size === b.size && a.mtime === b.mtime;
}

/**
 * Whether two entries have the same kind, mode, and contents or symlink target. A folder's children
 * are not compared. Files are compared by metadata if either has no hash. Undefined means that the
 * path does not exist.
 */
export function isSameEntry(a: SnapshotEntry | undefined, b: SnapshotEntry | undefined): boolean {
  if (a === b || !a || !b) return a === b;
  if (a.kind !== b.kind) return false;
  if (a.kind === "link") return a.target === b.target;
  if (a.mode !== b.mode) return false;
  if (a.kind !== "file") return true;
  return a.hash && b.hash ? a.hash === b.hash : hasSameMetadata(a, b);
}

/** Whether undo can put the entry back: it is in the store, or is an included folder or symlink. */
export function isRestorable({ kind, copy, leftOut, setAside }: SnapshotEntry): boolean {
  return !!setAside || (kind === "file" ? !!copy : kind !== "other" && !leftOut);
}
