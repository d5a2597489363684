/**
 * Text encodings: detecting, decoding and encoding. No I/O.
 *
 * @module
 */
export * from "./decode.ts";
export * from "./decode_output.ts";
export * from "./encode.ts";
export * from "./escape.ts";
