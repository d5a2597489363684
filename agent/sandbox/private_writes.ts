/** Notices what commands write to the private layer, so that no such write passes for a real one. */
import { dirname, join } from "node:path";
import { changeTime, isInside, listDir, lstat, pathsOverlap, stat } from "../fs/mod.ts";
import {
  isOpaque,
  type Overlay,
  owningFolder,
  type PrivateEntry,
  readPipRecords,
  walkUpperDir,
} from "./upper_dir.ts";

/** How many files one scan may stat. Beyond that, new files are noticed but changes are not. */
const MAX_STATS_PER_SCAN = 2000;
/** An install changes one of the first folders of a package tree, such as `lib/node_modules`. */
const PACKAGE_FOLDERS_TO_STAT = 12;
/** A folder with more changes than this is named in their place. */
const MAX_NAMED_PER_FOLDER = 3;
export const MAX_LISTED_PATHS = 20;

/** A change that only sandboxed commands can see. The path of a folder ends with a slash. */
export interface PrivateWrite {
  path: string;
  kind: "written" | "deleted" | "installed";
}

/** Detects changes to one overlay's upper directory, outside caches. */
export class PrivateWriteTracker {
  /** What identifies each entry's content, by relative path. */
  #versions = new Map<string, string>();
  /** The paths in dot-folders that were returned before. A tool rewrites those on every run. */
  #named: string[] = [];

  constructor(private readonly overlay: Overlay) {
    this.#findChanged();
  }

  /** Forgets that a path was reported, so that the next write to it is reported again. */
  forget(path: string): void {
    this.#named = this.#named.filter((named) => !pathsOverlap(path, named));
  }

  /** Returns the changes since the previous call. */
  takeWrites(): PrivateWrite[] {
    const { dir, usualPath, mergedFromHost } = this.overlay;
    const known = [...this.#versions.keys()];
    const changed = this.#findChanged();
    // In a recreated folder, a deletion leaves no whiteout.
    const deleted = known.filter((name) =>
      !this.#versions.has(name) && lstat(join(dir, name)) && !lstat(join(mergedFromHost, name)) &&
      this.#versions.has(dirname(name))
    ).map((name): PrivateWrite => ({ path: join(dir, name), kind: "deleted" }));
    const launchers = new Set(changed.flatMap(readPipRecords));
    const hasInstalled = changed.some(({ disposable }) => disposable);
    // An install's launchers are no use without its packages, which are named in their place.
    const isLauncher = ({ copy, relativePath }: PrivateEntry): boolean =>
      launchers.has(copy) ||
      (hasInstalled && relativePath.startsWith(".local/bin/") && !!lstat(copy)?.isSymlink);
    const changes = changed.filter((entry) => !isLauncher(entry)).flatMap((entry) => {
      const kind = this.#classify(entry);
      const isRepeat = kind === "written" && this.#named.some((it) => isInside(entry.path, it));
      const owner = owningFolder(entry);
      const path = entry.isFolder ? `${entry.path}/` : entry.path;
      return kind && !isRepeat ? [{ path, kind, owner }] : [];
    });
    const groups = Map.groupBy(changes, ({ kind, owner }) => `${kind} ${owner}`);
    return [...groups.values()].flatMap((group) => {
      const [{ kind, owner }] = group;
      const isLarge = group.length > MAX_NAMED_PER_FOLDER && kind !== "deleted";
      const paths = isLarge ? [join(dir, owner, "/")] : group.map(({ path }) => path);
      if (kind === "written" && join(usualPath, owner).startsWith(".")) {
        // A new empty folder does not stand for the files that are put into it later.
        this.#named.push(...paths.filter((path) => isLarge || !path.endsWith("/")));
      }
      return paths.map((path): PrivateWrite => ({ path, kind }));
    }).concat(deleted);
  }

  #findChanged(): PrivateEntry[] {
    const previous = this.#versions;
    const current = this.#versions = new Map();
    return walkUpperDir(this.overlay.upper, this.overlay).filter((entry) => {
      if (entry.disposable === "cache") return false;
      const version = current.size < MAX_STATS_PER_SCAN ? readVersion(entry) : "";
      const before = previous.get(entry.relativePath);
      current.set(entry.relativePath, version);
      return before === undefined || (!!before && !!version && before !== version);
    }).toArray();
  }

  /** Undefined for a folder that exists only to hold other changes. */
  #classify(entry: PrivateEntry): PrivateWrite["kind"] | undefined {
    if (entry.disposable) return "installed";
    if (!entry.isFolder) return lstat(entry.copy)?.isCharDevice ? "deleted" : "written";
    if (!stat(entry.path)) return listDir(entry.copy).length === 0 ? "written" : undefined;
    return isOpaque(entry, this.overlay) ? "deleted" : undefined;
  }
}

function readVersion({ copy, isFolder, disposable }: PrivateEntry): string {
  // The kernel hard-links whiteouts to each other, so each new one changes the ctime of all.
  if (!isFolder && lstat(copy)?.isCharDevice) return "whiteout";
  const paths = [copy];
  for (const dir of isFolder && disposable ? paths : []) {
    const folders = listDir(dir).filter(({ isDirectory }) => isDirectory);
    paths.push(...folders.map(({ name }) => join(dir, name)));
    if (paths.length >= PACKAGE_FOLDERS_TO_STAT) break;
  }
  return paths.slice(0, PACKAGE_FOLDERS_TO_STAT).map(lstat).map((info) =>
    // A plain folder counts as changed only when it is replaced, and not when its entries change.
    isFolder && !disposable
      ? `${info?.ino} ${Number(info?.birthtime)}`
      : `${info?.ino} ${info?.size} ${changeTime(info)}`
  ).join();
}

/** Joins the first paths for a message, and counts the rest: "a, b and 2 more". */
export function formatPathList(paths: string[]): string {
  const omitted = paths.length - MAX_LISTED_PATHS;
  return paths.slice(0, MAX_LISTED_PATHS).join(", ") + (omitted > 0 ? ` and ${omitted} more` : "");
}
