/** Lists unchanged folders from an earlier snapshot, as git's untracked cache does. */
import { statfsSync } from "node:fs";
import { attempt } from "../core/mod.ts";
import { hasSameMetadata, type SnapshotEntry } from "./entry.ts";
import { hasReliableCtime } from "./file_times.ts";

/**
 * The statfs(2) types of ext4, XFS, Btrfs, F2FS, ZFS, tmpfs and overlayfs. Some others, such as FAT
 * and shared folders, do not always update a folder's times when its list of names changes.
 */
const TRUSTED_FILE_SYSTEMS = new Set(
  [0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x2fc12fc1, 0x01021994, 0x794c7630],
);

/** Returns a function that gives the paths in a folder, or undefined if it has to be read. */
export function createListingCache(
  previous: { startedAt: number; entries: ReadonlyMap<string, SnapshotEntry> } | undefined,
): (dir: string, folder: SnapshotEntry) => string[] | undefined {
  if (!previous || Deno.build.os !== "linux") return () => undefined;
  const pathsByFolder = Map.groupBy(
    previous.entries.keys(),
    (path) => path.slice(0, path.lastIndexOf("/")),
  );
  return (dir, folder) => {
    const known = previous.entries.get(dir);
    const isUnchanged = known && !known.leftOut && hasSameMetadata(known, folder) &&
      hasReliableCtime(folder, previous.startedAt) &&
      TRUSTED_FILE_SYSTEMS.has(attempt(() => statfsSync(dir).type) ?? 0);
    return isUnchanged ? pathsByFolder.get(dir) : undefined;
  };
}
