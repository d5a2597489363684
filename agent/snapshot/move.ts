/** Moves files and folders of any size, also to another mount, and never loses the only copy. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { lstat, removeTree } from "../fs/mod.ts";
import { withWritableFolder } from "./writable_folder.ts";

const CHUNK_BYTES = 2 ** 20;

/**
 * Moves a path to `to`, which must not exist. Where it cannot be renamed, it is copied, verified
 * and then deleted. If the copy fails, this throws and leaves only the source.
 */
export function movePath(from: string, to: string): void {
  const { isFile, nlink } = Deno.lstatSync(from);
  // Renaming a hard link would let a later write to one of its other names change the moved file.
  if (!(isFile && nlink! > 1) && tryRename(from, to)) return;
  const copied = copyVerified(from, to);
  try {
    removeCopied(from, copied);
  } catch (error) {
    if (!Deno.lstatSync(to).isDirectory) {
      Deno.removeSync(to);
      throw error;
    }
    const cause = errorMessage(error).replace(/ \(os error.*/, "");
    throw new Error(`${cause}; a whole copy is in ${to}`, { cause: error });
  }
}

/**
 * Copies a path with its modes, times and, where permitted, owners. Pipes, sockets and devices hold
 * no data, and are skipped. Returns the source's paths. On failure, removes the copy and throws.
 */
export function copyVerified(from: string, to: string): Set<string> {
  if (lstat(to)) throw new Error(`${to} already exists`);
  const copied = new Set<string>();
  const buffers = [new Uint8Array(CHUNK_BYTES), new Uint8Array(CHUNK_BYTES)];
  function copy(source: string, target: string): void {
    const info = Deno.lstatSync(source);
    copied.add(source);
    if (info.isSymlink) return Deno.symlinkSync(Deno.readLinkSync(source), target);
    if (info.isDirectory) {
      Deno.mkdirSync(target, { mode: 0o700 });
      for (const { name } of Deno.readDirSync(source)) copy(join(source, name), join(target, name));
    } else if (info.isFile) {
      Deno.copyFileSync(source, target);
      assertSameOnDisk(source, target, buffers);
    } else return;
    attempt(() => Deno.chownSync(target, info.uid, info.gid));
    Deno.utimeSync(target, info.atime ?? new Date(), info.mtime ?? new Date());
    Deno.chmodSync(target, info.mode! & 0o7777);
  }
  try {
    copy(from, to);
  } catch (error) {
    removeTree(to);
    throw error;
  }
  return copied;
}

/** Returns false if the two paths are on different mounts. */
function tryRename(from: string, to: string): boolean {
  try {
    Deno.renameSync(from, to);
    return true;
  } catch (error) {
    if ((error as { code?: string }).code === "EXDEV") return false;
    throw error;
  }
}

/** Flushes a copy to its disk, and throws unless it has the same bytes as its source. */
function assertSameOnDisk(source: string, copy: string, buffers: Uint8Array[]): void {
  using sourceFile = Deno.openSync(source);
  using copyFile = Deno.openSync(copy);
  copyFile.syncSync();
  for (let isAtEnd = false; !isAtEnd;) {
    const [expected, actual] = [readChunk(sourceFile, buffers[0]), readChunk(copyFile, buffers[1])];
    if (Buffer.compare(expected, actual) !== 0) throw new Error("it changed while it was copied");
    isAtEnd = expected.length === 0;
  }
}

/** Fills the buffer, unless the file ends first. Returns the part that was filled. */
function readChunk(file: Deno.FsFile, buffer: Uint8Array): Uint8Array {
  let filled = 0;
  for (let count = 1; count > 0 && filled < buffer.length; filled += count) {
    count = file.readSync(buffer.subarray(filled)) ?? 0;
  }
  return buffer.subarray(0, filled);
}

/** Race: a file may have appeared since the copy. It stays, and so removing its folder throws. */
function removeCopied(path: string, copied: ReadonlySet<string>): void {
  if (!copied.has(path)) return;
  if (Deno.lstatSync(path).isDirectory) {
    withWritableFolder(path, () => {
      for (const { name } of [...Deno.readDirSync(path)]) removeCopied(join(path, name), copied);
    });
  }
  Deno.removeSync(path);
}
