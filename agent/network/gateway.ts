import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { join } from "node:path";
import { formatDestination, splitHostPattern } from "../core/mod.ts";
import { removeTree } from "../fs/mod.ts";
import type { PidNamespace, SandboxConfig } from "../sandbox/mod.ts";
import { findPossibleOwners } from "./owner.ts";
import type { Dial } from "./proxy.ts";
import { RelayProcess } from "./relay_process.ts";
import { listeningPorts } from "./tcp_table.ts";
import type { ConnectionProblem, HostRules } from "./upstream.ts";

/** The longest path that a Unix socket can have. */
const MAX_SOCKET_PATH_BYTES = 107;
const NO_HOSTS: HostRules = { hosts: [], deniedHosts: [] };

/** What one command, and the jobs that it leaves, may reach. */
export interface HostLease extends HostRules {
  /** The ports of the user's machine that appear on the sandbox's loopback for it. */
  ports: number[];
  /** The connections that were not made, one for each destination. */
  problems: Map<string, ConnectionProblem>;
}

/** The way out of one conversation's network namespace. */
export class HostGateway {
  /** Keyed by each command's marker. */
  readonly #leases = new Map<string, HostLease>();
  readonly #forwardedPorts = new Map<number, Promise<number>>();
  readonly #clients = new Set<Socket>();
  /** The port of the HTTP proxy on the sandbox's loopback. */
  proxyPort = 0;

  private constructor(
    private readonly config: SandboxConfig,
    private readonly namespace: PidNamespace,
    private readonly server: Server,
    private readonly relay: RelayProcess,
  ) {}

  /** @param enterArgv The argv prefix that starts a program in the sandbox's network namespace. */
  static async start(
    config: SandboxConfig,
    namespace: PidNamespace,
    enterArgv: string[],
  ): Promise<HostGateway> {
    // The sandbox masks this socket, as it does every other of the host's.
    const socketPath = join(config.scratchDir, "gateway");
    if (new TextEncoder().encode(socketPath).length > MAX_SOCKET_PATH_BYTES) {
      throw new Error("TMPDIR is too long for a socket's path");
    }
    removeTree(socketPath);
    const relay = new RelayProcess(config, enterArgv, socketPath);
    const server = createServer({ allowHalfOpen: true }).listen(socketPath).unref();
    const gateway = new HostGateway(config, namespace, server, relay);
    server.on("error", () => gateway.close());
    server.on("connection", (client) => gateway.#accept(client).catch(() => client.destroy()));
    gateway.proxyPort = await relay.request("open", 0);
    if (gateway.isAlive && gateway.proxyPort) return gateway;
    gateway.close();
    throw new Error("the relay did not start");
  }

  get isAlive(): boolean {
    return this.relay.isAlive && this.server.listening;
  }

  /** Lets the processes with this marker reach some hosts, until {@link retain} leaves it out. */
  async admit(marker: string, rules: HostRules): Promise<HostLease> {
    const local = rules.hosts.map(splitHostPattern).filter(({ host }) => host === "localhost");
    const ports = local.flatMap(({ port }) => port ?? listeningPorts())
      .filter((port) => port !== this.proxyPort);
    const lease: HostLease = { ...rules, ports, problems: new Map() };
    this.#leases.set(marker, lease);
    for (const port of ports) {
      if (!this.#forwardedPorts.has(port)) {
        this.#forwardedPorts.set(port, this.relay.request("open", port));
      }
      if (await this.#forwardedPorts.get(port)) continue;
      this.#forwardedPorts.delete(port);
      const detail = "a job in the sandbox already uses that port, and answers in its place";
      lease.problems.set(`localhost:${port}`, { host: "localhost", port, cause: "failed", detail });
    }
    return lease;
  }

  /** Ends the leases of all commands but these, and closes the ports that only they had. */
  async retain(isLive: (marker: string) => boolean): Promise<void> {
    for (const marker of this.#leases.keys()) if (!isLive(marker)) this.#leases.delete(marker);
    const needed = new Set(this.#leases.values().flatMap(({ ports }) => ports));
    const unused = [...this.#forwardedPorts.keys()].filter((port) => !needed.has(port));
    for (const port of unused) this.#forwardedPorts.delete(port);
    await Promise.all(unused.map((port) => this.relay.request("close", port)));
  }

  close(): void {
    this.relay.close();
    this.server.close();
    for (const client of this.#clients) client.destroy();
  }

  async #accept(client: Socket): Promise<void> {
    this.#clients.add(client.unref().on("error", () => {}));
    client.on("close", () => this.#clients.delete(client));
    const [serverPort, clientPort] = (await readLine(client)).split(" ").map(Number);
    const markers = findPossibleOwners(
      this.namespace,
      { serverPort, clientPort },
      (marker) => this.#leases.has(marker),
    );
    const leases = markers.map((marker) => this.#leases.get(marker ?? ""));

    // Most commands make no connection, so Node's HTTP modules are loaded only now.
    const { forwardPort, serveProxy } = await import("./proxy.ts");
    const { assertAllowed, connectUpstream, toProblem } = await import("./upstream.ts");
    const dial: Dial = async (destination, isTunnel) => {
      try {
        const candidates = leases.length > 0 ? leases.map((it) => it ?? NO_HOSTS) : [NO_HOSTS];
        for (const rules of candidates) assertAllowed(destination, rules);
        const upstream = await connectUpstream(
          destination,
          candidates[0],
          this.config.env,
          isTunnel,
        );
        upstream.socket.unref().setNoDelay().on("error", () => {});
        return upstream;
      } catch (error) {
        const problem = toProblem(destination, error);
        for (const lease of leases) lease?.problems.set(formatDestination(destination), problem);
      }
    };
    if (serverPort === this.proxyPort) serveProxy(client, dial);
    else await forwardPort(client, serverPort, dial);
  }
}

/** Reads the relay's first line, and leaves the rest in the socket. */
async function readLine(socket: Socket): Promise<string> {
  for (let line = "";;) {
    const byte = socket.read(1);
    if (!byte) await once(socket, "readable");
    else if (byte[0] === 10) return line;
    else line += byte;
  }
}
