/** A conversation's own temp folder. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, type Env, listDir, realPath, removeTree, stat } from "../fs/mod.ts";

const NAME = /^knack-[0-9a-f]{8}-[0-9a-f]{4}$/;
/** Locked for as long as its knack runs. */
const LOCK = "in-use";

export class ScratchDir {
  readonly dir: string;
  #lock?: Deno.FsFile;

  constructor({ TMPDIR }: Env) {
    const base = TMPDIR && stat(TMPDIR)?.isDirectory ? TMPDIR : "/tmp";
    this.dir = join(realPath(base), `knack-${crypto.randomUUID().slice(0, 13)}`);
  }

  make(): void {
    if (this.#lock) return;
    // The lock gets its name only once it is held, or another knack could take it for a leftover.
    const draft = join(ensurePrivateDir(this.dir), `.${LOCK}`);
    this.#lock = Deno.openSync(draft, { create: true, write: true, mode: 0o600 });
    this.#lock.lockSync(true);
    Deno.renameSync(draft, join(this.dir, LOCK));
  }

  /** Removes it, and those that a killed knack has left beside it. */
  remove(): void {
    removeTree(this.dir);
    this.#lock?.close();
    this.#lock = undefined;
    for (const { name, isDirectory } of listDir(dirname(this.dir))) {
      const dir = join(dirname(this.dir), name);
      if (isDirectory && NAME.test(name) && isAbandoned(dir)) removeTree(dir);
    }
  }
}

function isAbandoned(dir: string): boolean {
  const lock = stat(dir)?.uid === Deno.uid() && attempt(() => Deno.openSync(join(dir, LOCK)));
  if (!lock) return false;
  try {
    return lock.tryLockSync(true);
  } finally {
    lock.close();
  }
}
