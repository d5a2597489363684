/**
 * Processes, the jobs that they leave, and their output. `machine.ts` is the way in.
 *
 * @module
 */
export { OutputCapture } from "./capture.ts";
export * from "./variables.ts";
export type { ExecResult } from "./executor.ts";
export * from "./helpers.ts";
export type { BackgroundJob } from "./jobs.ts";
export * from "./report.ts";
export * from "./exec_environment.ts";
export { type CommandRequest, Runner, type RunnerOptions } from "./runner.ts";
export { killMarkedOnExit } from "./processes.ts";
export { COMMAND_MARKER_VARIABLE, type OutputListener } from "./shell_process.ts";
