import { attempt } from "../core/mod.ts";
import { listDir } from "../fs/mod.ts";
import type { NamespaceHolder } from "./namespace_holder.ts";
import type { AccessZone } from "./zones.ts";

const POLL_INTERVAL_MS = 500;
/** After this many failed polls in a row, the watcher gives up on the mounts that failed. */
const MAX_MOUNT_ATTEMPTS = 5;

/** Includes the inode, since a file that was replaced at the same path needs a new mount. */
const zoneKey = ({ path, inode }: AccessZone): string => `${inode} ${path}`;

/**
 * Keeps running processes as confined as a new command would be. While a command or background job
 * runs, the host can create a socket, save a credential or replace git's config. The watcher polls
 * for such changes, and adds the missing mounts to each sandboxed mount namespace.
 */
export class ConfinementWatcher {
  /** The keys of the restrictions that every running process is taken to have already. */
  #appliedKeys?: Set<string>;

  #failedAttempts = 0;
  #timer?: ReturnType<typeof setInterval>;

  /**
   * @param currentRestrictions Returns the zones that every process should be restricted by now.
   * @param roots The folders whose repositories are watched for new `commondir` files.
   */
  constructor(
    private readonly holder: NamespaceHolder,
    private readonly currentRestrictions: () => Promise<AccessZone[]>,
  ) {}

  /** Polls until {@link stop} is called. Does nothing if the watcher is already polling. */
  async start(): Promise<void> {
    if (this.#timer) return;

    this.#timer = setInterval(() => this.#poll().catch(() => {}), POLL_INTERVAL_MS);
    Deno.unrefTimer(this.#timer);
    this.#appliedKeys ??= new Set((await this.currentRestrictions()).map(zoneKey));
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #poll(): Promise<void> {
    const pids = this.#onePidPerMountNamespace();
    const restrictions = await this.currentRestrictions();
    const missing = restrictions.filter((zone) => !this.#appliedKeys?.has(zoneKey(zone)));
    const mountCommands = pids.flatMap((pid) =>
      missing.map((zone) => this.holder.mountCommand("--namespace", pid, ...mountArgs(zone)))
    );
    // Race: the chosen process can exit while its namespace lives on. Retry at the next poll.
    const steps = mountCommands.map((command) => `${command} || failed=1; `).join("");
    const succeeded = mountCommands.length === 0 ||
      await this.holder.run(`failed=; ${steps}[ ! "$failed" ]`).then(() => true, () => false);
    if (!succeeded && ++this.#failedAttempts < MAX_MOUNT_ATTEMPTS) return;
    this.#failedAttempts = 0;
    this.#appliedKeys = new Set(restrictions.map(zoneKey));
  }

  /** Returns the lowest PID in each mount namespace, except the holder's own namespace. */
  #onePidPerMountNamespace(): string[] {
    const { procDir } = this.holder;
    const mountNamespace = (pid: string): string | undefined =>
      attempt(() => Deno.readLinkSync(`${procDir}/${pid}/ns/mnt`));
    const descendingPids = listDir(procDir).map(({ name }) => name)
      .filter((name) => /^\d+$/.test(name))
      .sort((a, b) => Number(b) - Number(a));
    const pidByNamespace = new Map(descendingPids.map((pid) => [mountNamespace(pid), pid]));
    pidByNamespace.delete(mountNamespace("1"));
    pidByNamespace.delete(undefined);
    return [...pidByNamespace.values()];
  }
}

/** Returns the arguments of mount(8) that hide the zone's path, or make it read-only. */
function mountArgs({ path, access, source = path, isFolder }: AccessZone): string[] {
  if (access === "none" && isFolder) return ["-t", "tmpfs", "-o", "ro", "tmpfs", path];
  return ["--rbind", "-o", "ro", access === "none" ? "/dev/null" : source, path];
}
