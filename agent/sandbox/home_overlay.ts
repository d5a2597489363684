import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, isInside, listDir, lstat, pathsOverlap, stat } from "../fs/mod.ts";
import { readMounts } from "./mounts.ts";
import type { Note } from "./note.ts";
import type { OverlayMounts, TrackedOverlay } from "./overlays.ts";
import { describePrivateWrites, describeSetAside, describeUncopiedFiles } from "./private_notes.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { findToolHomes, isToolEntry, type ToolHome } from "./tool_homes.ts";
import { hidesRealPath, isStale, type PrivateEntry, walkUpperDir } from "./upper_dir.ts";
import { type AccessZone, zonesAt } from "./zones.ts";

/**
 * How many files directly in the home folder get a read-only mount. Bubblewrap's start slows with
 * the square of its mounts. A write to any other such file is private, and is named.
 */
const MAX_READ_ONLY_FILES = 100;
/** How many entries one search for stale copies may read. */
const MAX_STALE_SEARCH_ENTRIES = 2000;

/** The overlays that one command gets, and the zones that put them in place. */
export interface MountedOverlays {
  overlays: TrackedOverlay[];
  zones: AccessZone[];
}

/**
 * Sends commands' writes to tools' state into the private layer. The whole home folder is overlaid,
 * so that a tool can create its dot-folder, and the user's own entries are mounted on top of that,
 * read-only.
 *
 * Overlayfs cannot move a real folder, so rename(2) of a dot-folder fails with EXDEV, and `mv`
 * copies. It cannot copy up a file of another group, since only the user's own group is mapped.
 */
export class HomeOverlay {
  /** Every overlay that a command has had, keyed by the real folder. */
  readonly #used = new Map<string, TrackedOverlay>();

  /** Notes on the private copies that were set aside. {@link takeNotes} empties this list. */
  readonly #notes: Note[] = [];
  readonly #everMasked = new Map<string, AccessZone>();

  constructor(private readonly config: SandboxConfig, private readonly mounts: OverlayMounts) {}

  /** @param isWritable Whether a folder is really writable, and so needs no overlay. */
  async mount(isWritable: (dir: string) => boolean): Promise<MountedOverlays> {
    const { places: { home }, env } = this.config;
    const mountPoints = readMounts().map(({ path }) => path);
    const result: MountedOverlays = { overlays: [], zones: [] };

    const overlayFolder = async (folder: ToolHome): Promise<void> => {
      const { dir, usualPath } = folder;
      if (isWritable(dir) || !stat(dir)?.isDirectory) return;
      // In a user namespace, the kernel refuses a lower directory that contains a mount. So overlay
      // a stub of such a folder, and give each of its tool folders an overlay of its own.
      const needsStub = mountPoints.some((path) => path !== dir && isInside(path, dir));
      const overlay = await this.mounts.mount(folder, needsStub ? this.#createStub(dir) : dir);
      result.overlays.push(overlay);
      result.zones.push({ path: dir, access: "write", source: overlay.merged, isFolder: true });

      let filesLeft = needsStub ? Infinity : MAX_READ_ONLY_FILES;
      for (const { name, isDirectory, isFile } of needsStub || dir === home ? listDir(dir) : []) {
        const isTools = dir !== home || isToolEntry(home, name);
        if (isTools && !needsStub) continue;
        const path = join(dir, name);
        if (isDirectory || (isFile && filesLeft-- > 0)) {
          result.zones.push(...zonesAt([path], "read"));
        }
        if (!isTools || !isDirectory) continue;
        await overlayFolder({ dir: path, usualPath: join(usualPath, name) }).catch(() => {});
      }
    };

    for (const folder of findToolHomes(home, env)) {
      // Another disk may not support overlays. Its folder then stays read-only.
      await overlayFolder(folder).catch((error) => folder.dir === home && Promise.reject(error));
    }
    return result;
  }

  /**
   * Sets aside the private copies that hide a newer real file, and returns whether there were any.
   * Caches and packages can be huge, so they are searched only on an overlay's first use, and where
   * they overlap `openedPaths`, in which real files change.
   */
  async uncoverRealFiles(
    overlays: TrackedOverlay[],
    openedPaths: readonly string[] = [],
  ): Promise<boolean> {
    const { home } = this.config.places;
    let hasUncovered = false;
    for (const overlay of overlays) {
      const isFirstUse = this.#used.get(overlay.dir) !== overlay;
      this.#used.set(overlay.dir, overlay);
      // The user's own entries and opened paths are mounted on top, and a copy obstructs that.
      const isOpened = (entry: PrivateEntry): boolean =>
        openedPaths.some((path) => isInside(path, entry.path));
      const isUsers = ({ relativePath }: PrivateEntry): boolean =>
        overlay.dir === home && !relativePath.includes("/") && !isToolEntry(home, relativePath);
      const shouldEnter = (entry: PrivateEntry): boolean =>
        !isUsers(entry) && !!lstat(entry.path) && (!entry.disposable || isFirstUse ||
          openedPaths.some((path) => pathsOverlap(path, entry.path)));
      const isInTheWay = (entry: PrivateEntry): boolean => isUsers(entry) || isOpened(entry);
      const findStale = (): PrivateEntry[] =>
        walkUpperDir(overlay.upper, overlay, shouldEnter).take(MAX_STALE_SEARCH_ENTRIES)
          .filter((entry) => isInTheWay(entry) ? hidesRealPath(entry) : isStale(entry, overlay))
          .toArray();
      let stale = findStale();
      if (stale.some(({ isFolder }) => isFolder)) {
        // An outdated dentry cache can make a merged folder look recreated.
        await this.mounts.remount();
        stale = findStale();
      }
      this.#notes.push(
        ...describeSetAside(stale, this.mounts.layer.setAsideDir(overlay.dir), home),
      );
      await this.mounts.setAside(overlay, stale);
      for (const path of [...stale.map((it) => it.path), ...openedPaths]) {
        overlay.writes.forget(path);
      }
      hasUncovered ||= stale.length > 0;
    }
    return hasUncovered;
  }

  /**
   * Returns masks for the secrets that the host has removed, but that an overlay may still show. A
   * running job's mask keeps the old file in the overlay's cache, where no remount can drop it.
   */
  maskRemovedSecrets(restrictions: AccessZone[]): AccessZone[] {
    const masks = restrictions.filter(({ access, source }) =>
      access === "none" || (access === "read" && source)
    );
    for (const zone of masks) this.#everMasked.set(zone.path, zone);
    return [...this.#everMasked.values()].flatMap((zone): AccessZone[] => {
      if (masks.includes(zone)) return [];
      const overlay = this.usedOverlays.findLast(({ dir }) => isInside(zone.path, dir));
      const relativePath = zone.path.slice(overlay?.dir.length);
      const isShown = overlay && !lstat(overlay.upper + relativePath) &&
        lstat(overlay.mergedFromHost + relativePath);
      return isShown ? [{ ...zone, access: "none", source: undefined }] : [];
    });
  }

  /** The overlays that commands have had so far. */
  get usedOverlays(): TrackedOverlay[] {
    return [...this.#used.values()];
  }

  /**
   * Names what commands and jobs have changed in private since the last call.
   *
   * @param openedPaths Left out, since only their mount points can be in the layer.
   */
  takeNotes(openedPaths: readonly string[] = []): Note[] {
    const writes = this.usedOverlays.flatMap((overlay) => overlay.writes.takeWrites())
      .filter(({ path }) => !openedPaths.includes(path.replace(/\/$/, "")));
    const { home } = this.config.places;
    return [
      ...this.#notes.splice(0),
      ...describePrivateWrites(writes, this.config),
      ...describeUncopiedFiles(this.usedOverlays, openedPaths, home),
    ];
  }

  /** Returns a folder with the symlinks of `dir`, and an empty mount point for each other entry. */
  #createStub(dir: string): string {
    const stubDir = ensurePrivateDir(join(this.mounts.layer.partDir(dir), "likeness"));
    for (const { name } of listDir(stubDir)) {
      if (!lstat(join(dir, name))) Deno.removeSync(join(stubDir, name));
    }
    for (const { name, isDirectory, isSymlink } of listDir(dir)) {
      const path = join(stubDir, name);
      if (lstat(path)) continue;
      attempt(() => {
        if (isSymlink) Deno.symlinkSync(Deno.readLinkSync(join(dir, name)), path);
        else if (isDirectory) Deno.mkdirSync(path);
        else Deno.writeTextFileSync(path, "");
      });
    }
    return stubDir;
  }
}
