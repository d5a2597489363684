/**
 * Puts the parts together: a root agent, the sub-agents that its skills start, and the one Gate and
 * runner that they share. The command line, evals and the library all go through here.
 *
 * @module
 */
export * from "./session.ts";
export { actorOf } from "./subagent.ts";
export type { TeamOptions } from "./team.ts";
