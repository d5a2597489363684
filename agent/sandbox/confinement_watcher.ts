/**
 * Keeps running processes as confined as a new command would be. A job lives long, and meanwhile the
 * host can start a server, save a credential or replace git's config.
 */
import { attempt } from "../core/mod.ts";
import { listDir } from "../fs/mod.ts";
import { createCommondirRemover } from "./git.ts";
import type { NamespaceHolder } from "./namespace_holder.ts";
import type { Zone } from "./zones.ts";

const EVERY_MS = 500;
const MAX_TRIES = 5;

const keyOf = ({ path, inode }: Zone): string => `${inode} ${path}`;

export class ConfinementWatcher {
  /** The zones that every running process is known to have. */
  #applied?: Set<string>;
  readonly #removePointers: () => boolean;
  #removedPointer = false;
  #misses = 0;
  #timer?: ReturnType<typeof setInterval>;

  /**
   * @param closed What is closed to every command now.
   * @param roots The folders whose repositories are to be watched.
   */
  constructor(
    private readonly holder: NamespaceHolder,
    private readonly closed: () => Promise<Zone[]>,
    roots: string[],
  ) {
    this.#removePointers = createCommondirRemover(roots);
  }

  /** Watches from now until {@link stop}. */
  async start(): Promise<void> {
    if (this.#timer) return;
    this.#removePointers();
    this.#timer = setInterval(() => this.#check().catch(() => {}), EVERY_MS);
    Deno.unrefTimer(this.#timer);
    this.#applied ??= new Set((await this.closed()).map(keyOf));
  }

  /** Whether a process has redirected git's config since the last call. That has been undone. */
  caughtPointer(): boolean {
    const caught = this.#removePointers() || this.#removedPointer;
    this.#removedPointer = false;
    return caught;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #check(): Promise<void> {
    if (this.#removePointers()) this.#removedPointer = true;
    const pids = this.#onePerView();
    const closed = await this.closed();
    const fresh = closed.filter((zone) => !this.#applied?.has(keyOf(zone)));
    const lines = pids.flatMap((pid) =>
      fresh.map((zone) => this.holder.mountLine("--namespace", pid, ...coverFor(zone), zone.path))
    );
    // A process can end just as its mounts are entered, while others still have them.
    const order = `missed=; ${
      lines.map((line) => `${line} || missed=1; `).join("")
    }[ ! "$missed" ]`;
    const isDone = lines.length === 0 || await this.holder.run(order).then(() => true, () => false);
    if (!isDone && ++this.#misses < MAX_TRIES) return;
    this.#misses = 0;
    this.#applied = new Set(closed.map(keyOf));
  }

  /** The oldest process of each set of mounts but the holder's own. */
  #onePerView(): string[] {
    const { procDir: proc } = this.holder;
    const viewOf = (pid: string): string | undefined =>
      attempt(() => Deno.readLinkSync(`${proc}/${pid}/ns/mnt`));
    const pids = listDir(proc).map(({ name }) => name).filter((name) => /^\d+$/.test(name)).sort((
      a,
      b,
    ) => Number(b) - Number(a));
    const views = new Map(pids.map((pid) => [viewOf(pid), pid]));
    for (const view of [viewOf("1"), undefined]) views.delete(view);
    return [...views.values()];
  }
}

function coverFor({ path, access, source = path, isFolder }: Zone): string[] {
  if (access === "none" && isFolder) return ["-t", "tmpfs", "-o", "ro", "tmpfs"];
  return ["--rbind", "-o", "ro", access === "none" ? "/dev/null" : source];
}
