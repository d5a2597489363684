/**
 * Lets sandboxed commands reach some hosts and no others. They have no route out of their network
 * namespace. A relay in it passes connections to `gateway.ts`, which finds out whose each one is,
 * and serves it as an HTTP proxy or as a forwarded port of the user's machine.
 *
 * @module
 */
export { HostGateway, type HostLease } from "./gateway.ts";
export { PROXY_PORT } from "./relay_process.ts";
export type { ConnectionProblem } from "./upstream.ts";
export { listeningPorts } from "./tcp_table.ts";
