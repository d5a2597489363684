/** What stands at one path at one moment. */
import { hash } from "node:crypto";
import { closeSync, constants, openSync, readSync } from "node:fs";
import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { lstat, realPath } from "../fs/mod.ts";

/** The most that the file tools write, too. */
export const MAX_SNAPSHOT_FILE_BYTES = 32 * 2 ** 20;

/** Why a snapshot knows of a file or folder but does not hold what is in it. */
export type ExclusionReason = "ignored" | "installed" | "git" | "private" | "large" | "unreadable";

/** Where the store keeps a file's bytes. */
export interface PackLocation {
  pack: string;
  at: number;
}

export interface SnapshotEntry {
  kind: "file" | "folder" | "link" | "other";
  mode: number;
  size: number;
  inode: number;
  /** The last change of any kind, in milliseconds. Unlike the mtime, no program can set it back. */
  ctime: number;
  mtime: number;
  target?: string;
  hash?: string;
  copy?: PackLocation;
  leftOut?: ExclusionReason;
}

/** Links are not followed, and a path that leads through one has nothing at it. */
export function statEntry(path: string): SnapshotEntry | undefined {
  const entry = lstatEntry(path);
  return entry && hasNoSymlinkParent(path) ? entry : undefined;
}

/** Whether no link stands in for a folder on the way to `path`. */
export function hasNoSymlinkParent(path: string): boolean {
  return attempt(() => realPath(dirname(path))) === dirname(path);
}

/** Like {@link statEntry}, for a caller that has come to the parent without following links. */
export function lstatEntry(path: string): SnapshotEntry | undefined {
  const info = lstat(path);
  if (!info) return undefined;
  const entry: SnapshotEntry = {
    kind: info.isFile ? "file" : info.isDirectory ? "folder" : info.isSymlink ? "link" : "other",
    mode: (info.mode ?? 0) & 0o7777,
    size: info.size,
    inode: info.ino ?? 0,
    ctime: Number(info.ctime),
    mtime: Number(info.mtime),
  };
  if (info.isSymlink) entry.target = attempt(() => Deno.readLinkSync(path));
  return entry;
}

/** A file's bytes, or undefined. A link or a pipe that has just taken its place is not read. */
export function readRegularFile(path: string, size: number): Uint8Array | undefined {
  if (size > MAX_SNAPSHOT_FILE_BYTES) return undefined;
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  return attempt(() => {
    const file = openSync(path, flags);
    try {
      const bytes = new Uint8Array(size);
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

/** 132 bits of SHA-256. */
export function snapshotHash(data: Uint8Array | string): string {
  return hash("sha256", data, "base64url").slice(0, 22);
}

/** {@link statEntry}, with a file's hash. */
export function statAndHashEntry(path: string): SnapshotEntry | undefined {
  const entry = statEntry(path);
  const bytes = entry?.kind === "file" && readRegularFile(path, entry.size);
  return entry && bytes ? { ...entry, hash: snapshotHash(bytes) } : entry;
}

/** Whether two looks at a file show no sign of a change. Only for a settled file is that proof. */
export function hasSameMetadata(a: SnapshotEntry, b: SnapshotEntry): boolean {
  return a.kind === b.kind && a.ctime === b.ctime && a.mtime === b.mtime && a.size === b.size &&
    a.inode === b.inode &&
    a.mode === b.mode;
}

/** Whether a user would see no difference. What is in a folder does not count. */
export function isSameEntry(a: SnapshotEntry | undefined, b: SnapshotEntry | undefined): boolean {
  if (!a || !b) return a === b;
  if (a.kind !== b.kind) return false;
  if (a.kind === "link") return a.target === b.target;
  if (a.mode !== b.mode) return false;
  if (a.kind !== "file") return true;
  return a.hash && b.hash ? a.hash === b.hash : hasSameMetadata(a, b);
}

/** Whether the entry is enough to make the thing again. */
export function isRestorable(entry: SnapshotEntry): boolean {
  return entry.kind === "file" ? !!entry.copy : entry.kind !== "other" && !entry.leftOut;
}
