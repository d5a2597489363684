/**
 * File system helpers: reading text in any encoding, resolving symlinks, globs, .gitignore and git
 * roots, atomic writes, and the versioned files in which knack stores its state.
 *
 * @module
 */
export * from "./claude_settings.ts";
export * from "./file_hashes.ts";
export * from "./fuzzy_name.ts";
export * from "./git_root.ts";
export * from "./gitignore.ts";
export * from "./glob.ts";
export * from "./json.ts";
export * from "./lines.ts";
export * from "./mapping.ts";
export * from "./open_verified.ts";
export * from "./path.ts";
export * from "./path_name.ts";
export * from "./places.ts";
export * from "./program.ts";
export * from "./read.ts";
export * from "./stat.ts";
export * from "./store.ts";
export * from "./walk.ts";
export * from "./write.ts";
