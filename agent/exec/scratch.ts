import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, type Env, listDir, realPath, removeTree, stat } from "../fs/mod.ts";

const SCRATCH_NAME = /^knack-[0-9a-f]{8}-[0-9a-f]{4}$/;
/** A file in the scratch folder that stays locked as long as its knack process lives. */
const LOCK_FILE = "in-use";

/** A conversation's folder under TMPDIR, for helper programs, output and temporary files. */
export class ScratchDir {
  readonly path: string;
  #lock?: Deno.FsFile;

  constructor({ TMPDIR }: Env) {
    const parent = TMPDIR && stat(TMPDIR)?.isDirectory ? TMPDIR : "/tmp";
    this.path = join(realPath(parent), `knack-${crypto.randomUUID().slice(0, 13)}`);
  }

  /** Creates and locks the folder, unless that has been done. */
  create(): void {
    if (this.#lock) return;
    // Race: another knack would take a folder with an unlocked lock file for abandoned, and remove
    // it. So lock the file under a temporary name, and rename it afterwards.
    const pendingLock = join(ensurePrivateDir(this.path), `.${LOCK_FILE}`);
    this.#lock = Deno.openSync(pendingLock, { create: true, write: true, mode: 0o600 });
    this.#lock.lockSync(true);
    Deno.renameSync(pendingLock, join(this.path, LOCK_FILE));
  }

  /** Removes the folder, and any scratch folders beside it that a killed knack left behind. */
  remove(): void {
    removeTree(this.path);
    this.#lock?.close();
    this.#lock = undefined;
    const parent = dirname(this.path);
    for (const { name, isDirectory } of listDir(parent)) {
      const dir = join(parent, name);
      if (isDirectory && SCRATCH_NAME.test(name) && isAbandoned(dir)) removeTree(dir);
    }
  }
}

/** Whether a scratch folder belongs to this user and has a lock file that no process holds. */
function isAbandoned(dir: string): boolean {
  const lock = stat(dir)?.uid === Deno.uid() && attempt(() => Deno.openSync(join(dir, LOCK_FILE)));
  if (!lock) return false;
  try {
    return lock.tryLockSync(true);
  } finally {
    lock.close();
  }
}
