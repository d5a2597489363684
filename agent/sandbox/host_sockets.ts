/**
 * Finds the host's Unix sockets, so that the sandbox can mask each with /dev/null. A read-only
 * mount does not stop connect(2).
 */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { listDir, stat } from "../fs/mod.ts";
import { findMountedPaths, type Mount, readMounts } from "./mounts.ts";

/**
 * Matches a line of /proc/net/unix for a datagram socket (type 0002) or an unconnected socket
 * (state 01) that is bound to a path, and not to an abstract name. Captures the inode and the path.
 */
const BOUND_SOCKET_LINE = /^\S+ \S+ \S+ \S+ (?:0002 \S+|\S+ 01) +(\d+) ([^@].*)$/gm;
/** How long a process is taken to stay in its network namespace. New processes are always read. */
const NETWORK_CACHE_MS = 500;
/** How many entries the search of one folder may read. */
const MAX_SEARCH_ENTRIES = 20_000;

interface BoundSocket {
  inode: string;
  /** The path given to bind(2). It can be relative, and the file can have been renamed since. */
  path: string;
  /** The /proc folder of a process in the socket's network namespace. */
  processDir: string;
}

const isSocket = (path: string): boolean => !!stat(path)?.isSocket;

/** Tracks the sockets to mask for one conversation. Its own commands' sockets stay reachable. */
export class HostSockets {
  /** Whether a process in the sandbox has a socket open, keyed by the socket's inode. */
  readonly #isSandboxedByInode = new Map<string, boolean>();
  #networkIds = { byDir: new Map<string, unknown>(), expiresAt: 0 };
  /** The last search, which holds while the same sockets are missing from the same folders. */
  #search = { key: "", paths: [] as string[] };

  /** @param sandboxProcDir The /proc of the conversation's PID namespace, if it has one. */
  constructor(private readonly sandboxProcDir?: string) {}

  /** @param writableDirs Where to search for a socket that is not at the path it was bound to. */
  find(mounts: readonly Mount[], writableDirs: string[]): string[] {
    const processDirs = listProcessDirs("/proc");
    if (performance.now() > this.#networkIds.expiresAt) {
      this.#networkIds = { byDir: new Map(), expiresAt: performance.now() + NETWORK_CACHE_MS };
    }
    const byNetwork = new Map(
      [...processDirs, "/proc/self"].map((dir) => [this.#networkId(dir), dir]),
    );
    const found = mounts.filter(({ root }) => root !== "/").map(({ path }) => path).filter(
      isSocket,
    );
    const missing: BoundSocket[] = [];
    for (const socket of this.#excludeSandboxed([...byNetwork.values()].flatMap(readSockets))) {
      const { path, processDir } = socket;
      const isOwnView = processDir === "/proc/self";
      const paths = !isAbsolute(path)
        ? []
        : isOwnView
        ? [path]
        : findMountedPaths(path, mounts, readMounts(processDir));
      const located = paths.filter(isSocket);
      found.push(...located);
      if (located.length === 0) missing.push(socket);
    }

    const key = JSON.stringify([missing.map(({ inode }) => inode), writableDirs]);
    if (key !== this.#search.key || !this.#search.paths.every(isSocket)) {
      this.#search = { key, paths: searchForSockets(missing, writableDirs, processDirs) };
    }
    return [...found, ...this.#search.paths];
  }

  #networkId(processDir: string): unknown {
    const { byDir } = this.#networkIds;
    if (!byDir.has(processDir)) byDir.set(processDir, stat(`${processDir}/net/unix`)?.ino);
    return byDir.get(processDir);
  }

  #excludeSandboxed(sockets: BoundSocket[]): BoundSocket[] {
    const unseen = sockets.filter(({ inode }) => !this.#isSandboxedByInode.has(inode));
    if (unseen.length > 0 && this.sandboxProcDir) {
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
}

function readSockets(processDir: string): BoundSocket[] {
  const table = attempt(() => Deno.readTextFileSync(`${processDir}/net/unix`)) ?? "";
  return [...table.matchAll(BOUND_SOCKET_LINE)].map(([, inode, path]) => ({
    inode,
    path,
    processDir,
  }));
}

function listProcessDirs(procDir: string): string[] {
  return listDir(procDir).filter(({ name }) => /^\d+$/.test(name))
    .map(({ name }) => `${procDir}/${name}`);
}

/**
 * Searches for sockets that were bound by a relative path, renamed within their folder, or served
 * from a container that shares the host's network.
 */
function searchForSockets(
  missing: BoundSocket[],
  writableDirs: string[],
  processDirs: string[],
): string[] {
  if (missing.length === 0) return [];
  const workingDirs = new Set(
    processDirs.flatMap((dir) => attempt(() => Deno.readLinkSync(`${dir}/cwd`)) ?? []),
  );
  const nearby = missing.flatMap(({ path }) =>
    isAbsolute(path)
      ? listDir(dirname(path)).filter((entry) => !entry.isFile && !entry.isDirectory)
        .map(({ name }) => join(dirname(path), name))
      : [...workingDirs].map((dir) => join(dir, path))
  );
  // A masked file cannot be removed, and a command may need to remove a dead server's socket. So
  // take only the files that have the name of a live one.
  const names = new Set(missing.map(({ path }) => basename(path)));
  const queue = [...writableDirs];
  let remaining = MAX_SEARCH_ENTRIES;
  for (const dir of queue) {
    for (const { name, isDirectory } of remaining > 0 ? listDir(dir) : []) {
      remaining--;
      if (names.has(name)) nearby.push(join(dir, name));
      if (isDirectory && !/^(node_modules|objects)$/.test(name)) queue.push(join(dir, name));
    }
  }
  return nearby.filter(isSocket);
}
