/** The notes that tell the model which of its files exist only in the private layer. */
import { dirname } from "node:path";
import { isInside, listDir, lstat, pathsOverlap, tildePath } from "../fs/mod.ts";
import type { Note } from "./note.ts";
import { formatPathList, MAX_LISTED_PATHS, type PrivateWrite } from "./private_writes.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { matchesRealFile, type Overlay, type PrivateEntry, walkUpperDir } from "./upper_dir.ts";

/** How many entries the search for private files in opened folders may read. */
const MAX_SEARCH_ENTRIES = 2000;

/** Returns one note for each kind of write. */
export function describePrivateWrites(
  writes: PrivateWrite[],
  { git, places }: SandboxConfig,
): Note[] {
  if (writes.length === 0) return [];
  const gitConfigs = git.globalConfigFiles();
  const shorten = (path: string): string => tildePath(path, places.home);
  return [...Map.groupBy(writes, ({ kind }) => kind)].map(([kind, group]) => {
    const paths = group.map(({ path }) => path);
    // Git replaces its config by renaming a lock file, which needs the folder too.
    const toOpen = paths.slice(0, MAX_LISTED_PATHS)
      .flatMap((path) => gitConfigs.includes(path) ? [dirname(path), path] : [path]);
    return describeWrites(kind, paths.map(shorten), toOpen.map(shorten));
  });
}

/** Names the private copies that are about to be moved to `asideDir`, if they have unique data. */
export function describeSetAside(entries: PrivateEntry[], asideDir: string, home: string): Note[] {
  const names = entries.filter(holdsUniqueData).map(({ path }) => tildePath(path, home));
  if (names.length === 0) return [];
  const [list, place] = [formatPathList(names), tildePath(asideDir, home)];
  return [{
    text:
      `Commands now see the real ${list}, without the earlier private changes. The user can find those under ${place}.`,
    forUser: `Commands now see the real ${list}. Their earlier private changes are under ${place}.`,
  }];
}

/** Names the private files in opened folders, since opening a real folder does not copy them. */
export function describeUncopiedFiles(
  overlays: Overlay[],
  openedPaths: readonly string[],
  home: string,
): Note[] {
  const names = overlays.flatMap((overlay) => {
    const folders = openedPaths.filter((it) => it !== overlay.dir && isInside(it, overlay.dir));
    if (folders.length === 0) return [];
    const isOpened = (path: string): boolean => folders.some((it) => isInside(path, it));
    const shouldEnter = ({ path, disposable }: PrivateEntry): boolean =>
      !disposable && !!lstat(path) && folders.some((it) => pathsOverlap(it, path));
    return walkUpperDir(overlay.upper, overlay, shouldEnter).take(MAX_SEARCH_ENTRIES)
      .filter((entry) => isOpened(entry.path) && !lstat(entry.path) && holdsUniqueData(entry))
      .map(({ path }) => tildePath(path, home)).toArray();
  });
  if (names.length === 0) return [];
  const list = formatPathList(names);
  return [{
    text: `Still only private, since opening a real folder copies nothing: ${list}.`,
    remedy: {
      purpose: "To copy those files to the real folder",
      open: names.slice(0, MAX_LISTED_PATHS),
    },
  }];
}

/** False for a cache, a whiteout, an empty mount point and a copy of the real file. */
function holdsUniqueData(entry: PrivateEntry): boolean {
  if (entry.disposable) return false;
  if (entry.isFolder) return listDir(entry.copy).length > 0;
  const copy = lstat(entry.copy);
  return !!copy?.isFile && copy.size > 0 && !matchesRealFile(entry);
}

function describeWrites(kind: PrivateWrite["kind"], paths: string[], open: string[]): Note {
  const list = formatPathList(paths);
  switch (kind) {
    case "written":
      return {
        text:
          `Private to the sandbox, so the user will not see what was written to: ${list}. If the user needs it, copy it into the project.`,
        forUser: `Written only in the sandbox, not to your real files: ${list}.`,
        remedy: {
          purpose: "To write it for real",
          effect:
            "A path that does not exist for real is then copied first, so do not repeat its write.",
          open,
        },
      };
    case "deleted":
      return {
        text: `Deleted only in the sandbox's private view; the user still has it: ${list}.`,
        forUser: `Deleted only in the sandbox, so you still have it: ${list}.`,
      };
    case "installed":
      return {
        text:
          `Installed in private, for this project's sandboxed commands; the user does not have it: ${list}.`,
        forUser: `Installed only for this project's sandboxed commands: ${list}.`,
      };
  }
}
