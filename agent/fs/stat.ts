/** File metadata and folder listings. A missing or unreadable path is never an error here. */
import { attempt } from "../core/mod.ts";

/** Follows symlinks. Undefined if the path is missing, inaccessible or a dangling symlink. */
export function stat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.statSync(path));
}

/** Like {@link stat}, but describes a symlink itself instead of its target. */
export function lstat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.lstatSync(path));
}

/** Follows symlinks, so a dangling symlink does not exist. */
export function exists(path: string): boolean {
  return !!stat(path);
}

/** A folder's entries, sorted by name. Empty if the folder is missing or unreadable. */
export function listDir(dir: string): Deno.DirEntry[] {
  const entries = attempt(() => [...Deno.readDirSync(dir)]) ?? [];
  return entries.sort((a, b) => a.name < b.name ? -1 : 1);
}

/**
 * When a file's content or metadata last changed, in epoch milliseconds. NaN without `info`.
 * Deno truncates `ctime` to whole seconds, so `mtime` is used when it falls in the same second.
 */
export function changeTime(info: Deno.FileInfo | undefined): number {
  const [ctime, mtime] = [Number(info?.ctime), Number(info?.mtime)];
  return mtime > ctime && mtime < ctime + 1000 ? mtime : ctime;
}

/**
 * A folder's inode number and creation time. The number alone is reused after a deletion, and the
 * device's can change at a reboot. Undefined on a file system that keeps no creation time.
 */
export function folderIdentity(dir: string): string | undefined {
  const { ino, birthtime } = stat(dir) ?? {};
  return ino && birthtime?.getTime() ? `${ino}-${birthtime.getTime()}` : undefined;
}
