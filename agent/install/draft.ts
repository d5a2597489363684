import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { lstat, type Places, removeTree, stat, writeAtomic } from "../fs/mod.ts";

/** A skill folder that is not written yet. */
export interface SkillDraft {
  dir: string;
  files: Map<string, { content: string | Uint8Array<ArrayBuffer>; executable?: boolean }>;
  /** Whether it takes the place of a folder that is there. */
  replaces?: boolean;
  /** With this, only these files are written or removed, and the rest of that folder stays. */
  onlyFiles?: readonly string[];
}

/** Where new skills go. */
export function skillInstallDir({ project, home }: Places, global = false): string {
  return join(global ? home : project, ".agents/skills");
}

/** Whether a name is taken, also by a dangling link. */
export function isPathTaken(path: string): boolean {
  return !!lstat(path);
}

/**
 * Writes all of the folders or none. Each is built beside its place and then renamed.
 *
 * @param record Runs last. If it throws, everything is put back.
 */
export function writeDrafts(drafts: readonly SkillDraft[], record?: () => void): void {
  const undo: (() => void)[] = [];
  const aside = (dir: string): string => join(dirname(dir), `.knack-${crypto.randomUUID()}`);
  const replaced: string[] = [];
  function move(from: string, to: string): void {
    Deno.renameSync(from, to);
    undo.push(() => Deno.renameSync(to, from));
  }
  function makeFolder(dir: string): void {
    if (stat(dir)) return;
    makeFolder(dirname(dir));
    Deno.mkdirSync(dir);
    undo.push(() => Deno.removeSync(dir));
  }

  try {
    for (const { dir, files, replaces, onlyFiles: only } of drafts) {
      if (isPathTaken(dir) && !replaces) {
        throw new Error(`${dir} already exists, and was left as it is.`);
      }
      const staged = aside(dir);
      makeFolder(dirname(dir));
      undo.push(() => removeTree(staged));
      if (only) copyWithout(only, dir, staged);
      for (const [name, { content, executable }] of files) {
        if (only && !only.includes(name)) continue;
        writeAtomic(join(staged, name), content, executable ? 0o755 : 0o644);
      }
      if (isPathTaken(dir)) move(dir, replaced[replaced.push(aside(dir)) - 1]);
      move(staged, dir);
    }
    record?.();
  } catch (error) {
    for (const step of undo.reverse()) attempt(step);
    throw error;
  }
  replaced.forEach(removeTree);
}

/** Copies a folder, but not these files, nor the folders that held nothing else. */
function copyWithout(files: readonly string[], from: string, to: string): void {
  cpSync(from, to, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  for (const file of files) {
    let path = join(to, file);
    while (path !== to && attempt(() => (Deno.removeSync(path), true))) path = dirname(path);
  }
}
