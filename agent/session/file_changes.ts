/** Reviews, undoes and redoes the file changes of turns, and tells the model what was reverted. */
import { dirname } from "node:path";
import { shortPath } from "../fs/mod.ts";
import type { TurnReview, UndoResult } from "../snapshot/mod.ts";
import { listFiles } from "./report.ts";
import type { SessionServices } from "./services.ts";

/** What `/diff`, `/undo` and `/redo` need from a conversation. */
export class FileChanges {
  /** @param addNote Gives the model a note with the user's next message. */
  constructor(
    private readonly services: SessionServices,
    private readonly addNote: (text: string) => void,
  ) {}

  /** The changes of the latest turn that changed files and has not been undone. */
  lastTurn(): Promise<TurnReview | undefined> {
    return this.services.undoHistory.reviewLastTurn();
  }

  /** The changes of the latest undo that has not been reversed. */
  lastUndo(): Promise<TurnReview | undefined> {
    return this.services.undoHistory.reviewLastUndo();
  }

  /** @param overwrite The paths to revert despite a conflict, as confirmed by the user. */
  async undo(changes: TurnReview, overwrite: string[] = []): Promise<UndoResult[]> {
    return this.#tellModel("undo", await this.services.undoHistory.undo(changes, overwrite));
  }

  /** Reverses an undo. `overwrite` is as for {@link undo}. */
  async redo(changes: TurnReview, overwrite: string[] = []): Promise<UndoResult[]> {
    return this.#tellModel("redo", await this.services.undoHistory.redo(changes, overwrite));
  }

  #tellModel(operation: "undo" | "redo", results: UndoResult[]): UndoResult[] {
    const note = describeUndo(operation, results, this.services.options.places.project);
    if (note) this.addNote(note);
    return results;
  }
}

/** The note that tells the model about an `/undo` or `/redo`, or "" if it changed no file. */
function describeUndo(
  operation: "undo" | "redo",
  undone: readonly UndoResult[],
  project: string,
): string {
  const back = undone.filter(({ status }) => status === "restored" || status === "removed");
  const parents = new Set(back.map(({ path }) => dirname(path)));
  const names = back.filter(({ path }) => !parents.has(path)).map((it) =>
    shortPath(it.path, project)
  );
  const what = operation === "undo"
    ? "undid your last changes to"
    : "restored the changes that they had undone, to";
  return names.length > 0 ? `The user ${what}: ${listFiles(names)}` : "";
}
