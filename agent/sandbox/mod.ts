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
export type { Choice } from "./probe.ts";
import type { Choice } from "./probe.ts";
import type { Site } from "./sandbox.ts";

/** Most of the sandbox is loaded only here, with a conversation's first command. */
export async function chooseSandbox(site: Site): Promise<Choice> {
  return await (await import("./probe.ts")).chooseSandbox(site);
}
