/**
 * Runs commands. {@link Runner} plans and runs every command of an agent, a skill or a hook, in the
 * sandbox or outside it, and tracks the background jobs that they leave. Start at runner.ts.
 *
 * @module
 */
export { OutputCapture } from "./capture.ts";
export { probeSandbox } from "./exec_environment.ts";
export { selfCommand } from "./helpers.ts";
export type { BackgroundJob } from "./jobs.ts";
export { type CommandResult, describeRunningJobs, formatCommandResult } from "./report.ts";
export type { CommandRequest, RunnerOptions } from "./command.ts";
export { Runner } from "./runner.ts";
export type { OutputListener } from "./shell_process.ts";
export { runUserCommand } from "./user_command.ts";
