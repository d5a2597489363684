/**
 * A project's private layer on disk: a part for each folder that commands seem to write to, and a
 * note of the running copies of knack that have it mounted.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  changedAt,
  entries,
  folderNameFor,
  pathNamed,
  type Places,
  privateDir,
  removeTree,
  stat,
} from "../fs/mod.ts";

export class Layer {
  /** Holds every part, and is where their overlays are mounted. */
  readonly parts: string;

  constructor(readonly dir: string) {
    this.parts = join(dir, "parts");
  }

  static of({ data, project }: Places): Layer {
    return new Layer(join(data, "layers", folderNameFor(project)));
  }

  /** The layers of all projects. */
  static all({ data }: Places): { project: string; layer: Layer }[] {
    return entries(join(data, "layers")).filter(({ name }) => name !== ".lock").map(({ name }) => ({
      project: pathNamed(name),
      layer: new Layer(join(data, "layers", name)),
    }));
  }

  partFor(folder: string): string {
    return join(this.parts, folderNameFor(folder));
  }

  /** Where the writes to a folder land. */
  upperFor(folder: string): string {
    return join(this.partFor(folder), "upper");
  }

  /** What commands have written at this path, where the real file is not newer. */
  privateCopy(path: string): string | undefined {
    for (let folder = path; folder !== "/"; folder = dirname(folder)) {
      const copy = this.upperFor(folder) + path.slice(folder.length);
      const info = stat(copy);
      if (!info) continue;
      const real = stat(path);
      return !real || (info.isFile && changedAt(info) > changedAt(real)) ? copy : undefined;
    }
  }

  /** Runs while no other knack mounts, joins or removes a layer. */
  async alone<T>(work: () => T | Promise<T>): Promise<T> {
    const path = join(privateDir(dirname(this.dir)), ".lock");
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
    const path = join(privateDir(join(this.dir, "users")), crypto.randomUUID());
    const file = Deno.openSync(path, { createNew: true, write: true, mode: 0o600 });
    file.lockSync(true);
    file.writeSync(new TextEncoder().encode(`${holder} ${userSpaceOf(holder)}`));
    return () => void attempt(() => (file.close(), Deno.removeSync(path)));
  }

  /** The running copies that use it. One in another container has no holder that can be reached. */
  users(): { holder?: number }[] {
    return entries(join(this.dir, "users")).flatMap(({ name }) => {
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
    return this.alone(() => {
      if (this.users().length > 0) return false;
      removeTree(this.dir);
      if (stat(this.dir)) throw new Error(`${this.dir} could not be removed. Check who owns it.`);
      return true;
    });
  }
}

function userSpaceOf(pid: number): string | undefined {
  return attempt(() => Deno.readLinkSync(`/proc/${pid}/ns/user`));
}
