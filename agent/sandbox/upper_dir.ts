/**
 * Inspects an overlay upper directory, which holds what commands wrote, and compares it with the
 * real folder beneath. The walk does not descend through symlinks.
 */
import { dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { changeTime, listDir, lstat, readBytes, readText, sameBytes } from "../fs/mod.ts";
import { disposableKind, type ToolHome } from "./tool_homes.ts";

/** A larger file is not compared with the real one, and so counts as the only copy. */
const MAX_COMPARED_BYTES = 2 ** 24;
/** How much of a real folder that a command has deleted is checked for the user's changes. */
const MAX_CHANGE_SEARCH_ENTRIES = 200;

/** A mounted overlay on a real folder. */
export interface Overlay extends ToolHome {
  upper: string;
  /** The mount point, which shows the real folder with the layer's changes on top. */
  merged: string;
  /** The path at which knack, from outside the holder's namespace, can read `merged`. */
  mergedFromHost: string;
}

/** One entry of an upper directory. */
export interface PrivateEntry {
  /** Relative to both the upper directory and the real folder. */
  relativePath: string;
  /** The path at which commands see the entry. */
  path: string;
  /** The entry's path in the layer. */
  copy: string;
  isFolder: boolean;
  /** Set for a cache or a folder of packages, whose content is not listed. */
  disposable?: "cache" | "packages";
}

/**
 * Yields the files, folders and whiteouts (markers of a deletion) in `upper`, shallowest first.
 *
 * @param shouldEnter Decides whether to descend into a folder.
 */
export function* walkUpperDir(
  upper: string,
  { dir, usualPath }: ToolHome,
  shouldEnter = (folder: PrivateEntry): boolean => !folder.disposable,
): Generator<PrivateEntry> {
  // The folder can itself lie in a cache, as the target of a linked ~/.cache/pip does.
  let inherited: PrivateEntry["disposable"];
  for (let path = usualPath; path.length > 1; path = dirname(path)) {
    inherited ??= disposableKind(path, upper);
  }
  const queue = [{ relativePath: "", disposable: inherited }];
  for (const parent of queue) {
    for (const { name, isDirectory: isFolder } of listDir(join(upper, parent.relativePath))) {
      const relativePath = join(parent.relativePath, name);
      const copy = join(upper, relativePath);
      const disposable = parent.disposable ?? disposableKind(join(usualPath, relativePath), copy);
      const entry = { relativePath, path: join(dir, relativePath), copy, isFolder, disposable };
      yield entry;
      if (isFolder && shouldEnter(entry)) queue.push(entry);
    }
  }
}

/** The start of an entry's relative path: the folder of one tool, or else the top-level name. */
export function owningFolder({ relativePath }: PrivateEntry): string {
  return /^(\.config\/|\.local\/share\/|\.local\/state\/|\.local\/)?[^/]+/.exec(relativePath)![0];
}

/** The files outside a `site-packages` entry that pip says it installed, such as launchers. */
export function readPipRecords({ copy, disposable }: PrivateEntry): string[] {
  const names = disposable === "packages" ? listDir(copy).map(({ name }) => name) : [];
  return names.filter((name) => name.endsWith(".dist-info")).flatMap((name) =>
    (attempt(() => readText(join(copy, name, "RECORD"))) ?? "").split("\n")
      .filter((line) => line.startsWith("../")).map((line) => resolve(copy, line.split(",")[0]))
  );
}

/** Whether an entry hides a real file or folder. Two folders are merged, so neither is hidden. */
export function hidesRealPath({ path, isFolder }: PrivateEntry): boolean {
  const real = lstat(path);
  return !!real && !(isFolder && real.isDirectory);
}

export function matchesRealFile({ path, copy }: PrivateEntry): boolean {
  const read = (file: string): Uint8Array => readBytes(file, MAX_COMPARED_BYTES);
  return !!attempt(() => sameBytes(read(path), read(copy)));
}

/** Whether an entry hides a real path that has changed since the entry was written. */
export function isStale(entry: PrivateEntry, overlay: Overlay): boolean {
  const copy = lstat(entry.copy);
  if (hidesRealPath(entry)) return hasChangedSince(entry.path, changeTime(copy));
  // A recreated folder has hidden the real one since its birth, whatever was put into it later.
  return entry.isFolder && !entry.disposable && !!copy?.birthtime && isOpaque(entry, overlay) &&
    hasChangedSince(entry.path, Number(copy.birthtime));
}

/** Whether a path, or one of the first entries below it, has changed since `time`. */
function hasChangedSince(root: string, time: number): boolean {
  const paths = [root];
  for (const path of paths) {
    const info = lstat(path);
    if (changeTime(info) > time) return true;
    const room = info?.isDirectory ? MAX_CHANGE_SEARCH_ENTRIES - paths.length : 0;
    if (room > 0) paths.push(...listDir(path).slice(0, room).map(({ name }) => join(path, name)));
  }
  return false;
}

/**
 * Whether a folder was deleted and recreated. Overlayfs then marks the folder opaque, which hides
 * all the real files in it without any whiteout.
 */
export function isOpaque({ relativePath, path, copy }: PrivateEntry, overlay: Overlay): boolean {
  const untouched = listDir(path).find(({ name }) => !lstat(join(copy, name)));
  return !!untouched && !lstat(join(overlay.mergedFromHost, relativePath, untouched.name));
}
