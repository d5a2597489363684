/** Mounts the overlays of a private layer. The host never sees these mounts. */
import { basename, dirname, join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { ensurePrivateDir, listDir, lstat, removeTree, stat } from "../fs/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import type { PrivateLayer } from "./layer.ts";
import { readMounts } from "./mounts.ts";
import { NamespaceHolder } from "./namespace_holder.ts";
import { PrivateWriteTracker } from "./private_writes.ts";
import type { SandboxConfig } from "./sandbox.ts";
import type { ToolHome } from "./tool_homes.ts";
import type { Overlay, PrivateEntry } from "./upper_dir.ts";

/**
 * `userxattr` lets an unprivileged user mount the overlay. Without `volatile`, unmounting would
 * sync the whole file system. The directories are given as a file descriptor and as relative names,
 * so that commas and colons in real paths need no escaping.
 */
const MOUNT_OPTIONS = "userxattr,volatile,lowerdir=/proc/self/fd/3,upperdir=upper,workdir=work";
/** Bounds the search for folders that belong to another group. */
const MAX_GROUP_SEARCH_DIRS = 3000;

const CRASH_WARNING =
  "The machine stopped while this project's private layer was in use, so files that commands wrote just before may be empty. If a tool misbehaves, run `knack clean`.";

/** A mounted overlay, with the tracker of its changes. */
export interface TrackedOverlay extends Overlay {
  writes: PrivateWriteTracker;
}

/** The overlays of one private layer, mounted on demand in a holder process's mount namespace. */
export class OverlayMounts {
  /** Keyed by the real folder. `source` identifies the lower directory that was mounted. */
  readonly #mounted = new Map<string, { source: string; overlay: Promise<TrackedOverlay> }>();

  private constructor(
    readonly layer: PrivateLayer,
    readonly holder: NamespaceHolder,
    private readonly config: SandboxConfig,
    private readonly unregister: () => void,
  ) {}

  /**
   * Starts a holder process for the layer. Mounting one upper directory twice would corrupt it, so
   * if another knack is using the layer, the new holder shares that knack's mounts.
   */
  static open(config: SandboxConfig, layer: PrivateLayer): Promise<OverlayMounts> {
    return layer.withLock(async () => {
      if (layer.wasInUseBeforeBoot()) config.warn(CRASH_WARNING);
      const users = layer.activeUsers();
      const peerPid = users.find((user) => user.holderPid)?.holderPid;
      if (users.length > 0 && !peerPid) {
        throw new Error("the layer is in use by a knack in another container");
      }
      const partsDir = ensurePrivateDir(layer.partsDir);
      const holder = await NamespaceHolder.start(config, peerPid);
      try {
        // Shared propagation makes an overlay that one holder mounts later appear in its peers too.
        const makeShared = holder.mountCommand("--bind", "--make-shared", partsDir, partsDir);
        if (!peerPid) await holder.run(makeShared);
        return new OverlayMounts(layer, holder, config, layer.registerUser(holder.pid));
      } catch (error) {
        holder.close();
        throw error;
      }
    });
  }

  /**
   * Mounts the overlay for a folder, unless it is mounted and the folder has not been replaced
   * since, as `knack update` replaces a skill's.
   */
  mount(folder: ToolHome, lowerDir = folder.dir): Promise<TrackedOverlay> {
    // A mount keeps its lower directory's inode in use, so no other folder can get that number.
    const source = `knack-${stat(lowerDir)?.ino}`;
    const known = this.#mounted.get(folder.dir);
    if (known?.source === source) return known.overlay;
    const overlay = this.layer.withLock(() => this.#mountOverlay(folder, lowerDir, source));
    this.#mounted.set(folder.dir, { source, overlay });
    overlay.catch(() => this.#mounted.delete(folder.dir));
    return overlay;
  }

  /**
   * Remounts the overlays to drop their dentry caches. Otherwise an overlay would not notice that a
   * real file was created or replaced after its name was first looked up. Failures are ignored.
   */
  async remount(): Promise<void> {
    const mountPoints = [...this.#mounted.keys()].map((dir) =>
      join(this.layer.partDir(dir), "view")
    );
    await this.#runIgnoringFailure(
      mountPoints.map((path) => this.holder.mountCommand("-o", "remount", "overlay", path)),
    );
  }

  /**
   * Takes entries out of an upper directory, which uncovers the real files. All but the disposable
   * ones are kept in the layer, where `knack clean` lists them. Failures are ignored.
   */
  async setAside({ dir }: Overlay, entries: PrivateEntry[]): Promise<void> {
    const { findProgram } = this.config;
    await this.#runIgnoringFailure(entries.map(({ relativePath, copy, disposable }) => {
      const target = !disposable && !lstat(copy)?.isCharDevice &&
        join(this.layer.setAsideDir(dir), `${Date.now()}`, relativePath);
      if (target) attempt(() => ensurePrivateDir(dirname(target)));
      const argv = target
        ? [findProgram("mv"), "--", basename(copy), target]
        : [findProgram("rm"), "-rf", "--", basename(copy)];
      // Race: a job can swap a parent for a symlink. Enter the parent and verify it first.
      const parent = shellQuote(dirname(copy));
      return `(cd -P ${parent} && [ "$PWD" = ${parent} ] && exec ${shellJoin(argv)})`;
    }));
  }

  close(): void {
    this.holder.close();
    this.unregister();
  }

  async #runIgnoringFailure(commands: string[]): Promise<void> {
    if (commands.length > 0) await this.holder.run(commands.join(";")).catch(() => {});
  }

  async #mountOverlay(folder: ToolHome, lower: string, source: string): Promise<TrackedOverlay> {
    const { holder, layer } = this;
    const partDir = layer.partDir(folder.dir);
    const [merged, upper, work] = ["view", "upper", "work"].map((name) => join(partDir, name));
    const overlay = { ...folder, upper, merged, mergedFromHost: holder.pathInNamespace(merged) };
    const existing = readMounts(`/proc/${holder.pid}`).findLast(({ path }) => path === merged);
    // Another knack may have mounted it. Version 0.2 gives every overlay the same source.
    if (existing?.source === source || existing?.source === "overlay") {
      return { ...overlay, writes: new PrivateWriteTracker(overlay) };
    }

    try {
      if (existing) await holder.run(shellJoin([this.config.findProgram("umount"), "-nl", merged]));
      // A volatile mount leaves a marker in the work directory, which would fail the next mount.
      removeTree(work);
      for (const dir of [merged, upper, work]) ensurePrivateDir(dir);
      Deno.chmodSync(upper, (stat(folder.dir)?.mode ?? 0) & 0o777 | 0o700);
      precreateOtherGroupDirs(lower, upper);
      const mount = holder.mountCommand("-t", "overlay", "-o", MOUNT_OPTIONS, source, merged);
      await holder.run(`(cd ${shellQuote(partDir)} && exec ${mount} 3<${shellQuote(lower)})`);
    } catch (error) {
      throw new Error(`cannot mount an overlay on ${folder.dir}: ${errorMessage(error)}`);
    }
    // The kernel creates these with mode 000, which would break `rm -r` and backups.
    for (const name of ["work", "work/incompat", "work/incompat/volatile"]) {
      attempt(() => Deno.chmodSync(join(work, name), 0o700));
    }
    return { ...overlay, writes: new PrivateWriteTracker(overlay) };
  }
}

/**
 * Creates, in the upper directory, the user's folders that belong to another group. Only the user's
 * primary group is mapped in the user namespace, so the kernel cannot copy such a folder up, and
 * every write inside it would fail. The search covers the top level, the children of top-level dot
 * folders, and the children of each such folder that it finds.
 */
function precreateOtherGroupDirs(lower: string, upper: string): void {
  const queue = [""];
  for (const dir of queue) {
    for (const { name, isDirectory } of listDir(join(lower, dir))) {
      if (!isDirectory || queue.length > MAX_GROUP_SEARCH_DIRS) continue;
      const path = join(dir, name);
      const info = stat(join(lower, path));
      const hasOtherGroup = info?.uid === Deno.uid() && info.gid !== Deno.gid();
      if (hasOtherGroup) attempt(() => createInUpper(path, lower, upper));
      if (hasOtherGroup || (!dir && name.startsWith("."))) queue.push(path);
    }
  }
}

/**
 * Creates a folder and its parents in the upper directory, with their real modes. It stops at
 * anything that is not a folder, so it never follows a symlink that a command left there.
 */
function createInUpper(relativePath: string, lower: string, upper: string): void {
  let dir = "";
  for (const name of relativePath.split("/")) {
    dir = join(dir, name);
    const existing = lstat(join(upper, dir));
    if (existing && !existing.isDirectory) return;
    if (existing) continue;
    Deno.mkdirSync(join(upper, dir), { mode: stat(join(lower, dir))?.mode ?? 0o700 });
  }
}
