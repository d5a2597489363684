/**
 * Files as people have them: any encoding, behind symlinks, beside a .gitignore. Also the one way
 * in which knack writes a file or keeps one of its own.
 *
 * @module
 */
export * from "./claude.ts";
export * from "./mapping.ts";
export * from "./glob.ts";
export * from "./lines.ts";
export * from "./path_name.ts";
export * from "./fuzzy_name.ts";
export * from "./path.ts";
export * from "./open_verified.ts";
export * from "./places.ts";
export * from "./program.ts";
export * from "./store.ts";
export * from "./read.ts";
export * from "./walk.ts";
export * from "./write.ts";
