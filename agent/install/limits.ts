/** The limits on what one archive, site or package may put on disk. */

export const MAX_SOURCE_BYTES = 256 * 2 ** 20;
const MAX_SOURCE_ENTRIES = 10_000;

/** What a source has unpacked so far. All the archives of a site share one. */
export interface SourceUsage {
  bytes: number;
  /** Files, folders and links. */
  entries: number;
}

/** Adds to `usage`, and throws if that takes it past a limit. Call it before writing. */
export function chargeUsage(usage: SourceUsage, { bytes = 0, entries = 0 }): void {
  usage.bytes += bytes;
  usage.entries += entries;
  if (usage.bytes > MAX_SOURCE_BYTES) {
    throw new Error("its contents are over the size limit of 256 MB.");
  }
  if (usage.entries > MAX_SOURCE_ENTRIES) {
    throw new Error("it is over the limit of 10,000 files and folders.");
  }
}
