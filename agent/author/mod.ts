/**
 * The author's bench: starting, checking, testing, migrating and installing skills. Whatever writes
 * first returns drafts, which the command line shows before it places them.
 *
 * @module
 */
export * from "./eval_files.ts";
export * from "./eval_run.ts";
export * from "./lint.ts";
export * from "./migrate.ts";
export * from "./scaffold.ts";
export * from "./score.ts";
export * from "./validate.ts";
