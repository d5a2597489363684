/** Mounts the overlays of a private layer. The host never sees these mounts. */
import { basename, dirname, join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { ensurePrivateDir, listDir, lstat, removeTree, stat } from "../fs/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import type { PrivateLayer } from "./layer.ts";
import { NamespaceHolder } from "./namespace_holder.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { findStaleCopies } from "./upper_dir.ts";

/**
 * `userxattr` lets an unprivileged user mount the overlay. Without `volatile`, unmounting would
 * sync the whole file system. The directories are given as a file descriptor and as relative names,
 * so that commas and colons in real paths need no escaping.
 */
const MOUNT_OPTIONS = "userxattr,volatile,lowerdir=/proc/self/fd/3,upperdir=upper,workdir=work";
/** Bounds the search for folders that belong to another group. */
const MAX_GROUP_SEARCH_DIRS = 3000;

/** The overlays of one private layer, mounted on demand in a holder process's mount namespace. */
export class OverlayMounts {
  /** The merged directory of each overlay, keyed by the real folder. */
  readonly #mergedDirs = new Map<string, Promise<string>>();

  private constructor(
    readonly layer: PrivateLayer,
    readonly holder: NamespaceHolder,
    private readonly rmProgram: string,
    private readonly unregister: () => void,
  ) {}

  /**
   * Starts a holder process for the layer. Mounting one upper directory twice would corrupt it, so
   * if another knack is using the layer, the new holder shares that knack's mounts.
   */
  static open(config: SandboxConfig, layer: PrivateLayer): Promise<OverlayMounts> {
    return layer.withLock(async () => {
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
        const rmProgram = config.findProgram("rm");
        return new OverlayMounts(layer, holder, rmProgram, layer.registerUser(holder.pid));
      } catch (error) {
        holder.close();
        throw error;
      }
    });
  }

  /**
   * Mounts the overlay for `folder` unless it is already mounted. Returns the merged directory,
   * which shows the lower directory with the layer's changes on top.
   */
  mount(folder: string, lowerDir = folder): Promise<string> {
    const mergedDir = this.#mergedDirs.get(folder) ??
      this.layer.withLock(() => this.#mountOverlay(folder, lowerDir));
    this.#mergedDirs.set(folder, mergedDir);
    return mergedDir;
  }

  /**
   * Remounts overlays to drop their dentry caches. Otherwise an overlay would not notice that a
   * real file was created or replaced after its name was first looked up. Failures are ignored.
   */
  async remount(mergedDirs: string[]): Promise<void> {
    await this.#runIgnoringFailure(
      mergedDirs.map((dir) => this.holder.mountCommand("-o", "remount", "overlay", dir)),
    );
  }

  /** Deletes paths from upper directories, which uncovers the real files. Failures are ignored. */
  async discard(paths: string[]): Promise<void> {
    // Race: a job can swap a parent for a symlink. Enter the parent and verify it before deleting.
    await this.#runIgnoringFailure(paths.map((path) => {
      const dir = shellQuote(dirname(path));
      const remove = shellJoin([this.rmProgram, "-rf", "--", basename(path)]);
      return `(cd -P ${dir} && [ "$PWD" = ${dir} ] && exec ${remove})`;
    }));
  }

  close(): void {
    this.holder.close();
    this.unregister();
  }

  async #runIgnoringFailure(commands: string[]): Promise<void> {
    if (commands.length > 0) await this.holder.run(commands.join(";")).catch(() => {});
  }

  async #mountOverlay(folder: string, lower: string): Promise<string> {
    const { holder, layer } = this;
    const partDir = layer.partDir(folder);
    const [merged, upper, work] = ["view", "upper", "work"].map((name) => join(partDir, name));
    const isMountedByPeer = stat(holder.pathInNamespace(merged))?.dev !== stat(merged)?.dev;
    if (isMountedByPeer) return merged;

    try {
      // A volatile mount leaves a marker in the work directory, which would fail the next mount.
      removeTree(work);
      for (const dir of [merged, upper, work]) ensurePrivateDir(dir);
      Deno.chmodSync(upper, (stat(folder)?.mode ?? 0) & 0o777 | 0o700);
      await this.discard(findStaleCopies(upper, folder));
      precreateOtherGroupDirs(lower, upper);
      const mount = holder.mountCommand("-t", "overlay", "-o", MOUNT_OPTIONS, "overlay", merged);
      await holder.run(`(cd ${shellQuote(partDir)} && exec ${mount} 3<${shellQuote(lower)})`);
    } catch (error) {
      throw new Error(`cannot mount an overlay on ${folder}: ${errorMessage(error)}`);
    }
    // The kernel creates these with mode 000, which would break `rm -r` and backups.
    for (const name of ["work", "work/incompat", "work/incompat/volatile"]) {
      attempt(() => Deno.chmodSync(join(work, name), 0o700));
    }
    return merged;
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
