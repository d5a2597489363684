/**
 * Plain text: encodings, escaping of invisible characters, and line diffs. This folder does no I/O.
 *
 * @module
 */
export * from "./decode.ts";
export * from "./decode_output.ts";
export * from "./encode.ts";
export * from "./escape.ts";
