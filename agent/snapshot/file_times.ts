/** When a file changed, as far as its times can tell. All times are in milliseconds. */
import type { SnapshotEntry } from "./entry.ts";

/** How far the clock that stamps files may run behind. */
const TICK = 12;
/** The step of a file system that keeps whole seconds. FAT's is the longest. */
const COARSE_TICK = 2000;
/** Deno cuts the ctime to whole seconds. */
const CTIME_STEP = 1000;

/** The time in which one command or write ran. */
export interface TimeSpan {
  from: number;
  to: number;
}

/** The latest moment at which a file can have been given this time. */
export function latestActualTime(time: number): number {
  return time + (time % 1000 === 0 ? COARSE_TICK : TICK);
}

/** Whether any change from `time` on would have left the file with another ctime. */
export function hasReliableCtime({ ctime, mtime }: SnapshotEntry, time: number): boolean {
  return ctime + CTIME_STEP + (latestActualTime(mtime) - mtime) < time;
}

/**
 * Whether the file's last change can have come in one of the spans.
 *
 * @param since A time that the change is known to have come after.
 */
export function mayHaveChangedDuring(
  { ctime, mtime }: SnapshotEntry,
  spans: readonly TimeSpan[],
  since = 0,
): boolean {
  // The mtime is finer, but a rename or chmod leaves it alone, and programs set it as they like.
  const isWrite = mtime > since && mtime >= ctime && mtime < ctime + CTIME_STEP;
  const [early, late] = isWrite
    ? [mtime, latestActualTime(mtime)]
    : [ctime, ctime + CTIME_STEP + TICK];
  return spans.some(({ from, to }) => late >= from && early <= to);
}
