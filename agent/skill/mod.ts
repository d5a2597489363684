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
export * from "./guide.ts";
export * from "./hooks.ts";
export * from "./load.ts";
export * from "./locations.ts";
export * from "./render.ts";
export * from "./search.ts";
export * from "./tool.ts";
