/**
 * A project's private layer on disk: a part for each folder that commands seem to write to, and a
 * note of the running copies of knack that have it mounted.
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

export class PrivateLayer {
  /** Holds every part, and is where their overlays are mounted. */
  readonly partsDir: string;

  constructor(readonly dir: string) {
    this.partsDir = join(dir, "parts");
  }

  static forProject({ data, project }: Places): PrivateLayer {
    return new PrivateLayer(join(data, "layers", encodePathAsName(project)));
  }

  /** The layers of all projects. */
  static listAll({ data }: Places): { project: string; layer: PrivateLayer }[] {
    return listDir(join(data, "layers")).filter(({ name }) => name !== ".lock").map(({ name }) => ({
      project: decodePathFromName(name),
      layer: new PrivateLayer(join(data, "layers", name)),
    }));
  }

  partDir(folder: string): string {
    return join(this.partsDir, encodePathAsName(folder));
  }

  /** Where the writes to a folder land. */
  upperDir(folder: string): string {
    return join(this.partDir(folder), "upper");
  }

  /** What commands have written at this path, where the real file is not newer. */
  findPrivateCopy(path: string): string | undefined {
    for (let folder = path; folder !== "/"; folder = dirname(folder)) {
      const copy = this.upperDir(folder) + path.slice(folder.length);
      const info = stat(copy);
      if (!info) continue;
      const real = stat(path);
      return !real || (info.isFile && changeTime(info) > changeTime(real)) ? copy : undefined;
    }
  }

  /** Runs while no other knack mounts, joins or removes a layer. */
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

  /** Says that this holder has the layer mounted, until the returned function is called or knack ends. */
  register(holder: number): () => void {
    const path = join(ensurePrivateDir(join(this.dir, "users")), crypto.randomUUID());
    const file = Deno.openSync(path, { createNew: true, write: true, mode: 0o600 });
    file.lockSync(true);
    file.writeSync(new TextEncoder().encode(`${holder} ${userSpaceOf(holder)}`));
    return () => void attempt(() => (file.close(), Deno.removeSync(path)));
  }

  /** The running copies that use it. One in another container has no holder that can be reached. */
  activeUsers(): { holder?: number }[] {
    return listDir(join(this.dir, "users")).flatMap(({ name }) => {
      const path = join(this.dir, "users", name);
      const file = attempt(() => Deno.openSync(path));
      const isLeft = !file || file.tryLockSync(true);
      file?.close();
      if (isLeft) return attempt(() => Deno.removeSync(path)) ?? [];
      const [pid, space] = attempt(() => Deno.readTextFileSync(path))?.split(" ") ?? [];
      return [{ holder: userSpaceOf(Number(pid)) === space ? Number(pid) : undefined }];
    });
  }

  /** Returns false, and removes nothing, if a running knack uses it. */
  remove(): Promise<boolean> {
    return this.withLock(() => {
      if (this.activeUsers().length > 0) return false;
      removeTree(this.dir);
      if (stat(this.dir)) throw new Error(`${this.dir} could not be removed. Check who owns it.`);
      return true;
    });
  }
}

function userSpaceOf(pid: number): string | undefined {
  return attempt(() => Deno.readLinkSync(`/proc/${pid}/ns/user`));
}
