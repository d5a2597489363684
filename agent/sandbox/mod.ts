/**
 * What a command can see and touch. `zones.ts` says that as data, and `probe.ts` picks who enforces
 * it: `full.ts`, with a private layer, or else `basic.ts`.
 *
 * @module
 */
export { ensureDirOrFallback } from "./caches.ts";
export { findGitPaths } from "./git.ts";
export { PrivateLayer } from "./layer.ts";
export * from "./opened_paths.ts";
export * from "./sandbox.ts";
export { wasWrittenSince } from "./upper_dir.ts";
export type { SandboxSelection } from "./probe.ts";

/** Most of the sandbox is loaded only here, with a conversation's first command. */
export function loadProbe(): Promise<typeof import("./probe.ts")> {
  return import("./probe.ts");
}
