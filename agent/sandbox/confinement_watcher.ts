import { changeTime, lstat } from "../fs/mod.ts";
import { findMount, type Mount, readMounts } from "./mounts.ts";
import type { NamespaceHolder } from "./namespace_holder.ts";
import { killProcessTrees, listConfinedProcesses, type ProcessInfo } from "./processes.ts";
import type { AccessZone } from "./zones.ts";

const POLL_INTERVAL_MS = 200;
/** The kernel refuses a read-only remount that would clear one of these flags. */
const LOCKED_FLAGS = /^(nosuid|nodev|noexec|noatime|nodiratime|relatime)$/;

interface WatcherOptions {
  holder: NamespaceHolder;
  /** The real path of bubblewrap. A process that runs it is still building its mount namespace. */
  bwrap: string;
  /** Returns what restricts a command now. Called once per check, for a marker or for none. */
  restrictionsFor(marker: string | undefined): AccessZone[];
  /** Called at each check, while any confined process runs. */
  onCheck(): void;
  warn(text: string): void;
}

/**
 * Keeps running processes as confined as a new command would be. When the host replaces a file,
 * such as git's config, the kernel detaches the mounts on it, and a new socket or credential has
 * none. The watcher adds the missing mounts, and kills the processes for which it cannot.
 */
export class ConfinementWatcher {
  #timer?: ReturnType<typeof setInterval>;
  #running?: Promise<void>;

  constructor(private readonly options: WatcherOptions) {}

  /** Checks at intervals until {@link stop} is called. Does nothing if it is already doing so. */
  start(): void {
    this.#timer ??= setInterval(() => this.#running ?? this.check(), POLL_INTERVAL_MS);
    Deno.unrefTimer(this.#timer);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Resolves once every process is confined against the host's files as they are now. */
  async check(): Promise<void> {
    while (this.#running) await this.#running;
    const { holder, bwrap, onCheck } = this.options;
    const processes = listConfinedProcesses(holder).filter((it) => it.readLink("exe") !== bwrap);
    const namespaces = groupByMountNamespace(processes);
    const checkAll = async (): Promise<void> => {
      for (const [id, [oldest]] of namespaces) {
        // Fail closed: not knowing what to protect is no better than failing to protect it.
        const problem = id && await this.#confine(oldest).catch((error) => `${error}`);
        if (problem) await this.#kill(id, oldest, problem);
      }
      onCheck();
    };
    await (this.#running = checkAll().catch(() => {}).finally(() => this.#running = undefined));
  }

  /** Kills every confined process, and tells the user why. */
  async killAll(reason: string): Promise<void> {
    const processes = listConfinedProcesses(this.options.holder);
    for (const [id, [oldest]] of groupByMountNamespace(processes)) {
      if (id) await this.#kill(id, oldest, reason);
    }
  }

  /** Adds the mounts that a process's namespace lacks. Returns a reason if that is impossible. */
  async #confine(process: ProcessInfo): Promise<string | undefined> {
    const { holder, restrictionsFor } = this.options;
    const mounts = readMounts(process.dir);
    for (const zone of restrictionsFor(process.readMarker())) {
      if (!isExposed(zone, process, mounts)) continue;
      const before = version(zone.path);
      const args = ["--no-canonicalize", "--namespace", `${process.pid}`];
      await holder.run(holder.mountCommand(...args, ...mountArgs(zone, mounts))).catch(() => {});
      // Race: the host may have replaced the file again meanwhile. The next check handles that.
      const hasFailed = isExposed(zone, process, readMounts(process.dir)) &&
        version(zone.path) === before && !!before;
      if (hasFailed) return `${zone.path} changed and could not be protected again`;
    }
  }

  async #kill(namespace: string, oldest: ProcessInfo, reason: string): Promise<void> {
    const { holder, warn } = this.options;
    await killProcessTrees(holder, (process) => process.readLink("ns/mnt") === namespace);
    warn(`The sandbox ended a running command or job (pid ${oldest.pid}), because ${reason}.`);
  }
}

/** Each group is sorted by PID. A process that has exited has no namespace. */
function groupByMountNamespace(processes: ProcessInfo[]): Map<string | undefined, ProcessInfo[]> {
  return Map.groupBy(processes.toSorted((a, b) => a.pid - b.pid), (it) => it.readLink("ns/mnt"));
}

function version(path: string): string | undefined {
  const info = lstat(path);
  return info && `${info.ino} ${changeTime(info)}`;
}

/** Whether a process can reach a path that the zone should hide, replace or make read-only. */
function isExposed(zone: AccessZone, { dir }: ProcessInfo, mounts: Mount[]): boolean {
  const mount = findMount(zone.path, mounts);
  const seen = mount && lstat(`${dir}/root${zone.path}`);
  // A mount of a file that has since been deleted shows nothing new, and cannot be mounted over.
  if (!seen || (mount.path === zone.path && seen.nlink === 0)) return false;
  if (zone.isSocket) return !!seen.isSocket;
  if (zone.source) return seen.ino !== lstat(zone.source)?.ino;
  if (zone.access !== "none") return !mount.flags.includes("ro");
  // A mask is /dev/null, or an empty tmpfs of its own.
  return seen.isDirectory
    ? mount.path !== zone.path || mount.source !== "tmpfs"
    : !seen.isCharDevice;
}

/** Returns the arguments of mount(8) that hide the zone's path, or make it read-only. */
function mountArgs({ path, access, source, isFolder }: AccessZone, mounts: Mount[]): string[] {
  if (access === "none" && isFolder) return ["-t", "tmpfs", "-o", "ro", "tmpfs", path];
  const from = access === "none" ? "/dev/null" : source ?? path;
  const mount = findMount(from, mounts);
  const flags = ["ro", ...mount?.flags.filter((flag) => LOCKED_FLAGS.test(flag)) ?? []];
  if (access === "none") flags.push("nodev");
  return from === path && mount?.path === path
    ? ["-o", ["remount", "bind", ...flags].join(), "none", path]
    : ["--rbind", "-o", flags.join(), from, path];
}
