/** Decides how each command reaches the network, and explains the connections that were refused. */
import { type Access, errorMessage, formatDestination, type Grant } from "../core/mod.ts";
import type { ConnectionProblem, HostGateway, HostLease } from "../network/mod.ts";
import { formatPathList, type Note, type Sandbox, type SandboxConfig } from "../sandbox/mod.ts";
import { type CommandResult, hasFailed } from "./report.ts";

/** The hosts that Chromium contacts by itself, whatever page it shows. */
const CHROMIUM_HOST =
  /^((www|accounts|mtalk|clients\d|android\.clients)\.google|www\.gstatic|.*\.gvt1|(update|clientservices|content-autofill|safebrowsing\w*|[\w-]+-pa)\.googleapis)\.com$/;
/** How many refused hosts one note suggests. */
const MAX_SUGGESTED_HOSTS = 20;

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
  #gateway?: HostGateway;
  /** The routes of running commands, and of those whose jobs still run. */
  readonly #routes = new Map<Route, "command" | "job">();
  /** The unreported notes of jobs that have ended. */
  readonly #notes: Note[] = [];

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
    this.#routes.set(route, "command");
    try {
      const { HostGateway, PROXY_PORT } = await import("../network/mod.ts");
      if (!sandbox.pidNamespace?.isAlive) throw new Error("the sandbox has stopped");
      this.#gateway ??= new HostGateway(this.config, sandbox.pidNamespace, sandbox.networkArgv);
      const lease = await this.#gateway.admit(marker, { hosts, deniedHosts });
      return Object.assign(route, { hosts, lease, proxyPort: PROXY_PORT });
    } catch (error) {
      this.#routes.delete(route);
      const message = `Access by host is not available: ${errorMessage(error)}.`;
      if (asked.length > 0) throw new Error(message);
      if (hosts.length > 0) this.config.warn(message);
      return route;
    }
  }

  /** Ends a route, unless the command has left jobs, and the routes of jobs that have ended. */
  async finish(route: Route, jobMarkers: string[]): Promise<void> {
    for (const [other, owner] of this.#routes) {
      if (owner !== "job" || jobMarkers.includes(other.marker)) continue;
      this.#notes.push(...describeProblems(other, "A background job"));
      this.#routes.delete(other);
    }
    if (route.lease && jobMarkers.includes(route.marker)) this.#routes.set(route, "job");
    else if (route.lease) {
      await this.#gateway?.drain(route.lease);
      this.#routes.delete(route);
    }
    const isLive = (marker: string): boolean =>
      this.#routes.keys().some((it) => it.marker === marker);
    await this.#gateway?.retain(isLive);
  }

  /** Describes the connections of background jobs that were not made, since the last call. */
  takeNotes(): Note[] {
    const ofRunningJobs = [...this.#routes].filter(([, owner]) => owner === "job")
      .flatMap(([route]) => describeProblems(route, "A background job"));
    return [...this.#notes.splice(0), ...ofRunningJobs];
  }

  close(): void {
    this.#gateway?.close();
    this.#gateway = undefined;
  }
}

/** The notes on a finished command's route. */
export function describeRoute(route: Route, result: CommandResult): Note[] {
  const text =
    "The user's deny rules name hosts, so this command had only an HTTP proxy, and the user cannot reach a server that it starts.";
  const forUser = "Your deny rules name hosts, so this command had only an HTTP proxy.";
  const isRelevant = route.isNarrowed && hasFailed(result) && route.lease?.problems.size === 0;
  return [...describeProblems(route, "The command"), ...isRelevant ? [{ text, forUser }] : []];
}

/** Describes a lease's connections that were not made, each once. `subject` says whose they were. */
function describeProblems({ lease, reported }: Route, subject: string): Note[] {
  if (!lease) return [];
  const fresh = [...lease.problems].filter(([key]) => !reported.has(key));
  for (const [key] of fresh) reported.add(key);
  const name = (problem: ConnectionProblem): string =>
    formatDestination(problem).replace(/(?<!^localhost):(80|443)$/, "");
  const { background = [], wanted = [] } = Object.groupBy(
    fresh.map(([, problem]) => problem),
    ({ host }) => lease.usesChromium && CHROMIUM_HOST.test(host) ? "background" : "wanted",
  );
  const groups = Map.groupBy(wanted, ({ cause, detail }) => cause + detail);
  const notes = [...groups.values()].map((problems): Note => {
    const [{ cause, detail }] = problems;
    const names = [...new Set(problems.map(name))];
    const start = `${subject} could not reach ${formatPathList(names)}`;
    switch (cause) {
      case "unlisted": {
        const hosts = names.slice(0, MAX_SUGGESTED_HOSTS);
        const remedy = {
          purpose: "If it needs that",
          hosts: [...new Set([...lease.hosts, ...hosts])],
        };
        return { text: `${start}, which the sandbox refused.`, remedy };
      }
      case "denied":
        return {
          text: `${start}: the user's deny rule forbids it.`,
          forUser: `${start}: your deny rule forbids it.`,
        };
      case "local":
        return {
          text: `${start}: that leads to ${detail}, which is allowed only if hosts names it.`,
          forUser: `${start}: that leads to ${detail}, which the sandbox refused.`,
        };
      case "ambiguous":
        return {
          text:
            `${start}: a client closed its connection before the sandbox could tell it from another command's or job's, so its data was dropped. Keep it open for a moment.`,
          forUser: `${start}: the connection closed before the sandbox could tell whose it was.`,
        };
      case "failed":
        return { text: `${start}: ${detail}.` };
    }
  });
  if (background.length === 0) return notes;
  const hosts = [...new Set(background.map(({ host }) => host))].sort().join(", ");
  const text = `Chromium did not reach ${hosts}. It tries these by itself, and works without them.`;
  return [...notes, { text, forUser: "" }];
}
