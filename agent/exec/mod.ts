/**
 * Child processes: which interpreter runs a script, where its paths point, the sandbox around it,
 * and what the model is told afterwards.
 *
 * @module
 */
export type { SkillHome } from "./environment.ts";
export { gitPaths } from "./git.ts";
export { findProgram, languageOf } from "./interpreter.ts";
export type { Finished } from "./process.ts";
export { likelyCause, report } from "./report.ts";
export { bundledPath, scriptLine } from "./resolve.ts";
export { type Job, Runner, type RunnerOptions } from "./runner.ts";
