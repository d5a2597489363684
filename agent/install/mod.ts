/**
 * Installing and updating skills from a folder or a git repository.
 *
 * @module
 */
export * from "./add.ts";
export * from "./draft.ts";
export * from "./source.ts";
export * from "./update.ts";
export { pluginFolderName } from "./packages.ts";
