/**
 * Confines commands. `policy.ts` describes, as data, which paths a command may read and write.
 * `probe.ts` selects the enforcer that works on this machine: `full.ts`, which adds a private layer
 * and background jobs, or else `basic.ts`.
 *
 * @module
 */
export { ensureDirOrFallback } from "./caches.ts";
export { GitRepositories } from "./git.ts";
export { findLinkedWorkTree } from "./git_layout.ts";
export { PrivateLayer } from "./layer.ts";
export { keepOpenedPaths, type Note } from "./note.ts";
export { findLentPaths, isLent, type OpenedPath, resolveOpenedPaths } from "./opened_paths.ts";
export { createOpenedPaths } from "./placeholders.ts";
export * from "./sandbox.ts";
export { writeStandaloneProgram } from "./standalone.ts";
export { type LayerFile, surveyLayer } from "./layer_survey.ts";
export { systemZones } from "./linux_zones.ts";
export { formatPathList } from "./private_writes.ts";
export * from "./processes.ts";
export * from "./reaper.ts";
export { type AccessZone, findZone, sortZones } from "./zones.ts";
export type { SandboxSelection } from "./probe.ts";

/** Loads the probe and both enforcers, which are not needed before the first command. */
export function loadProbe(): Promise<typeof import("./probe.ts")> {
  return import("./probe.ts");
}
