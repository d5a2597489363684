/** The steps that revert one path. None destroys data, or writes through a symlink. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { lstat } from "../fs/mod.ts";
import type { SnapshotEntry } from "./entry.ts";
import { copyVerified, movePath } from "./move.ts";
import type { SnapshotStore } from "./store.ts";
import { OWNER_RWX, withWritableFolder } from "./writable_folder.ts";

export const DAMAGED_COPY = "its copy is damaged";

/** Moves what is at `path` to the place in the store that `entry.setAside` names. */
export function setAside(path: string, entry: SnapshotEntry, { undone }: SnapshotStore): void {
  withWritableFolder(dirname(path), () => undone.withLocation(entry, (to) => movePath(path, to)));
}

/** Creates a folder with the same owner as its parent, where that is permitted. */
export function createFolder(path: string): void {
  const { uid, gid } = Deno.lstatSync(dirname(path));
  withWritableFolder(dirname(path), () => Deno.mkdirSync(path, { mode: OWNER_RWX }));
  attempt(() => Deno.chownSync(path, uid, gid));
}

/**
 * Puts a file, a symlink or a folder that was set aside at `path`. If that fails, the path is left
 * as it was. The exception is a file with other hard links, which is rewritten in place.
 *
 * @param current What is at the path now, with the name under which to set it aside.
 */
export function replacePath(
  path: string,
  wanted: SnapshotEntry,
  current: SnapshotEntry | undefined,
  store: SnapshotStore,
): void {
  const info = current && lstat(path);
  if (current && wanted.kind === "file" && info?.nlink! > 1 && info!.ino === wanted.inode) {
    // A rename would leave the turn's contents at the inode's other names.
    store.undone.withLocation(current, (to) => copyVerified(path, to));
    return rewriteInPlace(path, wanted, store);
  }
  withWritableFolder(dirname(path), () => {
    // Stage it beside the path first, so that a full disk is noticed before anything has changed.
    const staged = join(dirname(path), `.knack-${crypto.randomUUID()}`);
    try {
      if (wanted.setAside) store.undone.withLocation(wanted, (from) => movePath(from, staged));
      else recreate(staged, wanted, info ?? Deno.lstatSync(dirname(path)), store);
      if (current) setAside(path, current, store);
      Deno.renameSync(staged, path);
    } catch (error) {
      attempt(() => {
        if (wanted.setAside) store.undone.withLocation(wanted, (to) => movePath(staged, to));
        else Deno.removeSync(staged);
      });
      throw error;
    }
  });
  // An old mtime on a replaced source file would make build tools keep their stale output.
  if (current && wanted.setAside && wanted.hash) Deno.utimeSync(path, new Date(), new Date());
}

/** Creates a file or symlink from a snapshot. */
function recreate(
  path: string,
  entry: SnapshotEntry,
  { uid, gid }: Deno.FileInfo,
  store: SnapshotStore,
): void {
  if (entry.kind === "link") return Deno.symlinkSync(entry.target!, path);
  Deno.writeFileSync(path, readIntact(entry, store), { createNew: true, mode: 0o600 });
  attempt(() => Deno.chownSync(path, uid, gid));
  Deno.chmodSync(path, entry.mode);
  // A new mtime in a repository would look like a commit to the undo of the turn that cloned it.
  if (path.includes("/.git/")) Deno.utimeSync(path, new Date(), new Date(entry.mtime));
}

function rewriteInPlace(path: string, wanted: SnapshotEntry, store: SnapshotStore): void {
  Deno.chmodSync(path, wanted.mode | 0o200);
  if (wanted.setAside) {
    store.undone.withLocation(wanted, (from) => {
      Deno.copyFileSync(from, path);
      Deno.removeSync(from);
    });
  } else Deno.writeFileSync(path, readIntact(wanted, store), { create: false });
  Deno.chmodSync(path, wanted.mode);
}

function readIntact(entry: SnapshotEntry, store: SnapshotStore): Uint8Array {
  const bytes = store.readContents(entry);
  if (!bytes) throw new Error(DAMAGED_COPY);
  return bytes;
}
