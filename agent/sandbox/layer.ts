/**
 * A project's private layer, which stores what sandboxed commands wrote to the home folder and to
 * skills' folders. This layout is a released format, with paths encoded by `encodePathAsName`:
 *
 * - `layers/.lock`: held while any layer is mounted, joined or removed.
 * - `layers/PROJECT/parts/FOLDER/upper`: the overlay upper directory for one real folder.
 * - `layers/PROJECT/parts/FOLDER/work`: that overlay's work directory.
 * - `layers/PROJECT/parts/FOLDER/view`: that overlay's mount point, or merged directory.
 * - `layers/PROJECT/parts/FOLDER/likeness`: a stub lower directory, if the folder contains a mount.
 * - `layers/PROJECT/parts/FOLDER/aside/TIME`: private files that had to make way for real ones.
 * - `layers/PROJECT/users/ID`: one locked file for each running knack that uses the layer.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  changeTime,
  decodePathFromName,
  encodePathAsName,
  ensurePrivateDir,
  listDir,
  type Places,
  removeTree,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { isToolEntry } from "./tool_homes.ts";

/** The paths and locks of one private layer on disk. `OverlayMounts` does the mounting. */
export class PrivateLayer {
  /** The folder with one subfolder, or part, for each overlay. */
  readonly partsDir: string;

  constructor(readonly dir: string, private readonly home: string) {
    this.partsDir = join(dir, "parts");
  }

  static forProject({ data, project, home }: Places): PrivateLayer {
    return new PrivateLayer(join(data, "layers", encodePathAsName(project)), home);
  }

  /** Lists the layers of all projects. A very long project path is returned truncated. */
  static listAll({ data, home }: Places): { project: string; layer: PrivateLayer }[] {
    const names = listDir(join(data, "layers")).map(({ name }) => name);
    return names.filter((name) => name !== ".lock").map((name) => ({
      project: decodePathFromName(name),
      layer: new PrivateLayer(join(data, "layers", name), home),
    }));
  }

  /** The folder that contains the upper, work and merged directories of the overlay on `folder`. */
  partDir(folder: string): string {
    return join(this.partsDir, encodePathAsName(folder));
  }

  /** The overlay upper directory that receives commands' writes to `folder`. */
  upperDir(folder: string): string {
    return join(this.partDir(folder), "upper");
  }

  /** Holds the private files that were taken out of the upper directory, in a folder per time. */
  setAsideDir(folder: string): string {
    return join(this.partDir(folder), "aside");
  }

  /**
   * Returns the layer's copy of `path`, if `path` exists only in the layer or the copy is a file
   * that is newer than the real one. Otherwise returns undefined, as it does for a copy in one of
   * the user's own folders, which commands cannot see, unless `includeHidden` is set.
   */
  findPrivateCopy(path: string, includeHidden = false): string | undefined {
    for (let folder = path; folder !== "/"; folder = dirname(folder)) {
      const copy = this.upperDir(folder) + path.slice(folder.length);
      const copyInfo = stat(copy);
      if (!copyInfo) continue;
      const [name] = shortPath(path, folder).split("/");
      const isHidden = folder === this.home && !isToolEntry(folder, name) &&
        stat(join(folder, name));
      if (isHidden && !includeHidden) return undefined;
      const realInfo = stat(path);
      if (!realInfo) return copy;
      return copyInfo.isFile && changeTime(copyInfo) > changeTime(realInfo) ? copy : undefined;
    }
  }

  /**
   * Whether a knack was using the layer when the machine last stopped. The overlays are mounted
   * `volatile`, so their latest writes may not have reached the disk.
   */
  wasInUseBeforeBoot(): boolean {
    const usersDir = join(this.dir, "users");
    const bootTime = Date.now() - 1000 * Deno.osUptime();
    return listDir(usersDir).some(({ name }) =>
      Number(stat(join(usersDir, name))?.mtime) < bootTime
    );
  }

  /** Runs `work` under an exclusive file lock, so that no other knack mounts or removes a layer. */
  async withLock<T>(work: () => T | Promise<T>): Promise<T> {
    const path = join(ensurePrivateDir(dirname(this.dir)), ".lock");
    const lock = Deno.openSync(path, { create: true, write: true, mode: 0o600 });
    try {
      await lock.lock(true);
      return await work();
    } finally {
      lock.close();
    }
  }

  /** Marks the layer as in use by a holder process, until the result is called or knack exits. */
  registerUser(holderPid: number): () => void {
    const path = join(ensurePrivateDir(join(this.dir, "users")), crypto.randomUUID());
    const file = Deno.openSync(path, { createNew: true, write: true, mode: 0o600 });
    const unregister = (): void => void attempt(() => (file.close(), Deno.removeSync(path)));
    try {
      file.lockSync(true);
      file.writeSync(new TextEncoder().encode(`${holderPid} ${readUserNamespace(holderPid)}`));
      return unregister;
    } catch (error) {
      unregister();
      throw error;
    }
  }

  /**
   * Lists the running knack processes that use the layer, and deletes the records of exited ones.
   * `holderPid` is undefined for a knack in another container, whose PIDs mean nothing here.
   */
  activeUsers(): { holderPid?: number }[] {
    return listDir(join(this.dir, "users")).flatMap(({ name }) => {
      const path = join(this.dir, "users", name);
      const file = attempt(() => Deno.openSync(path));
      const hasExited = !file || file.tryLockSync(true);
      file?.close();
      if (hasExited) {
        attempt(() => Deno.removeSync(path));
        return [];
      }
      const [pid, userNamespace] = attempt(() => Deno.readTextFileSync(path))?.split(" ") ?? [];
      const isReachable = readUserNamespace(Number(pid)) === userNamespace;
      return [{ holderPid: isReachable ? Number(pid) : undefined }];
    });
  }

  /**
   * Deletes the layer, or only these paths in it. Returns false, and deletes nothing, if a running
   * knack uses the layer.
   *
   * @param listPaths Called under the lock, so that no command can add a file meanwhile.
   */
  remove(listPaths = (): string[] => [this.dir]): Promise<boolean> {
    return this.withLock(() => {
      if (this.activeUsers().length > 0) return false;
      for (const path of listPaths()) {
        removeTree(path);
        if (stat(path)) throw new Error(`${path} could not be removed. Check who owns it.`);
      }
      return true;
    });
  }
}

/** Returns the id of a process's user namespace, such as `user:[4026531837]`. */
function readUserNamespace(pid: number): string | undefined {
  return attempt(() => Deno.readLinkSync(`/proc/${pid}/ns/user`));
}
