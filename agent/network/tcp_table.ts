/** Reads the kernel's tables of TCP sockets. They are empty where there is no /proc. */
import { attempt } from "../core/mod.ts";

const LISTEN_STATE = "0A";
/** FIN_WAIT1 and FIN_WAIT2: this end has finished sending, and the other has not closed yet. */
const CLOSING_STATES = ["04", "05"];
/** 0.0.0.0, ::, 127.0.0.1, ::ffff:127.0.0.1 and ::1, as a little-endian kernel prints them. */
const LOCALHOST_ADDRESS = /^(0+|(0+FFFF0000)?0100007F|0{24}01000000):/;

interface TcpSocket {
  localPort: number;
  remotePort: number;
  /** Whether it is bound to an address at which `localhost` reaches it. */
  isOnLocalhost: boolean;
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
      const isOnLocalhost = LOCALHOST_ADDRESS.test(local);
      return { localPort: port(local), remotePort: port(remote), isOnLocalhost, state, inode };
    });
  });
}

/** The TCP ports that the user's machine serves as `localhost`. */
export function listeningPorts(): number[] {
  const servers = readTcpSockets("/proc/self")
    .filter(({ state, isOnLocalhost }) => state === LISTEN_STATE && isOnLocalhost);
  return [...new Set(servers.map(({ localPort }) => localPort))];
}

/** Whether a client has closed a connection to one of these ports, and the server has not yet. */
export function hasClosingClients(processDir: string, ports: number[]): boolean {
  return readTcpSockets(processDir)
    .some(({ state, remotePort }) => CLOSING_STATES.includes(state) && ports.includes(remotePort));
}
