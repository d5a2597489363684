/**
 * Finds the host's Unix sockets that a command could connect to, so that the sandbox can mask each
 * with /dev/null. A read-only mount does not stop connect(2). An overlay does, so sockets in the
 * overlaid home folder need no mask.
 */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, lstat, stat } from "../fs/mod.ts";
import { readMountPoints } from "./mounts.ts";
import { type AccessZone, findZone, zonesAt } from "./zones.ts";

/**
 * Matches a line of /proc/net/unix for a datagram socket (type 0002) or an unconnected socket
 * (state 01) that is bound to a path, and not to an abstract name. Captures the inode and the path.
 */
const BOUND_SOCKET_LINE = /^\S+ \S+ \S+ \S+ (?:0002 \S+|\S+ 01) +(\d+) ([^@].*)$/gm;
/** How many directory entries one search for socket files may read. */
const MAX_SEARCH_ENTRIES = 20_000;
/** A search's result is cached for this many times its duration, which bounds its CPU share. */
const SEARCH_CACHE_FACTOR = 200;

interface BoundSocket {
  inode: string;
  /** The path given to bind(2). It can be relative, and the file can have been renamed since. */
  path: string;
}

/** Lists the bound sockets in the network namespace of a process, given its folder in /proc. */
function readBoundSockets(processDir: string): BoundSocket[] {
  const table = attempt(() => Deno.readTextFileSync(`${processDir}/net/unix`)) ?? "";
  return [...table.matchAll(BOUND_SOCKET_LINE)].map(([, inode, path]) => ({ inode, path }));
}

function listProcessDirs(procDir: string): string[] {
  return listDir(procDir).filter(({ name }) => /^\d+$/.test(name))
    .map(({ name }) => join(procDir, name));
}

/** Lists the bound sockets of other network namespaces, with paths as each container sees them. */
function readContainerSockets(): BoundSocket[] {
  const networkId = (processDir: string): unknown => stat(`${processDir}/net/unix`)?.ino;
  const processByNetwork = new Map(listProcessDirs("/proc").map((dir) => [networkId(dir), dir]));
  processByNetwork.delete(networkId("/proc/self"));
  return [...processByNetwork.values()].flatMap(readBoundSockets);
}

const isSocket = (path: string): boolean => !!stat(path)?.isSocket;

/** Tracks the sockets to mask for one conversation. Its own commands' sockets stay reachable. */
export class HostSockets {
  /** Whether a process in the sandbox has a socket open, keyed by the socket's inode. */
  readonly #isSandboxedByInode = new Map<string, boolean>();
  #cachedSearch = { key: "", expiresAt: 0, paths: [] as string[] };

  /** @param sandboxProcDir The /proc of the conversation's PID namespace. */
  constructor(private readonly sandboxProcDir: string) {}

  /** Returns zones that hide the host sockets found within reach of these sorted zones. */
  maskZones(zones: readonly AccessZone[]): AccessZone[] {
    const bound = this.#excludeSandboxed(readBoundSockets("/proc/self"));
    const unlocated = bound.filter(({ path }) => !isAbsolute(path) || !isSocket(path));
    const key = JSON.stringify([unlocated, zones.map(({ path }) => path)]);
    if (key !== this.#cachedSearch.key || performance.now() > this.#cachedSearch.expiresAt) {
      const start = performance.now();
      const paths = this.#searchForSockets(zones, unlocated);
      const expiresAt = start + SEARCH_CACHE_FACTOR * (performance.now() - start);
      this.#cachedSearch = { key, paths, expiresAt };
    }
    const located = bound.filter((socket) => !unlocated.includes(socket)).map(({ path }) => path);
    return zonesAt([...located, ...this.#cachedSearch.paths.filter(isSocket)], "none")
      .flatMap((zone) =>
        pathsInSandbox(zone.path, zones).map((path) => ({ ...zone, path, isSocket: true }))
      );
  }

  #excludeSandboxed(sockets: BoundSocket[]): BoundSocket[] {
    const unseen = sockets.filter(({ inode }) => !this.#isSandboxedByInode.has(inode));
    if (unseen.length > 0) {
      const openFiles = listProcessDirs(this.sandboxProcDir).flatMap((dir) =>
        listDir(`${dir}/fd`).map(({ name }) =>
          attempt(() => Deno.readLinkSync(`${dir}/fd/${name}`))
        )
      );
      for (const { inode } of unseen) {
        this.#isSandboxedByInode.set(inode, openFiles.includes(`socket:[${inode}]`));
      }
    }
    return sockets.filter(({ inode }) => !this.#isSandboxedByInode.get(inode));
  }

  /**
   * Searches for the socket files whose paths /proc/net/unix does not give: those that were bound
   * by a relative path, were renamed, were bind-mounted, or are served from a container.
   */
  #searchForSockets(zones: readonly AccessZone[], unlocated: BoundSocket[]): string[] {
    const relative = unlocated.filter(({ path }) => !isAbsolute(path));
    const workingDirs = relative.length === 0 ? [] : listProcessDirs("/proc")
      .flatMap((dir) => attempt(() => Deno.readLinkSync(`${dir}/cwd`)) ?? []);
    const wanted = [...unlocated, ...this.#excludeSandboxed(readContainerSockets())];
    const candidates = [...walkSpecialFiles(zones, wanted.length > 0)];
    const isWritable = (path: string): boolean => findZone(path, zones)?.access === "write";
    // A masked file cannot be removed, and a command may need to remove a dead server's socket. So
    // in writable folders, mask only the files that match a live socket by name or by folder.
    const mayBeLive = (file: string): boolean =>
      wanted.some(({ path }) => basename(path) === basename(file)) ||
      unlocated.some(({ path }) => isAbsolute(path) && isInside(file, dirname(path)));
    return [
      ...[...new Set(workingDirs)].flatMap((dir) => relative.map(({ path }) => join(dir, path))),
      ...readMountPoints().filter(({ isSubtree }) => isSubtree).map(({ path }) => path),
      ...candidates.filter((path) => !isWritable(path) || mayBeLive(path)),
    ].filter(isSocket);
  }
}

/**
 * Deletes the empty read-only files that bubblewrap creates as mount points when a socket was
 * removed just before it was masked.
 */
export function removeLeftoverMountPoints(zones: readonly AccessZone[]): void {
  for (const { path } of zones.filter((zone) => zone.isSocket)) {
    const info = lstat(path);
    const isLeftover = info?.isFile && info.size === 0 && !(info.mode! & 0o222);
    if (isLeftover) attempt(() => Deno.removeSync(path));
  }
}

/** Returns every path at which a host file appears inside the sandbox, through any bind mount. */
function pathsInSandbox(file: string, zones: readonly AccessZone[]): string[] {
  const zone = findZone(file, zones);
  const aliases = zones.filter(({ source }) => source && isInside(file, source))
    .map(({ path, source }) => path + file.slice(source!.length));
  return zone?.source || zone?.access === "none" ? aliases : [file, ...aliases];
}

/**
 * Yields the sockets, pipes and devices under /run, breadth first, up to the search limit.
 *
 * @param includeZones Whether to also search the zones that show a real, visible folder.
 */
function* walkSpecialFiles(zones: readonly AccessZone[], includeZones: boolean): Generator<string> {
  const realDirs = zones.filter((zone) => zone.isFolder && !zone.source && zone.access !== "none");
  const queue = ["/run", ...includeZones ? realDirs.map(({ path }) => path) : []];
  const skipped = new Set([...zones.map(({ path }) => path), "/run/media"]);
  let remaining = MAX_SEARCH_ENTRIES;
  for (const dir of queue) {
    for (const entry of attempt(() => [...Deno.readDirSync(dir)]) ?? []) {
      if (--remaining < 0) return;
      if (entry.isFile || entry.isSymlink) continue;
      const path = `${dir}/${entry.name}`;
      if (!entry.isDirectory) yield path;
      else if (!skipped.has(path) && !/^(node_modules|objects)$/.test(entry.name)) queue.push(path);
    }
  }
}
