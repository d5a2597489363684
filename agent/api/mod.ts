/**
 * The released `Effect`, `Event` and `Tool` types, and the one adapter to them. The library,
 * `--json` and the approval records in saved conversations use it. All other code uses `core/`.
 *
 * @module
 */
export * from "./adapter.ts";
export type * from "./types.ts";
