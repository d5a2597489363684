/** Infers when a file changed from its imprecise timestamps. All times are in milliseconds. */
import type { SnapshotEntry } from "./entry.ts";

/** File timestamps come from the kernel's coarse clock, which can lag `Date.now()` by this much. */
const CLOCK_LAG_MS = 12;
/** The resolution assumed for a file system that stores whole seconds. FAT's is the coarsest. */
const COARSE_RESOLUTION_MS = 2000;
/** Deno truncates the ctime to whole seconds. */
const CTIME_RESOLUTION_MS = 1000;

/** When one command or write started and ended. `to` is Infinity while it is still running. */
export interface TimeSpan {
  from: number;
  to: number;
}

/**
 * Returns the latest wall-clock time at which a file could have received this timestamp. A
 * timestamp of whole seconds is assumed to come from a coarse file system.
 */
export function latestActualTime(timestamp: number): number {
  return timestamp + (timestamp % 1000 === 0 ? COARSE_RESOLUTION_MS : CLOCK_LAG_MS);
}

/**
 * Whether the file's ctime is old enough that any change at or after `time` must have altered it.
 * If not, a second write within the same second is invisible: git's "racily clean" problem.
 */
export function hasReliableCtime({ ctime, mtime }: SnapshotEntry, time: number): boolean {
  const timestampError = latestActualTime(mtime) - mtime;
  return ctime + CTIME_RESOLUTION_MS + timestampError < time;
}

/**
 * Whether the file's last change could have happened during one of the spans.
 *
 * @param since A time that is known to be before the change.
 */
export function mayHaveChangedDuring(
  { ctime, mtime }: SnapshotEntry,
  spans: readonly TimeSpan[],
  since = 0,
): boolean {
  // The mtime is more precise, but rename and chmod do not update it, and programs can set it. So
  // trust the mtime only if it agrees with the ctime.
  const isMtimeUsable = mtime > since && mtime >= ctime && mtime < ctime + CTIME_RESOLUTION_MS;
  const [earliest, latest] = isMtimeUsable
    ? [mtime, latestActualTime(mtime)]
    : [ctime, ctime + CTIME_RESOLUTION_MS + CLOCK_LAG_MS];
  return spans.some(({ from, to }) => latest >= from && earliest <= to);
}
