/**
 * Processes, the jobs that they leave, and their output. `machine.ts` is the way in.
 *
 * @module
 */
export { Capture } from "./capture.ts";
export * from "./environment.ts";
export type { Ended } from "./executor.ts";
export * from "./helpers.ts";
export type { BackgroundJob } from "./jobs.ts";
export * from "./report.ts";
export * from "./machine.ts";
export { type Job, Runner, type RunnerOptions } from "./runner.ts";
export { endWithKnack } from "./processes.ts";
export { type Listener, MARK } from "./shell.ts";
