/** Reads the kernel's mount table, and finds the other paths at which a file is mounted. */
import { attempt } from "../core/mod.ts";
import { isInside, stat } from "../fs/mod.ts";

/** One line of /proc/PID/mountinfo. */
export interface Mount {
  id: string;
  parentId: string;
  /** Identifies the file system. */
  device: string;
  /** The file or folder of that file system that is mounted: "/", except for a bind mount. */
  root: string;
  path: string;
  /** The flags of this mount, such as `ro` and `nosuid`. */
  flags: string[];
  /** The first argument that mount(8) was given, such as a disk. */
  source: string;
}

/** Reads a process's mounts. Returns an empty list where there is no /proc. */
export function readMounts(processDir = "/proc/self"): Mount[] {
  const table = attempt(() => Deno.readTextFileSync(`${processDir}/mountinfo`)) ?? "";
  const unescape = (field: string): string =>
    field.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
  return table.split("\n").filter(Boolean).map((line) => {
    const [id, parentId, device, root, path, flags, ...rest] = line.split(" ");
    const source = rest[rest.indexOf("-") + 2];
    const paths = { root: unescape(root), path: unescape(path) };
    return { id, parentId, device, ...paths, flags: flags.split(","), source };
  });
}

/** Returns the mount that shows `path`. The table also lists mounts that others cover. */
export function findMount(path: string, mounts: readonly Mount[]): Mount | undefined {
  const onTheWay = mounts.filter((mount) => isInside(path, mount.path))
    .sort((a, b) => a.path.length - b.path.length);
  // As in a lookup, the first mount point on the way hides its parent's other mounts.
  const descend = (mount?: Mount): Mount | undefined => {
    const child = onTheWay.find((it) => it.parentId === mount?.id && it !== mount);
    return child ? descend(child) : mount;
  };
  return descend(onTheWay[0]);
}

/**
 * Returns the paths at which `mounts` show a file or folder, or a part of that folder. A disk can
 * be mounted twice, as WSL's is.
 *
 * @param seenBy The mounts of the process that knows the file as `path`.
 */
export function findMountedPaths(
  path: string,
  mounts: readonly Mount[],
  seenBy = mounts,
): string[] {
  const origin = findMount(path, seenBy);
  if (!origin) return [];
  const rebase = (file: string, from: string, to: string): string =>
    `${to}/${file.slice(from.length)}`.replace(/\/+/g, "/").replace(/(?<=.)\/$/, "");
  const onDisk = rebase(path, origin.path, origin.root);
  return mounts.filter(({ device }) => device === origin.device).flatMap((mount) => {
    const isWhole = isInside(onDisk, mount.root);
    if (!isWhole && !isInside(mount.root, onDisk)) return [];
    const found = isWhole ? rebase(onDisk, mount.root, mount.path) : mount.path;
    const isCovered = findMount(found, mounts) !== mount;
    return !isCovered && (found === path || stat(found)) ? [found] : [];
  });
}
