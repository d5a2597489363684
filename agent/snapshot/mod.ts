/**
 * Records what each turn changed on disk, through file tools or commands, and undoes and redoes it.
 * Start with `undo_history.ts`. Nothing here runs git, so a project's config (a git filter, for
 * example) cannot make it run code. A git store would also drop modes, empty folders and nested
 * repositories, and objects borrowed from the user's repository can be filtered forms of the files,
 * or be pruned by `git gc`. The price is one copy of the project.
 *
 * @module
 */
export { UndoHistory } from "./undo_history.ts";
export type { FileVersion, ReviewedChange, TurnReview } from "./review.ts";
export type { Conflict } from "./turn_record.ts";
export type { UndoResult } from "./restore.ts";
