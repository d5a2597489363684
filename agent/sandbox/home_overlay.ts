/** A home folder that commands can write to, while the real one stays as it is. */
import { isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, isInside, listDir, lstat, realPath, stat } from "../fs/mod.ts";
import { readMountPoints } from "./mounts.ts";
import type { OverlayMounts } from "./overlays.ts";
import type { SandboxConfig } from "./sandbox.ts";
import {
  findStaleCopies,
  formatPathList,
  isToolFolder,
  UpperDirTracker,
  wasWrittenSince,
} from "./upper_dir.ts";
import { type Zone, zonesAt } from "./zones.ts";

const XDG_HOMES = ["XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"];

export class HomeOverlay {
  readonly #home: string;
  readonly #upper: string;
  /** The home folder, and those of XDG's folders that lie outside it. */
  readonly roots: string[];
  readonly #mounts: string[];
  #changes?: UpperDirTracker;

  constructor({ places: { home }, env }: SandboxConfig, private readonly overlays: OverlayMounts) {
    const others = XDG_HOMES.map((name) => env[name] ?? "").filter(isAbsolute)
      .map((dir) => realPath(dir)).filter((dir) => !isInside(dir, home));
    this.#home = home;
    this.#upper = overlays.layer.upperDir(home);
    this.roots = [...new Set([home, ...others])].filter((dir) => dir !== "/");
    this.#mounts = readMountPoints().map(({ path }) => path);
  }

  /** @param isOpen Whether the command may really write to a folder. */
  async zones(isOpen: (dir: string) => boolean): Promise<Zone[]> {
    const zones: Zone[] = [];
    for (const root of this.roots) {
      if (!isOpen(root)) zones.push(...await this.#cover(root, isOpen));
    }
    this.#changes ??= new UpperDirTracker(this.#upper);
    return zones;
  }

  /**
   * The private copies that hide a newer real file.
   *
   * @param opened Paths that have just been written for real, which count inside tools' folders too.
   */
  stale(opened: readonly string[] = []): string[] {
    return findStaleCopies(this.#upper, this.#home, (name) => {
      const dir = join(this.#home, name);
      return !isToolFolder(name) ||
        opened.some((path) => isInside(path, dir) || isInside(dir, path));
    });
  }

  /**
   * Names the writes that the user may be waiting for: all outside tools' own folders, and those
   * inside them that the command spoke of.
   */
  notes(said: string, since: number): string[] {
    const spoken = new RegExp(
      `(?:~|\\$HOME"?|\\$\\{HOME\\}"?|${RegExp.escape(this.#home)})/([^\\s'"\`;|&<>(),:]+)`,
      "g",
    );
    const mentioned = [...said.matchAll(spoken)].map(([, name]) => name)
      .filter((name) =>
        !/^\.(cache|npm)\//.test(name) && wasWrittenSince(this.#upper, name, since)
      );
    const paths = [...new Set([...this.#changes?.take() ?? [], ...mentioned])];
    if (paths.length === 0) return [];
    const shown = formatPathList(paths.map((name) => `~/${name}`));
    return [
      `Private to the sandbox, so the user's real home is unchanged: ${shown}. If the user is to get that, copy it into the project, or make it again with open: [that path].`,
    ];
  }

  async #cover(dir: string, isOpen: (dir: string) => boolean): Promise<Zone[]> {
    const { overlays } = this;
    if (!stat(dir)?.isDirectory) return [];
    if (!this.#mounts.some((mount) => mount !== dir && isInside(mount, dir))) {
      return zonesAt([dir], "write", await overlays.view(dir));
    }

    // The kernel refuses an overlay on a folder with a mount under it. So the overlay goes on an empty
    // likeness of the folder, its dot-folders get overlays of their own, and the rest is read-only.
    const zones = zonesAt([dir], "write", await overlays.view(dir, this.#likenessOf(dir)));
    for (const { name, isDirectory, isSymlink } of listDir(dir)) {
      const path = join(dir, name);
      if (isSymlink || isOpen(path)) continue;
      const covered = isDirectory && (name.startsWith(".") || !this.roots.includes(dir))
        ? await this.#cover(path, isOpen).catch(() => undefined)
        : undefined;
      zones.push(...covered ?? zonesAt([path], "read"));
    }
    return zones;
  }

  #likenessOf(dir: string): string {
    const likeness = ensurePrivateDir(join(this.overlays.layer.partDir(dir), "likeness"));
    for (const { name } of listDir(likeness)) {
      if (!lstat(join(dir, name))) Deno.removeSync(join(likeness, name));
    }
    for (const { name, isDirectory, isSymlink } of listDir(dir)) {
      const path = join(likeness, name);
      if (lstat(path)) continue;
      attempt(() => {
        if (isSymlink) Deno.symlinkSync(Deno.readLinkSync(join(dir, name)), path);
        else if (isDirectory) Deno.mkdirSync(path);
        else Deno.writeTextFileSync(path, "");
      });
    }
    return likeness;
  }
}
