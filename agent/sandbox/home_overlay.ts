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
import { type AccessZone, zonesAt } from "./zones.ts";

const XDG_VARIABLES = ["XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"];

/** Overlays the home folder, so that commands write to the private layer and not to real files. */
export class HomeOverlay {
  readonly #home: string;
  readonly #upperDir: string;
  /** The overlaid folders: the home folder, and any XDG base directories outside it. */
  readonly roots: string[];
  readonly #mountPoints: string[];
  #tracker?: UpperDirTracker;

  constructor({ places: { home }, env }: SandboxConfig, private readonly overlays: OverlayMounts) {
    const xdgDirs = XDG_VARIABLES.map((name) => env[name] ?? "").filter(isAbsolute)
      .map((dir) => realPath(dir)).filter((dir) => !isInside(dir, home));
    this.#home = home;
    this.#upperDir = overlays.layer.upperDir(home);
    this.roots = [...new Set([home, ...xdgDirs])].filter((dir) => dir !== "/");
    this.#mountPoints = readMountPoints().map(({ path }) => path);
  }

  /**
   * Mounts the overlays on first use, and returns the zones that put them in place of the roots.
   *
   * @param isWritable Whether a folder is really writable, and so needs no overlay.
   */
  async mountZones(isWritable: (dir: string) => boolean): Promise<AccessZone[]> {
    const zones: AccessZone[] = [];
    for (const root of this.roots) {
      if (!isWritable(root)) zones.push(...await this.#overlayFolder(root, isWritable));
    }
    this.#tracker ??= new UpperDirTracker(this.#upperDir);
    return zones;
  }

  /**
   * Returns the upper directory's files that hide a newer real file. Top-level tool folders can be
   * huge, so one is searched only if it overlaps `openedPaths`, where real files just changed.
   */
  findStaleCopies(openedPaths: readonly string[] = []): string[] {
    return findStaleCopies(this.#upperDir, this.#home, (relativePath) => {
      const dir = join(this.#home, relativePath);
      return !isToolFolder(relativePath) ||
        openedPaths.some((path) => isInside(path, dir) || isInside(dir, path));
    });
  }

  /**
   * Returns a note for the model, if a command wrote files that the user may expect in the real
   * home folder. Those are all changed files outside tool folders, and the files inside tool
   * folders that `transcript` (the command line and its output) mentions.
   */
  describePrivateWrites(transcript: string, startedAt: number): string[] {
    const pathInHome = new RegExp(
      `(?:~|\\$HOME"?|\\$\\{HOME\\}"?|${RegExp.escape(this.#home)})/([^\\s'"\`;|&<>(),:]+)`,
      "g",
    );
    const mentioned = [...transcript.matchAll(pathInHome)].map(([, path]) => path)
      .filter((path) => !/^\.(cache|npm)\//.test(path))
      .filter((path) => wasWrittenSince(this.#upperDir, path, startedAt));
    const paths = [...new Set([...this.#tracker?.takeChanges() ?? [], ...mentioned])];
    if (paths.length === 0) return [];
    const list = formatPathList(paths.map((path) => `~/${path}`));
    return [
      `Private to the sandbox, so the user's real home is unchanged: ${list}. If the user needs it, copy it into the project, or make it again with open: [that path].`,
    ];
  }

  async #overlayFolder(dir: string, isWritable: (dir: string) => boolean): Promise<AccessZone[]> {
    const { overlays } = this;
    if (!stat(dir)?.isDirectory) return [];
    const containsMount = this.#mountPoints.some((path) => path !== dir && isInside(path, dir));
    if (!containsMount) return zonesAt([dir], "write", await overlays.mount(dir));

    // In a user namespace, the kernel refuses a lower directory that contains a mount. So overlay a
    // stub of the folder, and mount each real entry on top: a root's dot folders and any deeper
    // folders as overlays of their own, and everything else read-only.
    const zones = zonesAt([dir], "write", await overlays.mount(dir, this.#createStub(dir)));
    for (const { name, isDirectory, isSymlink } of listDir(dir)) {
      const path = join(dir, name);
      if (isSymlink || isWritable(path)) continue;
      const overlaid = isDirectory && (name.startsWith(".") || !this.roots.includes(dir))
        ? await this.#overlayFolder(path, isWritable).catch(() => undefined)
        : undefined;
      zones.push(...overlaid ?? zonesAt([path], "read"));
    }
    return zones;
  }

  /** Returns a folder with the symlinks of `dir`, and an empty mount point for each other entry. */
  #createStub(dir: string): string {
    const stubDir = ensurePrivateDir(join(this.overlays.layer.partDir(dir), "likeness"));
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
