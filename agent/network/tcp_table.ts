/** Reads the kernel's tables of TCP sockets. They are empty where there is no /proc. */
import { attempt } from "../core/mod.ts";

const LISTEN_STATE = "0A";

interface TcpSocket {
  localPort: number;
  remotePort: number;
  state: string;
  /** "0" once the process has closed the socket. */
  inode: string;
}

/** The sockets in the network namespace of a process, given its folder in /proc. */
export function readTcpSockets(processDir: string): TcpSocket[] {
  const port = (address: string): number => parseInt(address.split(":")[1], 16);
  return ["tcp", "tcp6"].flatMap((name) => {
    const table = attempt(() => Deno.readTextFileSync(`${processDir}/net/${name}`)) ?? "";
    return table.trim().split("\n").slice(1).map((line) => {
      const [, local, remote, state, , , , , , inode] = line.trim().split(/\s+/);
      return { localPort: port(local), remotePort: port(remote), state, inode };
    });
  });
}

/** The TCP ports on which the user's machine listens. */
export function listeningPorts(): number[] {
  const servers = readTcpSockets("/proc/self").filter(({ state }) => state === LISTEN_STATE);
  return [...new Set(servers.map(({ localPort }) => localPort))];
}
