/**
 * Finds the host's Unix sockets that a command could connect to, so that they can be covered. One
 * under an overlay cannot be reached, but a read-only mount does not stop a connection.
 */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, lstat, stat } from "../fs/mod.ts";
import { readMountPoints } from "./mounts.ts";
import { findZone, type Zone, zonesAt } from "./zones.ts";

/** A line of the kernel's table, for a socket with a path that takes connections or datagrams. */
const BOUND = /^\S+ \S+ \S+ \S+ (?:0002 \S+|\S+ 01) +(\d+) ([^@].*)$/gm;
const MAX_ENTRIES = 20_000;
/** A search is repeated once this many times its own duration has passed. */
const REST = 200;

interface Bound {
  inode: string;
  /** As its server gave it: it may be relative, or may have been renamed since. */
  path: string;
}

function boundIn(process: string): Bound[] {
  const table = attempt(() => Deno.readTextFileSync(`${process}/net/unix`)) ?? "";
  return [...table.matchAll(BOUND)].map(([, inode, path]) => ({ inode, path }));
}

function processesIn(proc: string): string[] {
  return listDir(proc).filter(({ name }) => /^\d+$/.test(name)).map(({ name }) => join(proc, name));
}

/** Those of other networks than the host's, each at the path that its own server sees. */
function boundInContainers(): Bound[] {
  const networkOf = (process: string): unknown => stat(`${process}/net/unix`)?.ino;
  const networks = new Map(processesIn("/proc").map((process) => [networkOf(process), process]));
  networks.delete(networkOf("/proc/self"));
  return [...networks.values()].flatMap(boundIn);
}

const isSocket = (path: string): boolean => !!stat(path)?.isSocket;

export class HostSockets {
  /** By inode, whether a socket belongs to one of the conversation's own processes. */
  readonly #isOwn = new Map<string, boolean>();
  #search = { cause: "", due: 0, found: [] as string[] };

  /** @param proc The /proc of the conversation's processes. */
  constructor(private readonly proc: string) {}

  /** The zones that cover every socket which these zones leave within reach. */
  zones(zones: readonly Zone[]): Zone[] {
    const bound = this.#foreign(boundIn("/proc/self"));
    const lost = bound.filter(({ path }) => !isAbsolute(path) || !isSocket(path));
    const cause = JSON.stringify([lost, zones.map(({ path }) => path)]);
    if (cause !== this.#search.cause || performance.now() > this.#search.due) {
      const start = performance.now();
      const found = this.#find(zones, lost);
      this.#search = { cause, found, due: start + REST * (performance.now() - start) };
    }
    const listed = bound.filter((it) => !lost.includes(it)).map(({ path }) => path);
    return zonesAt([...listed, ...this.#search.found.filter(isSocket)], "none")
      .flatMap((socket) =>
        waysTo(socket.path, zones).map((path) => ({ ...socket, path, isSocket: true }))
      );
  }

  #foreign(sockets: Bound[]): Bound[] {
    const unknown = sockets.filter(({ inode }) => !this.#isOwn.has(inode));
    const held = unknown.length === 0
      ? []
      : processesIn(this.proc).flatMap((process) =>
        listDir(`${process}/fd`).map(({ name }) =>
          attempt(() => Deno.readLinkSync(`${process}/fd/${name}`))
        )
      );
    for (const { inode } of unknown) this.#isOwn.set(inode, held.includes(`socket:[${inode}]`));
    return sockets.filter(({ inode }) => !this.#isOwn.get(inode));
  }

  /** Those that the table does not lead to: bound by a relative path, renamed, or in a container. */
  #find(zones: readonly Zone[], lost: Bound[]): string[] {
    const relative = lost.filter(({ path }) => !isAbsolute(path));
    const workingDirs = relative.length === 0 ? [] : processesIn("/proc")
      .flatMap((process) => attempt(() => Deno.readLinkSync(`${process}/cwd`)) ?? []);
    const unplaced = [...lost, ...this.#foreign(boundInContainers())];
    const met = [...socketFiles(zones, unplaced.length > 0)];
    const isWritable = (path: string): boolean => findZone(path, zones)?.access === "write";
    // A file that an ended server left behind must stay free for a command to remove.
    const isServed = (file: string): boolean =>
      unplaced.some(({ path }) => basename(path) === basename(file)) ||
      lost.some(({ path }) => isAbsolute(path) && isInside(file, dirname(path)));
    return [
      ...[...new Set(workingDirs)].flatMap((dir) => relative.map(({ path }) => join(dir, path))),
      ...readMountPoints().filter(({ isPart }) => isPart).map(({ path }) => path),
      ...met.filter((path) => !isWritable(path) || isServed(path)),
    ].filter(isSocket);
  }
}

/** Where a socket has vanished before it was covered, bubblewrap makes an empty read-only file. */
export function removeLeftoverMountPoints(zones: readonly Zone[]): void {
  for (const { path } of zones.filter((zone) => zone.isSocket)) {
    const info = lstat(path);
    const isCover = info?.isFile && info.size === 0 && !(info.mode! & 0o222);
    if (isCover) attempt(() => Deno.removeSync(path));
  }
}

/** The paths at which a command would find a real file. */
function waysTo(file: string, zones: readonly Zone[]): string[] {
  const zone = findZone(file, zones);
  const aliases = zones.filter(({ source }) => source && isInside(file, source))
    .map(({ path, source }) => path + file.slice(source!.length));
  return zone?.source || zone?.access === "none" ? aliases : [file, ...aliases];
}

/**
 * Looks through /run, nearest entries first and within a bound.
 *
 * @param everywhere Also through the folders that are mounted as they are.
 */
function* socketFiles(zones: readonly Zone[], everywhere: boolean): Generator<string> {
  const real = zones.filter((zone) => zone.isFolder && !zone.source && zone.access !== "none");
  const queue = ["/run", ...everywhere ? real.map(({ path }) => path) : []];
  const skipped = new Set([...zones.map(({ path }) => path), "/run/media"]);
  let left = MAX_ENTRIES;
  for (const dir of queue) {
    for (const entry of attempt(() => [...Deno.readDirSync(dir)]) ?? []) {
      if (--left < 0) return;
      if (entry.isFile || entry.isSymlink) continue;
      const path = `${dir}/${entry.name}`;
      if (!entry.isDirectory) yield path;
      else if (!skipped.has(path) && !/^(node_modules|objects)$/.test(entry.name)) queue.push(path);
    }
  }
}
