/**
 * What a command can see and touch. `zones.ts` says that as data, and `probe.ts` picks who enforces
 * it: `full.ts`, with a private layer, or else `basic.ts`.
 *
 * @module
 */
export { folderOrTemp } from "./caches.ts";
export { gitPaths } from "./git.ts";
export { Layer } from "./layer.ts";
export * from "./opening.ts";
export * from "./sandbox.ts";
export { isFresh } from "./shadows.ts";
export type { Choice } from "./probe.ts";

/** Most of the sandbox is loaded only here, with a conversation's first command. */
export function loadProbe(): Promise<typeof import("./probe.ts")> {
  return import("./probe.ts");
}
