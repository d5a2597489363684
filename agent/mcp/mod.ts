/**
 * MCP servers: where they are defined, each as a skill, and their tools for the skills that name
 * them. The SDK is loaded when the first server is needed.
 *
 * @module
 */
export * from "./edit.ts";
export * from "./entry.ts";
export * from "./find.ts";
export { launchOf, tokenVariables } from "./launch.ts";
export { Logins } from "./logins.ts";
export * from "./servers.ts";
export { namesServers, notConfigured, skillOf } from "./skill.ts";
