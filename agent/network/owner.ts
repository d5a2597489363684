/**
 * Finds which command made a connection. All commands share one loopback, and neither a forwarded
 * port nor Chromium can present a token, so the kernel's tables have to tell.
 */
import { listDir } from "../fs/mod.ts";
import { listConfinedProcesses, type PidNamespace, type ProcessInfo } from "../sandbox/mod.ts";
import { readTcpSockets } from "./tcp_table.ts";

/**
 * Returns the marker of the command that has a connection open. If no process shows it, as when the
 * client has already exited, returns the markers of all processes. An entry is undefined for a
 * process that belongs to no known command.
 */
export function findPossibleOwners(
  namespace: PidNamespace,
  { serverPort, clientPort }: { serverPort: number; clientPort: number },
  isKnown: (marker: string) => boolean,
): (string | undefined)[] {
  const links = readTcpSockets(`${namespace.procDir}/1`)
    .filter(({ localPort, remotePort }) => localPort === clientPort && remotePort === serverPort)
    .map(({ inode }) => `socket:[${inode}]`);
  const processes = listConfinedProcesses(namespace);
  const holders = processes.filter((process) =>
    listDir(`${process.dir}/fd`).some(({ name }) => links.includes(process.readLink(`fd/${name}`)!))
  );

  const ownMarker = (process: ProcessInfo): string | undefined => {
    const marker = process.readMarker();
    return marker && isKnown(marker) ? marker : undefined;
  };
  // A process can clear or overwrite its environment, but its command's shell still has the marker.
  const findMarker = (process: ProcessInfo | undefined): string | undefined => {
    if (!process) return undefined;
    const mounts = process.readLink("ns/mnt");
    return ownMarker(process) ??
      processes.values().filter((it) => it.readLink("ns/mnt") === mounts).map(ownMarker).find(
        Boolean,
      ) ??
      findMarker(processes.find(({ pid }) => pid === process.parentPid));
  };
  return [...new Set((holders.length > 0 ? holders : processes).map(findMarker))];
}
