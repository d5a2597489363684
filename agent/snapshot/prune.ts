/** Holds the snapshots of all projects to their limits of age, number and size. */
import { dirname, join } from "node:path";
import { listDir, stat } from "../fs/mod.ts";
import type { SnapshotLimits } from "./scan.ts";
import { openStoreLock, readSnapshotHeader, tryWithFile } from "./store.ts";

const DAY_MS = 86_400_000;

/** Other projects give way first, the longest unused ahead. The newest turn of `own` never does. */
export function pruneSnapshots(own: string, limits: SnapshotLimits): void {
  const root = dirname(own);
  const others = listDir(root).map(({ name }) => join(root, name)).filter((dir) => dir !== own);
  const lastUsed = (dir: string): string => namesIn(dir).at(-1) ?? "";
  const byUse = others.map((dir) => ({ dir, used: lastUsed(dir) }))
    .sort((a, b) => a.used < b.used ? 1 : -1);

  let room = limits.storeBytes;
  for (const dir of [own, ...byUse.map((it) => it.dir)]) {
    tryWithFile(() => openStoreLock(dir), (lock) => {
      if (lock.tryLockSync(true)) pruneProject(dir, room, limits, dir === own);
    });
    room -= sizeOf(dir, namesIn(dir));
  }
}

/** Keeps the newest turn, the newest list and then the older turns, while what they need fits. */
function pruneProject(dir: string, room: number, limits: SnapshotLimits, isOwn: boolean): void {
  const names = namesIn(dir);
  const oldest = Date.now() - limits.days * DAY_MS;
  const recent = (ending: string): string[] =>
    names.filter((name) => name.endsWith(ending) && parseInt(name) >= oldest).reverse();
  const turns = recent(".turn").slice(0, limits.turns);

  const kept = new Set<string>();
  for (const name of [...turns.slice(0, 1), ...recent(".list").slice(0, 1), ...turns.slice(1)]) {
    const more = [...new Set(withNeeds(dir, name))].filter((it) => !kept.has(it));
    room -= sizeOf(dir, more);
    if (room < 0 && !(isOwn && name === turns[0])) break;
    for (const it of more) kept.add(it);
  }
  if (names.length === 0 && Number(stat(dir)?.mtime) < oldest) {
    Deno.removeSync(dir, { recursive: true });
  }
  for (const name of names) if (!kept.has(name)) Deno.removeSync(join(dir, name));
}

function withNeeds(dir: string, name: string): string[] {
  const needs = name.endsWith(".pack") ? [] : readSnapshotHeader(join(dir, name))?.needs ?? [];
  return [name, ...needs.flatMap((it) => withNeeds(dir, it))];
}

/** Oldest first. The lock stays, since another knack may be waiting on it. */
function namesIn(dir: string): string[] {
  return listDir(dir).map(({ name }) => name).filter((name) => name !== "lock");
}

function sizeOf(dir: string, names: string[]): number {
  return names.reduce((sum, name) => sum + (stat(join(dir, name))?.size ?? 0), 0);
}
