/** Mounts a layer's parts over the real folders, in a holder's view alone. */
import { basename, dirname, join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { ensurePrivateDir, listDir, lstat, removeTree, stat } from "../fs/mod.ts";
import { shellJoin, shellQuote } from "../shell/mod.ts";
import { NamespaceHolder } from "./namespace_holder.ts";
import type { PrivateLayer } from "./layer.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { findStaleCopies } from "./upper_dir.ts";

/**
 * `userxattr` lets a plain user mount it. Without `volatile`, unmounting waits until the whole disk
 * has been synced. The folders are named so that no path has to be escaped.
 */
const OPTIONS = "userxattr,volatile,lowerdir=/proc/self/fd/3,upperdir=upper,workdir=work";
const MAX_GROUP_CHECKS = 3000;

export class OverlayMounts {
  readonly #mounted = new Map<string, Promise<string>>();

  private constructor(
    readonly layer: PrivateLayer,
    readonly holder: NamespaceHolder,
    private readonly rm: string,
    private readonly leave: () => void,
  ) {}

  /** Two mounts of one layer would corrupt it, so a second knack shares the first one's. */
  static open(site: SandboxConfig, layer: PrivateLayer): Promise<OverlayMounts> {
    return layer.withLock(async () => {
      const users = layer.activeUsers();
      const peer = users.find((user) => user.holder)?.holder;
      if (users.length > 0 && !peer) throw new Error("a knack in another container is using it");
      const parts = ensurePrivateDir(layer.partsDir);
      const holder = await NamespaceHolder.start(site, peer);
      try {
        // What either mounts here later then appears for both.
        if (!peer) await holder.run(holder.mountLine("--bind", "--make-shared", parts, parts));
        return new OverlayMounts(layer, holder, site.findProgram("rm"), layer.register(holder.pid));
      } catch (error) {
        holder.close();
        throw error;
      }
    });
  }

  /**
   * The place where the folder can be seen with its private changes.
   *
   * @param lower The folder to show under them.
   */
  view(folder: string, lower = folder): Promise<string> {
    const mounting = this.#mounted.get(folder) ??
      this.layer.withLock(() => this.#mount(folder, lower));
    this.#mounted.set(folder, mounting);
    return mounting;
  }

  /**
   * An overlay remembers each name that it has looked up, and would miss that the real file has been
   * made or replaced since. Remounting makes it forget.
   */
  refresh(views: string[]): Promise<void> {
    const lines = views.map((view) => this.holder.mountLine("-o", "remount", "overlay", view));
    return lines.length ? this.holder.run(lines.join(";")).catch(() => {}) : Promise.resolve();
  }

  /** Takes entries out of the layer. A job can turn a folder into a link meanwhile, so each is entered first. */
  async discard(paths: string[]): Promise<void> {
    const lines = paths.map((path) => {
      const dir = shellQuote(dirname(path));
      const remove = shellJoin([this.rm, "-rf", "--", basename(path)]);
      return `(cd -P ${dir} && [ "$PWD" = ${dir} ] && exec ${remove})`;
    });
    if (lines.length > 0) await this.holder.run(lines.join(";")).catch(() => {});
  }

  close(): void {
    this.holder.close();
    this.leave();
  }

  async #mount(folder: string, lower: string): Promise<string> {
    const { holder, layer } = this;
    const part = layer.partDir(folder);
    const [view, upper, work] = ["view", "upper", "work"].map((name) => join(part, name));
    if (stat(holder.inside(view))?.dev !== stat(view)?.dev) return view;

    try {
      removeTree(work);
      for (const dir of [view, upper, work]) ensurePrivateDir(dir);
      Deno.chmodSync(upper, (stat(folder)?.mode ?? 0) & 0o777 | 0o700);
      await this.discard(findStaleCopies(upper, folder));
      adoptForeignGroups(lower, upper);
      const mount = holder.mountLine("-t", "overlay", "-o", OPTIONS, "overlay", view);
      await holder.run(`(cd ${shellQuote(part)} && exec ${mount} 3<${shellQuote(lower)})`);
    } catch (error) {
      throw new Error(`no overlay can be mounted on ${folder}: ${errorMessage(error)}`);
    }
    // The kernel makes these with no permissions, which would stop `rm -r` and backups.
    for (const name of ["work", "work/incompat", "work/incompat/volatile"]) {
      attempt(() => Deno.chmodSync(join(work, name), 0o700));
    }
    return view;
  }
}

/**
 * Only the user's own group exists in the sandbox, and the kernel cannot copy a folder of another
 * group into the layer. So those near the top, and those inside them, are made there beforehand.
 */
function adoptForeignGroups(lower: string, upper: string): void {
  const queue = [""];
  for (const dir of queue) {
    for (const { name, isDirectory } of listDir(join(lower, dir))) {
      if (!isDirectory || queue.length > MAX_GROUP_CHECKS) continue;
      const path = join(dir, name);
      const info = stat(join(lower, path));
      const isForeign = info?.uid === Deno.uid() && info.gid !== Deno.gid();
      if (isForeign) attempt(() => makeLike(path, lower, upper));
      if (isForeign || (!dir && name.startsWith("."))) queue.push(path);
    }
  }
}

/** Makes a folder and its parents in the layer, but never through a link that a command left there. */
function makeLike(path: string, lower: string, upper: string): void {
  let made = "";
  for (const name of path.split("/")) {
    made = join(made, name);
    const there = lstat(join(upper, made));
    if (there && !there.isDirectory) return;
    if (!there) Deno.mkdirSync(join(upper, made), { mode: stat(join(lower, made))?.mode ?? 0o700 });
  }
}
