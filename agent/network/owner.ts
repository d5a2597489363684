/**
 * Finds which command made a connection. All commands share one loopback, and neither a forwarded
 * port nor Chromium can present a token, so the kernel's tables have to tell.
 */
import { listDir } from "../fs/mod.ts";
import { listConfinedProcesses, type PidNamespace, type ProcessInfo } from "../sandbox/mod.ts";
import { readTcpSockets } from "./tcp_table.ts";

const CHROMIUM_PROGRAM = /\/(chrome|chromium(-browser)?|(chrom\w+-)?headless[-_]shell)$/;

interface Owners {
  /** The markers of the commands that may own the connection. Undefined for an unknown command. */
  markers: (string | undefined)[];
  /** False if no process shows the connection, as when the client has already closed it. */
  isCertain: boolean;
  isChromium: boolean;
}

/** @param knownMarkers The markers of the commands that are running or have left jobs. */
export function findOwners(
  namespace: PidNamespace,
  { serverPort, clientPort }: { serverPort: number; clientPort: number },
  knownMarkers: string[],
): Owners {
  const links = readTcpSockets(`${namespace.procDir}/1`)
    .filter(({ localPort, remotePort }) => localPort === clientPort && remotePort === serverPort)
    .map(({ inode }) => `socket:[${inode}]`);
  const processes = listConfinedProcesses(namespace).sort((a, b) => a.pid - b.pid);
  const holders = processes.filter((process) =>
    listDir(`${process.dir}/fd`).some(({ name }) => links.includes(process.readLink(`fd/${name}`)!))
  );

  // A process can change its environment, so ask its command's shell. That is the first process in
  // the mount namespace of its topmost ancestor, which may be an orphan.
  const findMarker = (process: ProcessInfo): string | undefined => {
    const parent = processes.find(({ pid }) => pid === process.parentPid);
    if (parent) return findMarker(parent);
    const mounts = process.readLink("ns/mnt");
    return processes.values().filter((it) => it.readLink("ns/mnt") === mounts)
      .map((it) => it.readMarker()).find((marker) => knownMarkers.includes(marker!));
  };
  const hostNetwork = Deno.readLinkSync("/proc/self/ns/net");
  const isOnLoopback = (process: ProcessInfo): boolean =>
    (process.readLink("ns/net") ?? hostNetwork) !== hostNetwork;
  const markers = holders.length > 0
    ? holders.map(findMarker)
    : [...knownMarkers, ...processes.filter(isOnLoopback).map(findMarker)];
  return {
    markers: [...new Set(markers)],
    isCertain: holders.length > 0,
    isChromium: holders.some((process) => CHROMIUM_PROGRAM.test(process.readLink("exe") ?? "")),
  };
}
