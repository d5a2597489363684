/**
 * Shell command lines as syntax: what a line would run, and how to put text into one so that it
 * stays text. Nothing here runs anything.
 *
 * @module
 */
export * from "./parse.ts";
export * from "./operands.ts";
export * from "./launcher.ts";
export * from "./quote.ts";
export * from "./unwrap.ts";
