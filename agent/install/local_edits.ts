/** Tells the user's edits in an installed folder from the files that knack or git put there. */
import { join } from "node:path";
import { sha256 } from "../core/mod.ts";
import { type FileHashes, lstat } from "../fs/mod.ts";
import type { SkillDraft } from "./draft.ts";
import { findPinnedFiles } from "./lock_hash.ts";
import type { TrackedPackage } from "./record.ts";

/** Hashes the `files` that exist. A symlink or folder gets a value that matches no file. */
export async function hashLocalFiles(files: string[], dir: string): Promise<FileHashes> {
  const hashes: FileHashes = {};
  for (const file of files) {
    const path = join(dir, file);
    const info = lstat(path);
    if (info) hashes[file] = info.isFile ? await sha256(Deno.readFileSync(path)) : "not a file";
  }
  return hashes;
}

/**
 * The files that are as the source has them, except that only the source's are executable. The
 * reverse is left alone, since the user may have run `chmod +x`.
 */
export function findMissingExecuteBits(
  { dir, files }: SkillDraft,
  local: FileHashes,
  wanted: FileHashes,
): string[] {
  return [...files.keys()].filter((file) =>
    files.get(file)!.executable && local[file] === wanted[file] &&
    !(lstat(join(dir, file))!.mode! & 0o100)
  );
}

/** The hashes of the pinned version's files, if the installed folder has that version unedited. */
export async function readPinnedHashes(
  { dir, pin, record }: TrackedPackage,
): Promise<FileHashes | undefined> {
  const files = pin && findPinnedFiles(dir, pin, Object.keys(record?.files ?? {}));
  return files && await hashLocalFiles(files, dir);
}

/**
 * The hash that each file had before the user edited it, if they did. A `git pull` can bring a
 * newer version than the `recorded` one, so a file that equals the `pinned` version is unedited
 * too. If neither version is known, only a file that equals the `wanted` one counts as unedited.
 */
export function findBaseline(
  local: FileHashes,
  recorded: FileHashes | undefined,
  pinned: FileHashes | undefined,
  wanted: FileHashes,
): FileHashes {
  const unedited = pinned ?? (recorded ? {} : wanted);
  const baseline = { ...recorded ?? pinned };
  for (const file of Object.keys({ ...baseline, ...unedited })) {
    if (local[file] && local[file] === unedited[file]) baseline[file] = local[file];
    else if (pinned && !local[file] && !pinned[file]) delete baseline[file];
  }
  return baseline;
}
