/** What a command may do where, as data that each system then enforces. */
import { basename, dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, isInside, realPath, stat } from "../fs/mod.ts";
import { findGitPaths } from "./git.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { prepareSecretFiles } from "./secret_files.ts";

/** What a command may do with a path and all below it. Outside every zone it may only read. */
export interface Zone {
  path: string;
  access: "write" | "read" | "none";
  /** What it finds there, if that is not the real file or folder. */
  source?: string;
  isFolder: boolean;
  isSocket?: boolean;
  /** A mount stays with the file that it was made on, so a file that was replaced needs a new one. */
  inode: number | null;
}

/** Zones for those of the paths that exist. */
export function zonesAt(paths: Iterable<string>, access: Zone["access"], source?: string): Zone[] {
  return [...new Set(paths)].flatMap((path) => {
    const info = stat(path);
    if (!info) return [];
    return [{ path: realPath(path), access, source, isFolder: info.isDirectory, inode: info.ino }];
  });
}

/** Parents first, so that a later zone overrides an earlier. Of two at one path, the last holds. */
export function sortZones(zones: Zone[]): Zone[] {
  return [...new Map(zones.map((zone) => [zone.path, zone])).values()]
    .sort((a, b) => a.path.length - b.path.length);
}

/** The zone that decides about a path, among zones that are in order. */
export function findZone(path: string, zones: readonly Zone[]): Zone | undefined {
  return zones.findLast((zone) => isInside(path, zone.path));
}

/** What a command can really write, and what within and beside that is closed to it. */
export interface ZonePlan {
  open: Zone[];
  closed: Zone[];
}

export function planZones(site: SandboxConfig, access: SandboxPolicy): ZonePlan {
  const { places, scratchDir: scratch, tempDir: temp } = site;
  const {
    openedPaths: opened = [],
    readOnlyPaths: readOnly = [],
    fileOverrides: standIns = {},
    writableScratchDirs = [],
    skill,
  } = access;
  const roots = [places.project, ...places.added];
  const git = [...roots, ...opened].map(findGitPaths);
  const stores = git.slice(0, roots.length).flatMap((it) => it.gitDirs);
  const writable = [...roots, ...stores, ...opened];
  const isWritable = (path: string): boolean => writable.some((root) => isInside(path, root));

  const gitConfig = [".gitconfig", ".config/git"].map((name) => join(places.home, name));
  const guarded = [...git.flatMap((it) => it.protectedPaths), ...gitConfig, ...readOnly]
    .filter((path) => isWritable(path) && !opened.includes(path));
  const own = [places.config, places.state, places.data, places.cache];
  // What does not exist cannot be mounted over, and a command could then create it.
  for (const dir of own.filter(isWritable)) attempt(() => ensurePrivateDir(dir));
  for (const dir of guarded.filter((path) => basename(path) === "hooks")) {
    attempt(() => Deno.mkdirSync(dir));
  }

  // A file that is a mount point cannot be replaced by renaming, which is how git writes its config.
  const isFreed = (path: string): boolean =>
    [...roots, ...stores].some((root) => isInside(path, root)) &&
    !guarded.some((dir) => isInside(path, dir));
  const mounted = opened.filter((path) => !isFreed(path));
  const { hidden, scrubbed } = prepareSecretFiles(site);
  const shut = zonesAt(hidden, "none");
  // A link in the project must not bring a hidden file into view as a read-only one.
  const readable = [
    ...zonesAt(guarded, "read"),
    ...Object.entries(scrubbed).flatMap(([path, source]) => zonesAt([path], "read", source)),
    ...Object.entries(standIns).flatMap(([path, source]) => zonesAt([path], "write", source)),
  ].filter(({ path }) => !findZone(path, shut));
  return {
    open: zonesAt([
      ...roots,
      ...stores,
      ...mounted,
      temp,
      ...writableScratchDirs,
      ...skill ? [skill.data] : [],
    ], "write"),
    closed: [
      ...zonesAt([places.cache, scratch], "read"),
      ...readable,
      ...shut,
      ...programsUnder(hidden, site),
    ],
  };
}

/** Folders of the PATH that lie under a hidden one stay in view, with what their programs load. */
function programsUnder(hidden: string[], { env }: SandboxConfig): Zone[] {
  const isUnderHidden = (dir: string): boolean =>
    hidden.some((place) => dir !== place && isInside(dir, place));
  const folders = (env.PATH ?? "").split(":").filter(isUnderHidden).map((dir) => realPath(dir));
  const beside = folders.filter((dir) => basename(dir) === "bin")
    .flatMap((dir) => ["lib", "libexec"].map((name) => join(dirname(dir), name)));
  return zonesAt([...folders, ...beside].filter(isUnderHidden), "read");
}

/** The PATH without the links that lie in a hidden folder, such as the one that fnm makes. */
export function resolveHiddenPathEntries(path: string, zones: readonly Zone[]): string {
  return path.split(":").map((dir) => findZone(dir, zones)?.access === "none" ? realPath(dir) : dir)
    .join(":");
}

/** All zones in order. A closed one cannot be freed by moving one of its parents aside. */
export function finalizeZones({ open, closed }: ZonePlan): Zone[] {
  const zones = sortZones([...open, ...closed]);
  const isReallyWritable = (dir: string): boolean => {
    const zone = findZone(dir, zones);
    return zone?.access === "write" && !zone.source;
  };
  // A mount point cannot be renamed.
  const parents = new Set<string>();
  for (const { path } of closed) {
    for (let dir = dirname(path); dir !== "/" && isReallyWritable(dir); dir = dirname(dir)) {
      parents.add(dir);
    }
  }
  return sortZones([...zonesAt(parents, "write"), ...zones]);
}
