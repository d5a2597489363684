import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { join } from "node:path";
import { formatDestination, type HostAndPort, sleep, splitHostPattern } from "../core/mod.ts";
import { removeTree } from "../fs/mod.ts";
import type { PidNamespace, SandboxConfig } from "../sandbox/mod.ts";
import { findOwners } from "./owner.ts";
import type { Dialer } from "./proxy.ts";
import { PROXY_PORT, RelayProcess } from "./relay_process.ts";
import { hasClosingClients, listeningPorts } from "./tcp_table.ts";
import type { ConnectionProblem, HostRules } from "./upstream.ts";

/** The longest path that a Unix socket can have. */
const MAX_SOCKET_PATH_BYTES = 107;
const NO_HOSTS: HostRules = { hosts: [], deniedHosts: [] };
/** How many destinations' problems one lease keeps. */
const MAX_PROBLEMS = 200;
/** How long a command's result waits for the data that its clients sent just before they exited. */
const DRAIN_MS = 1000;

/** What one command, and the jobs that it leaves, may reach. */
export interface HostLease extends HostRules {
  /** The ports of the user's machine that appear on the sandbox's loopback for it. */
  ports: number[];
  /** The destinations whose latest connection was not made. */
  problems: Map<string, ConnectionProblem>;
  /** Whether any of the command's connections came from Chromium. */
  usesChromium?: boolean;
}

/** The way out of one conversation's network namespace. */
export class HostGateway {
  /** Keyed by each command's marker. */
  readonly #leases = new Map<string, HostLease>();
  readonly #clients = new Set<Socket>();
  readonly #socketPath: string;
  readonly #server: Server;
  #relay?: RelayProcess;

  /** @param enterArgv The argv prefix that starts a program in the sandbox's network namespace. */
  constructor(
    private readonly config: SandboxConfig,
    private readonly namespace: PidNamespace,
    private readonly enterArgv: string[],
  ) {
    // The sandbox masks this socket, as it does every other of the host's.
    this.#socketPath = join(config.scratchDir, "gateway");
    if (new TextEncoder().encode(this.#socketPath).length > MAX_SOCKET_PATH_BYTES) {
      throw new Error("TMPDIR is too long for a socket's path");
    }
    removeTree(this.#socketPath);
    this.#server = createServer({ allowHalfOpen: true }).on("error", () => {})
      .on("connection", (client) => this.#accept(client).catch(() => client.destroy()))
      .listen(this.#socketPath).unref();
  }

  /**
   * Lets the processes with this marker reach some hosts, until {@link retain} leaves it out.
   * Starts the relay, or restarts one that was killed, for running jobs too.
   */
  async admit(marker: string, rules: HostRules): Promise<HostLease> {
    if (!this.#server.listening) throw new Error("the gateway is not listening");
    if (!this.#relay?.isAlive) {
      this.#relay?.close();
      this.#relay = new RelayProcess(this.config, this.enterArgv, this.#socketPath);
    }
    const relay = this.#relay;
    if (!await relay.open(PROXY_PORT)) {
      relay.close();
      throw new Error("the relay did not start");
    }
    const local = rules.hosts.map(splitHostPattern).filter(({ host }) => host === "localhost");
    const ports = local.flatMap(({ port }) => port ?? listeningPorts());
    const lease: HostLease = { ...rules, ports, problems: new Map() };
    this.#leases.set(marker, lease);
    for (const port of this.#forwardedPorts()) {
      const isNamed = local.some((it) => it.port === port);
      if ((port !== PROXY_PORT && await relay.open(port)) || !isNamed) continue;
      const detail = "something in the sandbox already uses that port, and answers in its place";
      lease.problems.set(`localhost:${port}`, { host: "localhost", port, cause: "failed", detail });
    }
    return lease;
  }

  /** Waits for the data of clients that wrote to a lease's ports and closed without an answer. */
  async drain({ ports }: HostLease): Promise<void> {
    const deadline = Date.now() + DRAIN_MS;
    const processDir = `${this.namespace.procDir}/1`;
    while (ports.length > 0 && Date.now() < deadline && hasClosingClients(processDir, ports)) {
      await sleep(10);
    }
  }

  /** Ends the leases of all commands but these, and closes the ports that only they had. */
  async retain(isLive: (marker: string) => boolean): Promise<void> {
    for (const marker of this.#leases.keys()) if (!isLive(marker)) this.#leases.delete(marker);
    await this.#relay?.retain(this.#forwardedPorts());
  }

  close(): void {
    this.#relay?.close();
    this.#server.close();
    for (const client of this.#clients) client.destroy();
  }

  #forwardedPorts(): number[] {
    return [...new Set(this.#leases.values().flatMap(({ ports }) => ports))];
  }

  async #accept(client: Socket): Promise<void> {
    this.#clients.add(client.unref().on("error", () => {}));
    client.on("close", () => this.#clients.delete(client));
    const [serverPort, clientPort] = (await readLine(client)).split(" ").map(Number);
    const owners = findOwners(this.namespace, { serverPort, clientPort }, [...this.#leases.keys()]);
    const leases = owners.markers.map((marker) => this.#leases.get(marker ?? ""));
    for (const lease of leases) if (lease && owners.isChromium) lease.usesChromium = true;

    // Most commands make no connection, so Node's HTTP modules are loaded only now.
    const { forwardPort, serveProxy } = await import("./proxy.ts");
    const dialer = await this.#createDialer(leases, owners.isCertain);
    if (serverPort === PROXY_PORT) serveProxy(client, dialer);
    else await forwardPort(client, serverPort, dialer);
  }

  /** Connects only where every possible owner may, and records each failure in their leases. */
  async #createDialer(leases: (HostLease | undefined)[], isCertain: boolean): Promise<Dialer> {
    const { connectUpstream, findRefusal, toProblem } = await import("./upstream.ts");
    const candidates = leases.length > 0 ? leases.map((it) => it ?? NO_HOSTS) : [NO_HOSTS];
    const known = leases.filter((lease) => !!lease);
    const record = ({ problems }: HostLease, problem: ConnectionProblem): void => {
      if (problems.size < MAX_PROBLEMS) problems.set(formatDestination(problem), problem);
    };
    const reportFailure = (destination: HostAndPort, error: unknown): undefined => {
      for (const lease of known) record(lease, toProblem(destination, error));
    };
    const refuse = (destination: HostAndPort): undefined => {
      // If the owner is in doubt, a command that may connect there is the likelier one.
      const allowed = isCertain ? [] : known.filter((lease) => !findRefusal(destination, lease));
      for (const lease of allowed.length > 0 ? allowed : known) {
        record(lease, { ...destination, cause: findRefusal(destination, lease) ?? "ambiguous" });
      }
    };
    return {
      reportFailure,
      dial: async (destination, isTunnel) => {
        if (candidates.some((it) => findRefusal(destination, it))) return refuse(destination);
        const upstream = await connectUpstream(destination, candidates, this.config.env, isTunnel)
          .catch((error) => reportFailure(destination, error));
        const key = formatDestination(destination);
        for (const { problems } of upstream ? known : []) {
          if (problems.get(key)?.cause === "failed") problems.delete(key);
        }
        return upstream;
      },
    };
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
