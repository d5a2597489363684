/** The unit of the file system policy, and how to look one up. */
import { isInside, realPath, stat } from "../fs/mod.ts";

/**
 * A command's access to one path and everything below it. On Linux, each zone is one mount. A path
 * that is in no zone is read-only.
 */
export interface AccessZone {
  /** Absolute, with symlinks resolved. */
  path: string;
  /** `device` is for a device node that the user lent. */
  access: "write" | "read" | "none" | "device";
  /** The file or folder to bind-mount at `path`. If undefined, the command sees the real `path`. */
  source?: string;
  isFolder: boolean;
  /** Whether the zone masks one of the host's Unix sockets. */
  isSocket?: boolean;
}

/** Returns one zone for each of the paths that exists. Missing paths are skipped. */
export function zonesAt(
  paths: Iterable<string>,
  access: AccessZone["access"],
  source?: string,
): AccessZone[] {
  return [...new Set(paths)].flatMap((path) => {
    const info = stat(path);
    return info ? [{ path: realPath(path), access, source, isFolder: info.isDirectory }] : [];
  });
}

/**
 * Sorts zones with parents first, so that a more specific zone overrides its parent. If several
 * zones have the same path, only the last is kept.
 */
export function sortZones(zones: AccessZone[]): AccessZone[] {
  return [...new Map(zones.map((zone) => [zone.path, zone])).values()]
    .sort((a, b) => a.path.length - b.path.length);
}

/** Returns the most specific zone that contains `path`. The zones must be sorted. */
export function findZone(path: string, zones: readonly AccessZone[]): AccessZone | undefined {
  return zones.findLast((zone) => isInside(path, zone.path));
}

/** Whether writes to `path` change the real file, and neither fail nor go to a substitute. */
export function isReallyWritable(path: string, zones: readonly AccessZone[]): boolean {
  const zone = findZone(path, zones);
  return zone?.access === "write" && !zone.source;
}
