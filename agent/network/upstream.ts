/** Decides whether a command may reach a destination, and connects to it. */
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { request } from "node:http";
import { BlockList, connect, isIP, type Socket } from "node:net";
import {
  errorMessage,
  formatDestination,
  type HostAndPort,
  hostPatternCovers,
  withTimeout,
} from "../core/mod.ts";
import type { Env } from "../fs/mod.ts";
import { selectProxy } from "../model/mod.ts";

/** Loopback, unspecified and link-local addresses. Clouds serve credentials on the last kind. */
const LOCAL_RANGES = [
  "0.0.0.0/8",
  "127.0.0.0/8",
  "169.254.0.0/16",
  "::/127",
  "fe80::/10",
  "fd00:ec2::/32",
];

/** How long a connection attempt runs alone before the next address is tried too (RFC 8305). */
const NEXT_ADDRESS_MS = 250;

export interface HostRules {
  hosts: readonly string[];
  deniedHosts: readonly string[];
}

/** Why a connection was not made. */
export interface ConnectionProblem extends HostAndPort {
  /**
   * `local`: the name leads to `detail`, an address that is local or denied. `ambiguous`: another
   * command, which may not connect there, could have made the connection.
   */
  cause: "unlisted" | "denied" | "local" | "ambiguous" | "failed";
  detail?: string;
}

/** A name has resolved only to addresses that are not allowed. The message is one of them. */
class AddressRefusal extends Error {}

/** A connection on which to send a request or a tunnel's data. */
export interface Upstream {
  socket: Socket;
  /** Set if the socket leads to the user's own proxy, which needs these and the absolute URL. */
  proxyHeaders?: Record<string, string>;
}

const unbracket = (host: string): string => host.replace(/^\[|\]$/g, "");

/** Why the rules do not let a command connect to a destination under this name, if they do not. */
export function findRefusal(
  destination: HostAndPort,
  { hosts, deniedHosts }: HostRules,
): "denied" | "unlisted" | undefined {
  const matches = (pattern: string): boolean =>
    hostPatternCovers(pattern, formatDestination(destination));
  return deniedHosts.some(matches) ? "denied" : hosts.some(matches) ? undefined : "unlisted";
}

/** An address as a host pattern spells it. An IPv4-mapped address becomes the IPv4 address. */
function addressToHost(address: string): string {
  if (isIP(address) !== 6) return address;
  const { hostname } = new URL(`http://[${address.replace(/%.*/, "")}]`);
  const [, high, low] = /^\[::ffff:(\w+):(\w+)\]$/.exec(hostname) ?? [];
  return high ? new URL(`http://0x${high}${low.padStart(4, "0")}`).hostname : hostname;
}

/**
 * Whether a command may connect to an address that an allowed name resolved to. A local address
 * must itself be allowed, and not by a wildcard, since anyone can point a name at one.
 *
 * @param ownAddresses The addresses of this machine's interfaces.
 */
export function isAddressAllowed(
  address: string,
  port: number,
  { hosts, deniedHosts }: HostRules,
  ownAddresses: string[],
): boolean {
  const family = (ip: string): "ipv4" | "ipv6" => isIP(ip) === 6 ? "ipv6" : "ipv4";
  const local = new BlockList();
  for (const [start, length] of LOCAL_RANGES.map((range) => range.split("/"))) {
    local.addSubnet(start, Number(length), family(start));
  }
  for (const own of ownAddresses) local.addAddress(own, family(own));
  const host = addressToHost(address);
  const ip = unbracket(host);
  const matches = (pattern: string): boolean =>
    hostPatternCovers(pattern, formatDestination({ host, port }));
  return !deniedHosts.some(matches) && (!local.check(ip, family(ip)) ||
    hosts.some((pattern) => !pattern.startsWith("*") && matches(pattern)));
}

/**
 * Connects to an allowed destination, through the user's own proxy if `env` names one for it.
 * Rejects with an error that {@link toProblem} can describe.
 *
 * @param candidates The rules of each command that may own the connection.
 * @param isTunnel False for a plain HTTP request, which a proxy takes without a CONNECT.
 */
export async function connectUpstream(
  destination: HostAndPort,
  candidates: HostRules[],
  env: Env,
  isTunnel: boolean,
): Promise<Upstream> {
  const { host, port } = destination;
  // Node tunnels plain HTTP too.
  const scheme = isTunnel && port !== 80 ? "https" : "http";
  const proxy = selectProxy(new URL(`${scheme}://${host}:${port}`), env)?.url;
  // Behind a proxy, this machine often cannot resolve outside names at all.
  const addresses = proxy && !isIP(unbracket(host))
    ? []
    : await resolveAllowed(destination, candidates);
  if (!proxy) return { socket: await connectToAny(addresses, port) };

  const socket = await connectToProxy(proxy);
  const login = decodeURIComponent(`${proxy.username}:${proxy.password}`);
  const proxyHeaders: Record<string, string> = proxy.username
    ? { "proxy-authorization": `Basic ${new TextEncoder().encode(login).toBase64()}` }
    : {};
  if (!isTunnel) return { socket, proxyHeaders };

  const path = `${host}:${port}`;
  const headers = { host: path, ...proxyHeaders };
  const tunnel = request({ method: "CONNECT", path, headers, createConnection: () => socket })
    .end();
  const [{ statusCode }, , head] = await once(tunnel, "connect");
  if (statusCode !== 200) {
    socket.destroy();
    throw new Error(`the user's proxy answered ${statusCode}`);
  }
  socket.unshift(head);
  return { socket };
}

export function toProblem(destination: HostAndPort, error: unknown): ConnectionProblem {
  const cause = error instanceof AddressRefusal ? "local" : "failed";
  return { ...destination, cause, detail: errorMessage(error) };
}

/** Resolves a name once, so that the address that was checked is the one that is used. */
async function resolveAllowed(
  { host, port }: HostAndPort,
  candidates: HostRules[],
): Promise<string[]> {
  const found = host === "localhost"
    ? ["127.0.0.1", "::1"]
    : (await lookup(unbracket(host), { all: true })).map(({ address }) => address);
  const own = Deno.networkInterfaces().map(({ address }) => address);
  const allowed = found.filter((address) =>
    candidates.every((rules) => isAddressAllowed(address, port, rules, own))
  );
  if (allowed.length === 0) throw new AddressRefusal(found[0]);
  return allowed;
}

/**
 * Tries the addresses in order, and returns the first connection that is made. Node's
 * `autoSelectFamily` would abandon a slow attempt for the next, which may have no route at all.
 */
async function connectToAny(addresses: string[], port: number): Promise<Socket> {
  const sockets: Socket[] = [];
  const attempts: Promise<Socket>[] = [];
  let winner: Socket | undefined;
  for (const host of addresses) {
    const socket = connect({ host, port, allowHalfOpen: true });
    sockets.push(socket);
    attempts.push(whenConnected(socket));
    winner = await withTimeout(NEXT_ADDRESS_MS, Promise.any(attempts).catch(() => undefined));
    if (winner) break;
  }
  winner ??= await Promise.any(attempts).catch(({ errors }) => Promise.reject(errors[0]));
  for (const socket of sockets) if (socket !== winner) socket.destroy();
  return winner!;
}

async function connectToProxy({ protocol, hostname, port }: URL): Promise<Socket> {
  if (protocol.startsWith("socks")) throw new Error("hosts does not work behind a SOCKS proxy");
  const isSecure = protocol === "https:";
  const options = { host: unbracket(hostname), port: Number(port) || (isSecure ? 443 : 80) };
  const socket = isSecure
    ? (await import("node:tls")).connect(options)
    : connect({ ...options, allowHalfOpen: true });
  return await whenConnected(socket, isSecure ? "secureConnect" : "connect").catch((error) => {
    throw new Error(`the user's proxy cannot be reached (${errorMessage(error)})`);
  });
}

async function whenConnected(socket: Socket, event = "connect"): Promise<Socket> {
  // A job's connection must not keep a library user's program from exiting.
  await once(socket.unref().on("error", () => {}), event);
  return socket.unref().setNoDelay();
}
