/** Deletes old snapshot files, to keep all stores within the limits on age, count and size. */
import { dirname, join } from "node:path";
import { listDir, stat } from "../fs/mod.ts";
import type { SnapshotLimits } from "./scan.ts";
import { openStoreLock } from "./store.ts";
import { readSnapshotHeader, tryWithFile } from "./stored_file.ts";

const DAY_MS = 86_400_000;

/**
 * Prunes the store of every project, except stores in which a turn is running. The size budget goes
 * to the current project first, and then to the others, most recently used first. The current
 * project's newest turn is kept even if it exceeds the budget.
 */
export function pruneSnapshots(currentStoreDir: string, limits: SnapshotLimits): void {
  const root = dirname(currentStoreDir);
  const otherDirs = listDir(root).map(({ name }) => join(root, name))
    .filter((dir) => dir !== currentStoreDir)
    .map((dir) => ({ dir, newestFile: listStoreFiles(dir).at(-1) ?? "" }))
    .sort((a, b) => a.newestFile < b.newestFile ? 1 : -1)
    .map(({ dir }) => dir);

  let budget = limits.storeBytes;
  for (const dir of [currentStoreDir, ...otherDirs]) {
    tryWithFile(() => openStoreLock(dir), (lock) => {
      if (lock.tryLockSync(true)) pruneStore(dir, budget, limits, dir === currentStoreDir);
    });
    budget -= totalSize(dir, listStoreFiles(dir));
  }
}

/**
 * Keeps, in this order and while they fit in `budget` bytes with their dependencies: the newest
 * turn, the newest snapshot, and then older turns. Deletes the rest, and a long-empty store.
 */
function pruneStore(dir: string, budget: number, limits: SnapshotLimits, isCurrent: boolean): void {
  const names = listStoreFiles(dir);
  const cutoff = Date.now() - limits.days * DAY_MS;
  const newestFirst = (extension: string): string[] =>
    names.filter((name) => name.endsWith(extension) && parseInt(name) >= cutoff).reverse();
  const turns = newestFirst(".turn").slice(0, limits.turns);
  const byPriority = [...turns.slice(0, 1), ...newestFirst(".list").slice(0, 1), ...turns.slice(1)];

  const kept = new Set<string>();
  for (const name of byPriority) {
    const added = [...new Set(withDependencies(dir, name))].filter((file) => !kept.has(file));
    budget -= totalSize(dir, added);
    if (budget < 0 && !(isCurrent && name === turns[0])) break;
    for (const file of added) kept.add(file);
  }
  if (names.length === 0 && Number(stat(dir)?.mtime) < cutoff) {
    Deno.removeSync(dir, { recursive: true });
  }
  for (const name of names) if (!kept.has(name)) Deno.removeSync(join(dir, name));
}

/** Returns a store file's name, and the names of all the files that it refers to, transitively. */
function withDependencies(dir: string, name: string): string[] {
  const needs = name.endsWith(".pack") ? [] : readSnapshotHeader(join(dir, name))?.needs ?? [];
  return [name, ...needs.flatMap((file) => withDependencies(dir, file))];
}

/** Lists a store's files, oldest first, except the lock, which another knack may be waiting on. */
function listStoreFiles(dir: string): string[] {
  return listDir(dir).map(({ name }) => name).filter((name) => name !== "lock");
}

function totalSize(dir: string, names: string[]): number {
  return names.reduce((sum, name) => sum + (stat(join(dir, name))?.size ?? 0), 0);
}
