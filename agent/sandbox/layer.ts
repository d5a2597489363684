/**
 * A project's private layer, which stores what sandboxed commands wrote to the home folder and to
 * skills' folders. This layout is a released format, with paths encoded by `encodePathAsName`:
 *
 * - `layers/.lock`: held while any layer is mounted, joined or removed.
 * - `layers/PROJECT/parts/FOLDER/upper`: the overlay upper directory for one real folder.
 * - `layers/PROJECT/parts/FOLDER/work`: that overlay's work directory.
 * - `layers/PROJECT/parts/FOLDER/view`: that overlay's mount point, or merged directory.
 * - `layers/PROJECT/parts/FOLDER/likeness`: a stub lower directory, if the folder contains a mount.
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
  stat,
} from "../fs/mod.ts";

/** The paths and locks of one private layer on disk. `OverlayMounts` does the mounting. */
export class PrivateLayer {
  /** The folder with one subfolder, or part, for each overlay. */
  readonly partsDir: string;

  constructor(readonly dir: string) {
    this.partsDir = join(dir, "parts");
  }

  static forProject({ data, project }: Places): PrivateLayer {
    return new PrivateLayer(join(data, "layers", encodePathAsName(project)));
  }

  /** Lists the layers of all projects. A very long project path is returned truncated. */
  static listAll({ data }: Places): { project: string; layer: PrivateLayer }[] {
    const names = listDir(join(data, "layers")).map(({ name }) => name);
    return names.filter((name) => name !== ".lock").map((name) => ({
      project: decodePathFromName(name),
      layer: new PrivateLayer(join(data, "layers", name)),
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

  /**
   * Returns the layer's copy of `path`, if `path` exists only in the layer or the copy is a file
   * that is newer than the real one. Otherwise returns undefined.
   */
  findPrivateCopy(path: string): string | undefined {
    for (let folder = path; folder !== "/"; folder = dirname(folder)) {
      const copy = this.upperDir(folder) + path.slice(folder.length);
      const copyInfo = stat(copy);
      if (!copyInfo) continue;
      const realInfo = stat(path);
      if (!realInfo) return copy;
      return copyInfo.isFile && changeTime(copyInfo) > changeTime(realInfo) ? copy : undefined;
    }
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
    file.lockSync(true);
    file.writeSync(new TextEncoder().encode(`${holderPid} ${readUserNamespace(holderPid)}`));
    return () => void attempt(() => (file.close(), Deno.removeSync(path)));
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

  /** Deletes the layer. Returns false, and deletes nothing, if a running knack uses it. */
  remove(): Promise<boolean> {
    return this.withLock(() => {
      if (this.activeUsers().length > 0) return false;
      removeTree(this.dir);
      if (stat(this.dir)) throw new Error(`${this.dir} could not be removed. Check who owns it.`);
      return true;
    });
  }
}

/** Returns the id of a process's user namespace, such as `user:[4026531837]`. */
function readUserNamespace(pid: number): string | undefined {
  return attempt(() => Deno.readLinkSync(`/proc/${pid}/ns/user`));
}
