/**
 * Skills as people write them: finding and reading them, filling in a body, the catalog that a model
 * sees, and the project's own instructions.
 *
 * @module
 */
export * from "./bundled.ts";
export * from "./catalog.ts";
export * from "./discover.ts";
export * from "./frontmatter.ts";
export * from "./read.ts";
export * from "./locations.ts";
export * from "./plugin.ts";
export * from "./render.ts";
export * from "./recent.ts";
export * from "./search.ts";
export { SkillCache } from "./cache.ts";
export * from "./context.ts";
export * from "./tool.ts";
export * from "./imports.ts";
export * from "./host_settings.ts";
