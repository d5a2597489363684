/**
 * Processes, the jobs that they leave, and their output. `executor.ts` is the way in.
 *
 * @module
 */
export { Capture } from "./capture.ts";
export * from "./environment.ts";
export * from "./executor.ts";
export * from "./helpers.ts";
export type { BackgroundJob } from "./jobs.ts";
export * from "./report.ts";
export * from "./scratch.ts";
export { endWithKnack } from "./processes.ts";
export { type Listener, MARK } from "./shell.ts";
