/**
 * Records what each turn changed on disk, through file tools or commands, and undoes and redoes it.
 * Start with `undo_history.ts`. Nothing here runs git, so a project's config (a git filter, for
 * example) cannot make it run code.
 *
 * @module
 */
export { UndoHistory } from "./undo_history.ts";
export type { FileVersion, ReviewedChange, TurnReview } from "./review.ts";
export type { Conflict } from "./turn_record.ts";
export type { UndoResult } from "./restore.ts";
