/** Decides how each command reaches the network, and explains the connections that were refused. */
import { type Access, errorMessage, formatDestination, type Grant } from "../core/mod.ts";
import type { ConnectionProblem, HostGateway, HostLease } from "../network/mod.ts";
import { formatPathList, type Note, type Sandbox, type SandboxConfig } from "../sandbox/mod.ts";
import { type CommandResult, hasFailed } from "./report.ts";

/** The hosts that a package manager goes on to need, so that one approval can cover them all. */
const COMPANION_HOSTS: Record<string, string[]> = {
  "packages.example.com": ["files.cdn.example.com"],
  "index.crates.example.com": ["static.crates.example.com"],
  "proxy.go.example.com": ["sum.go.example.com"],
};

/** How one command reaches the network. */
export interface Route {
  /** Identifies the command's processes. */
  marker: string;
  /** Whether it shares the host's network. Otherwise it reaches `hosts`, through the gateway. */
  isDirect: boolean;
  hosts: readonly string[];
  /** Whether it asked for the whole network, and goes through the gateway because of deny rules. */
  isNarrowed?: boolean;
  /** Absent if the command does not go through the gateway. */
  lease?: HostLease;
  proxyPort?: number;
  /** The keys of the lease's problems that have been described. */
  reported: Set<string>;
}

/** Owns the conversation's gateway, which starts with the first command that can use it. */
export class HostAccess {
  #gateway?: Promise<HostGateway>;
  /** The routes of running commands, and of those whose jobs still run. */
  readonly #routes = new Map<Route, "command" | "job">();

  constructor(private readonly config: SandboxConfig) {}

  /** Prepares a command's route. Call {@link finish} when the command has ended. */
  async open(marker: string, access: Access, grant: Grant, sandbox?: Sandbox): Promise<Route> {
    const { deniedHosts = [] } = grant;
    const route: Route = { marker, isDirect: access.network, hosts: [], reported: new Set() };
    if (!sandbox?.networkArgv || (access.network && deniedHosts.length === 0)) return route;

    // Only the gateway can enforce a deny rule, so it also takes a call for the whole network.
    const asked = [...access.network ? ["*", "localhost"] : [], ...access.hosts ?? []];
    const hosts = [...new Set([...asked, ...grant.hosts ?? []])];
    Object.assign(route, { isDirect: false, isNarrowed: access.network });
    const gateway = await this.#ensureGateway(sandbox).catch((error) => {
      const message = `Access by host is not available: ${errorMessage(error)}.`;
      if (asked.length > 0) throw new Error(message);
      if (hosts.length > 0) this.config.warn(message);
    });
    if (!gateway) return route;
    this.#routes.set(route, "command");
    const lease = await gateway.admit(marker, { hosts, deniedHosts });
    return Object.assign(route, { hosts, lease, proxyPort: gateway.proxyPort });
  }

  /** Ends a route, unless the command has left jobs, and the routes of jobs that have ended. */
  async finish(route: Route, jobMarkers: string[]): Promise<void> {
    if (this.#routes.has(route)) this.#routes.set(route, "job");
    for (const [other, owner] of this.#routes) {
      if (owner === "job" && !jobMarkers.includes(other.marker)) this.#routes.delete(other);
    }
    const isLive = (marker: string): boolean =>
      this.#routes.keys().some((it) => it.marker === marker);
    await this.#gateway?.then((gateway) => gateway.retain(isLive), () => {});
  }

  /** Describes the connections of background jobs that were not made, since the last call. */
  takeNotes(): Note[] {
    return [...this.#routes].filter(([, owner]) => owner === "job")
      .flatMap(([route]) => describeProblems(route, "A background job"));
  }

  close(): void {
    this.#gateway?.then((gateway) => gateway.close(), () => {});
    this.#gateway = undefined;
  }

  async #ensureGateway({ pidNamespace, networkArgv }: Sandbox): Promise<HostGateway> {
    const earlier = this.#gateway;
    const running = await earlier?.catch(() => undefined);
    if (running?.isAlive) return running;
    // A parallel command may have started a new one meanwhile.
    if (this.#gateway === earlier) {
      this.close();
      this.#gateway = import("../network/mod.ts")
        .then(({ HostGateway }) => HostGateway.start(this.config, pidNamespace!, networkArgv!));
    }
    return await (this.#gateway ?? Promise.reject(new Error("the conversation has ended")));
  }
}

/** The notes on a finished command's route. */
export function describeRoute(route: Route, result: CommandResult): Note[] {
  const text =
    "The user's deny rules name hosts, so this command had only an HTTP proxy, and the user cannot reach a server that it starts.";
  const isRelevant = route.isNarrowed && hasFailed(result) && route.lease?.problems.size === 0;
  return [...describeProblems(route, "The command"), ...isRelevant ? [{ text }] : []];
}

/** Describes a lease's connections that were not made, each once. `subject` says whose they were. */
function describeProblems({ lease, reported }: Route, subject: string): Note[] {
  if (!lease) return [];
  const fresh = [...lease.problems].filter(([key]) => !reported.has(key));
  for (const [key] of fresh) reported.add(key);
  const name = (problem: ConnectionProblem): string =>
    formatDestination(problem).replace(/(?<!^localhost):(80|443)$/, "");
  const groups = Map.groupBy(
    fresh.map(([, problem]) => problem),
    ({ cause, detail }) => cause + detail,
  );
  return [...groups.values()].map((problems): Note => {
    const [{ cause, detail }] = problems;
    const names = [...new Set(problems.map(name))];
    const start = `${subject} could not reach ${formatPathList(names)}`;
    switch (cause) {
      case "unlisted": {
        const hosts = names.flatMap((host) => [host, ...COMPANION_HOSTS[host] ?? []]);
        const remedy = {
          purpose: "If it needs that",
          hosts: [...new Set([...lease.hosts, ...hosts])],
        };
        return { text: `${start}, which the sandbox refused.`, remedy };
      }
      case "denied":
        return { text: `${start}: the user's deny rule forbids it.` };
      case "local":
        return {
          text: `${start}: that leads to ${detail}, which is allowed only if hosts names it.`,
        };
      case "failed":
        return { text: `${start}: ${detail}.` };
    }
  });
}
