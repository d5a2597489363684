/** Takes the snapshots before and after a turn's commands. */
import { attempt } from "../core/mod.ts";
import { copyContents } from "./copy_contents.ts";
import { type SnapshotEntry, statAndHashEntry } from "./entry.ts";
import type { SavedSnapshot } from "./list_file.ts";
import type { PackWriter } from "./pack.ts";
import { scanMoreRoots, type ScanOptions, scanTree, type Snapshot } from "./scan.ts";
import type { SnapshotStore } from "./store.ts";
import { findUncovered } from "./uncovered.ts";

/** The approximate size of one entry in a saved snapshot. */
const BYTES_PER_ENTRY = 150;

interface SnapshotContext extends Pick<ScanOptions, "places" | "limits" | "signal"> {
  store: SnapshotStore;
  pack: PackWriter;
}

/** The snapshot that undo returns to. */
export interface Baseline extends SavedSnapshot {
  /** The excluded entries that a command must not change without approval. */
  uncovered: Map<string, SnapshotEntry>;
  /** The snapshot from before this turn, whose copies serve for roots that are added later. */
  previous?: Snapshot;
}

/** Takes and saves a snapshot of the project, the added folders and `moreRoots`, or throws. */
export function takeBaseline(moreRoots: string[], context: SnapshotContext): Promise<Baseline> {
  const { store, pack } = context;
  return withRollback(pack, async () => {
    const saved = store.newestSnapshot();
    const options = { ...context, previous: saved?.snapshot };
    let scan = await scanTree(options);
    await copyContents(scan, pack, options);
    if (moreRoots.length > 0) {
      scan = await scanMoreRoots(scan.snapshot, moreRoots, options);
      await copyContents(scan, pack, options);
    }
    const { snapshot } = scan;
    const list = store.saveSnapshot(snapshot, saved);
    return { ...list, uncovered: findUncovered(snapshot), previous: saved?.snapshot };
  });
}

/** Returns a baseline that also has the present state of `roots`, or throws. */
export function extendBaseline(
  baseline: Baseline,
  roots: string[],
  context: SnapshotContext,
): Promise<Baseline> {
  const { store, pack } = context;
  return withRollback(pack, async () => {
    const options = { ...context, previous: baseline.previous };
    const scan = await scanMoreRoots(baseline.snapshot, roots, options);
    await copyContents(scan, pack, options);
    const { snapshot } = scan;
    const list = store.saveSnapshot(snapshot, baseline);
    return { ...baseline, ...list, uncovered: findUncovered(snapshot) };
  });
}

/**
 * Takes the snapshot at the end of a turn. Throws if the files cannot be listed.
 *
 * @param onNotSaved Called if new contents cannot be stored. Undo needs only the old ones.
 */
export async function takeFinalSnapshot(
  baseline: Snapshot,
  context: SnapshotContext,
  onNotSaved: (error: unknown) => void,
): Promise<Snapshot> {
  const { store, pack } = context;
  const options = { ...context, baseline };
  const scan = await scanTree(options);
  const { snapshot } = scan;
  const initialSize = pack.size;
  try {
    await withRollback(pack, async () => {
      await copyContents(scan, pack, options);
      // Saving the snapshot spares the next turn these copies. Do so if it is the smaller.
      const copiedBytes = pack.size - initialSize;
      if (copiedBytes > snapshot.entries.size * BYTES_PER_ENTRY) store.saveSnapshot(snapshot);
    });
  } catch (error) {
    onNotSaved(error);
    for (const path of scan.batches.flatMap(({ unread }) => unread)) {
      const entry = snapshot.entries.get(path)!;
      if (!entry.leftOut) entry.hash ??= statAndHashEntry(path)?.hash;
      if (entry.copy?.pack === pack.name && entry.copy.at >= initialSize) entry.copy = undefined;
    }
  }
  return snapshot;
}

/** Runs `work`, and if it throws, drops what it appended to the pack: the disk may be full. */
async function withRollback<T>(pack: PackWriter, work: () => Promise<T>): Promise<T> {
  const initialSize = pack.size;
  try {
    return await work();
  } catch (error) {
    attempt(() => pack.truncate(initialSize));
    throw error;
  }
}
