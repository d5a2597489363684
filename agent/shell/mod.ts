/**
 * Shell command lines as syntax: parsing, quoting, and a table of what well-known programs do.
 * Nothing here runs a command or touches the disk, and nothing imports another part of knack.
 *
 * @module
 */
export * from "./launcher.ts";
export * from "./operands.ts";
export * from "./parse.ts";
export { hasTrait, isSpecificSubcommand, needsExactRule } from "./programs.ts";
export * from "./quote.ts";
export * from "./unwrap.ts";
