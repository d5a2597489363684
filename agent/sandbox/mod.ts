/**
 * What a command can see and touch, and how each system enforces that.
 *
 * @module
 */
export { gitPaths } from "./git.ts";
export * from "./sandbox.ts";
export * from "./zones.ts";
