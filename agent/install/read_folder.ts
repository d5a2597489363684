/** Reads the files to install into memory, without following any symlink out of the source. */
import { basename, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, readBytes, shortPath, stat } from "../fs/mod.ts";
import type { SkillDraft } from "./draft.ts";
import { MAX_SOURCE_BYTES } from "./limits.ts";

/** Counted for every entry, because symlinks can multiply empty folders exponentially. */
const ENTRY_OVERHEAD_BYTES = 4096;

/** The error that aborts an install because a symlink in the source cannot safely be followed. */
export function unsafeSymlinkError(link: string): Error {
  return new Error(
    `${link} is a symlink that is broken or points outside the source. Nothing was added.`,
  );
}

/**
 * Reads every file under `folder` except `.git`. A symlink is replaced by a copy of its target.
 * Throws past 256 MB, and if a symlink is broken, loops, or leads into `.git` or out of the source.
 */
export function readSourceFolder(
  folder: string,
  sourceRoot: string,
  isExcluded?: (path: string) => boolean,
): SkillDraft["files"] {
  const files: SkillDraft["files"] = new Map();
  let totalBytes = 0;
  const isReadable = (real: string): boolean =>
    isInside(real, sourceRoot) && !/(^|\/)\.git(\/|$)/.test(shortPath(real, sourceRoot));

  function readDir(dir: string, prefix: string, ancestors: string[]): void {
    for (const { name } of listDir(dir)) {
      const path = join(dir, name);
      if (name.toLowerCase() === ".git" || isExcluded?.(path)) continue;
      const real = attempt(() => Deno.realPathSync(path));
      if (!real || !isReadable(real) || ancestors.includes(real)) {
        throw unsafeSymlinkError(shortPath(path, sourceRoot));
      }
      const info = stat(real)!;
      totalBytes += info.size + ENTRY_OVERHEAD_BYTES;
      if (totalBytes > MAX_SOURCE_BYTES) {
        throw new Error(`${basename(folder)} is over the limit of 256 MB.`);
      }
      if (info.isDirectory) {
        readDir(real, `${prefix}${name}/`, [...ancestors, real]);
      } else {
        const content = readBytes(real, MAX_SOURCE_BYTES);
        files.set(prefix + name, { content, executable: !!(info.mode! & 0o100) });
      }
    }
  }
  readDir(folder, "", [folder]);
  return files;
}
