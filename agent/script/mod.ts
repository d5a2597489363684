/**
 * A skill's command line: where its paths point, which interpreter runs a script, and the plan that
 * the Gate judges.
 *
 * @module
 */
export { languageOf } from "./interpreter.ts";
export { bundledPath, scriptLine } from "./resolve.ts";
