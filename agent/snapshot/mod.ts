/**
 * What each turn changed on disk, through the file tools or through commands, and putting it back.
 * It starts no program, git included, so nothing that a project's config names can run from here.
 *
 * @module
 */
export * from "./undo_history.ts";
export type { FileVersion, ReviewedChange, TurnReview } from "./review.ts";
export type { Conflict } from "./turn_record.ts";
export type { UndoResult } from "./restore.ts";
