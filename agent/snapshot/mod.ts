/**
 * What each turn changed on disk, through the file tools or through commands, and putting it back.
 * It starts no program, git included, so nothing that a project's config names can run from here.
 *
 * @module
 */
export * from "./snapshots.ts";
export type { Difference, Review, Side } from "./review.ts";
export type { Doubt } from "./turn.ts";
export type { Undone } from "./restore.ts";
