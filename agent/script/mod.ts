/**
 * A skill's command line: where its paths point, which interpreter runs a script, and the plan that
 * the Gate judges.
 *
 * @module
 */
export { languageByExtension } from "./interpreter.ts";
export { findBundledPath, scriptCommandLine } from "./resolve.ts";
