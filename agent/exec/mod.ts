/**
 * Processes and their output.
 *
 * @module
 */
export * from "./capture.ts";
export * from "./environment.ts";
export * from "./process.ts";
export * from "./report.ts";
