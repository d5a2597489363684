/** Finds the paths that must be read-only for a command, if undo is to revert all that it does. */
import { dirname } from "node:path";
import { isInside } from "../fs/mod.ts";
import { type ExclusionReason, isUnopenable, type SnapshotEntry, statEntry } from "./entry.ts";
import { type ScanOptions, scanTree, type Snapshot } from "./scan.ts";

/** Each protected path is a mount, which slows every command. */
const MAX_PROTECTED_PATHS = 50;

/** What a command may change without approval although undo does not cover it. */
const STATED_EXCEPTIONS: readonly ExclusionReason[] = ["installed", "git"];

/** Returns the entries that a snapshot excludes, except those that need no protection. */
export function findUncovered({ entries }: Snapshot): Map<string, SnapshotEntry> {
  const uncovered = new Map<string, SnapshotEntry>();
  entries.forEach((entry, path) => {
    // A credential that is a symlink holds no data, and a mount would follow it.
    if (!entry.leftOut || entry.kind === "link") return;
    if (!STATED_EXCEPTIONS.includes(entry.leftOut)) uncovered.set(path, entry);
  });
  return uncovered;
}

/**
 * Returns the paths to protect now, or undefined if that would take a whole project folder.
 *
 * @param uncovered The result of {@link findUncovered} for `options.baseline`.
 */
export async function pathsToProtect(
  uncovered: ReadonlyMap<string, SnapshotEntry>,
  options: ScanOptions & { baseline: Snapshot },
): Promise<string[] | undefined> {
  const { places, baseline } = options;
  const paths: string[] = [];
  const missingInodes = new Set<number>();
  for (const [path, entry] of uncovered) {
    const nameable = isUnopenable(entry) ? dirname(path) : path;
    const { inode } = baseline.entries.get(nameable)!;
    const current = statEntry(nameable);
    if (current && current.kind !== "link") paths.push(nameable);
    if (current?.inode !== inode) missingInodes.add(inode);
  }
  if (missingInodes.size > 0) {
    // An approved command of this turn has moved or deleted these.
    const { snapshot } = await scanTree(options);
    for (const [path, { inode, kind }] of snapshot.entries) {
      if (missingInodes.has(inode) && kind !== "link") paths.push(path);
    }
  }
  const widened = widenToFolders(paths, baseline.roots);
  return widened?.some((path) => isInside(places.project, path)) ? undefined : widened;
}

/**
 * Returns few paths that contain all of `paths`. Starting from the roots, it replaces a folder with
 * those of its children that hold one of the paths, for as long as the result stays few enough.
 */
function widenToFolders(paths: readonly string[], roots: readonly string[]): string[] | undefined {
  const outermost = new Set(
    roots.filter((root) => !roots.some((other) => other !== root && isInside(root, other))),
  );
  const result = new Set<string>();
  const children = new Map<string, Set<string>>();
  for (let path of paths) {
    for (; !outermost.has(path) && path !== "/"; path = dirname(path)) {
      children.set(dirname(path), (children.get(dirname(path)) ?? new Set<string>()).add(path));
    }
    result.add(path);
  }
  const exact = new Set(paths);
  // A set's iterator also visits what is added to it, which makes this breadth first.
  for (const path of result) {
    const inner = exact.has(path) ? undefined : children.get(path);
    if (!inner || result.size - 1 + inner.size > MAX_PROTECTED_PATHS) continue;
    result.delete(path);
    for (const child of inner) result.add(child);
  }
  return result.size <= MAX_PROTECTED_PATHS ? [...result].sort() : undefined;
}
