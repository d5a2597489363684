/** The second step of a snapshot, which stores the contents of the files that a scan listed. */
import { MAX_SNAPSHOT_FILE_BYTES, readRegularFile, snapshotHash } from "./entry.ts";
import type { PackWriter } from "./pack.ts";
import type { Scan, ScanOptions } from "./scan.ts";
import { createYielder } from "./yielder.ts";

/**
 * Sets `hash` and `copy` on each file of a scan that lacks them. Files are appended to `pack` batch
 * by batch, smallest first if not all fit. One that is too large or unreadable is marked excluded.
 */
export async function copyContents(
  { snapshot: { entries }, batches }: Scan,
  pack: PackWriter,
  { limits, signal, baseline, previous = baseline }: ScanOptions,
): Promise<void> {
  const maybeYield = createYielder(signal);
  const sizeOf = (path: string): number => entries.get(path)!.size;
  let budget = limits.snapshotBytes;
  let filesRead = 0;
  // One buffer serves every file, since a buffer for each would pile up until the next collection.
  let buffer = new Uint8Array();
  for (const { unread, reusedBytes } of batches) {
    budget -= reusedBytes;
    const bytesToRead = unread.reduce((sum, path) => sum + sizeOf(path), 0);
    if (bytesToRead > budget) unread.sort((a, b) => sizeOf(a) - sizeOf(b));
    for (const path of unread) {
      const entry = entries.get(path)!;
      const known = previous?.entries.get(path);
      // A file that has a copy is read even over budget, so that its two versions can be compared.
      if (entry.size > MAX_SNAPSHOT_FILE_BYTES || (entry.size > budget && !known?.copy)) {
        entry.leftOut = "large";
        continue;
      }
      if (buffer.length < entry.size) buffer = new Uint8Array(2 * entry.size);
      const bytes = readRegularFile(path, entry.size, buffer);
      if (!bytes) {
        entry.leftOut = "unreadable";
        continue;
      }
      entry.size = bytes.length;
      entry.hash = snapshotHash(bytes);
      entry.copy = known?.copy && known.hash === entry.hash ? known.copy : pack.append(bytes);
      budget -= bytes.length;
      if (++filesRead % 64 === 0 || bytes.length > 2 ** 20) await maybeYield();
    }
  }
  pack.flush();
}
