/**
 * Puts the parts together: a root agent, the sub-agents below it, and the one Gate, runner and saved
 * conversation that they share. Every front end talks to {@link Session}, and to nothing behind it.
 *
 * @module
 */
export { identifySkill } from "./skill_identity.ts";
export type { SessionOptions } from "./options.ts";
export * from "./session.ts";
export { matchKeepCommand, parseSlash } from "./slash.ts";
export type { Attachment } from "./turn.ts";
