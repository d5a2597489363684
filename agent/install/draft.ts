/** Skill folders held in memory, and writing them to disk as one transaction. */
import { cpSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { lstat, type Places, realPath, removeTree, stat, writeAtomic } from "../fs/mod.ts";

/** The contents of a skill or plugin folder that has not been written yet. */
export interface SkillDraft {
  /** Where the folder will be written. */
  dir: string;
  /** Keyed by path relative to `dir`. */
  files: Map<string, { content: string | Uint8Array<ArrayBuffer>; executable?: boolean }>;
  /**
   * Set to change an existing folder. Each of these paths is written, or deleted if it is not in
   * `files`. Everything else in the folder stays.
   */
  onlyFiles?: readonly string[];
}

export function skillInstallDir({ project, home }: Places, isGlobal = false): string {
  return join(isGlobal ? home : project, ".agents/skills");
}

/** Whether anything exists at `path`, even a broken symlink. */
export function isPathTaken(path: string): boolean {
  return !!lstat(path);
}

/** Throws if one of `files` is behind a symlink, whose target an install must not change. */
export function requireNoSymlinks(files: readonly string[], dir: string): void {
  const realDir = join(realPath(dirname(dir)), basename(dir));
  const linked = files.find((file) => realPath(join(realDir, file)) !== join(realDir, file));
  if (linked) {
    throw new Error(`${linked} is behind a symlink, and knack does not write through symlinks.`);
  }
}

/**
 * Writes all of the drafts, or none if any step fails. Each folder is built under a temporary name
 * next to its target, and then renamed into place.
 *
 * @param onWritten Runs once all folders are in place. If it throws, they are rolled back.
 */
export function writeDrafts(drafts: readonly SkillDraft[], onWritten?: () => void): void {
  const rollbackSteps: (() => void)[] = [];
  const backups: string[] = [];
  const tempSibling = (dir: string): string => join(dirname(dir), `.knack-${crypto.randomUUID()}`);
  function rename(from: string, to: string): void {
    Deno.renameSync(from, to);
    rollbackSteps.push(() => Deno.renameSync(to, from));
  }
  function ensureDir(dir: string): void {
    if (stat(dir)) return;
    ensureDir(dirname(dir));
    Deno.mkdirSync(dir);
    rollbackSteps.push(() => Deno.removeSync(dir));
  }

  try {
    for (const draft of drafts) {
      const { dir } = draft;
      if (isPathTaken(dir) && !draft.onlyFiles) {
        throw new Error(`${dir} already exists, and was left as it is.`);
      }
      const staging = tempSibling(dir);
      ensureDir(dirname(dir));
      rollbackSteps.push(() => removeTree(staging));
      stageDraft(draft, staging);
      if (isPathTaken(dir)) {
        const backup = tempSibling(dir);
        rename(dir, backup);
        backups.push(backup);
      }
      rename(staging, dir);
    }
    onWritten?.();
  } catch (error) {
    for (const step of rollbackSteps.reverse()) attempt(step);
    throw error;
  }
  backups.forEach(removeTree);
}

function stageDraft({ dir, files, onlyFiles }: SkillDraft, staging: string): void {
  if (onlyFiles) {
    requireNoSymlinks(onlyFiles, dir);
    copyFolderExcept(dir, staging, onlyFiles);
  }
  for (const [name, { content, executable }] of files) {
    if (onlyFiles && !onlyFiles.includes(name)) continue;
    const path = join(staging, name);
    writeAtomic(path, content, executable ? 0o755 : 0o644);
    // A replaced file keeps its mode, which the user may have set. It only gains execute bits.
    const old = onlyFiles && lstat(join(dir, name));
    if (!old?.isFile) continue;
    const mode = old.mode! & 0o777;
    Deno.chmodSync(path, executable ? mode | (mode & 0o444) >> 2 : mode);
  }
}

/** Copies a folder without the `excluded` files, or the folders that this leaves empty. */
function copyFolderExcept(from: string, to: string, excluded: readonly string[]): void {
  cpSync(from, to, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  for (const file of excluded) {
    let path = join(to, file);
    while (path !== to && attempt(() => (Deno.removeSync(path), true))) path = dirname(path);
  }
}
