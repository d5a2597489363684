/** Commands that show, undo and redo what a turn changed on disk. */
import { pluralize } from "../../core/mod.ts";
import { isInside, resolveUserPath } from "../../fs/mod.ts";
import type { Conflict, TurnReview, UndoResult } from "../../snapshot/mod.ts";
import { escapeInvisible } from "../../text/mod.ts";
import { textBlock } from "../blocks.ts";
import { escapeToOneLine, formatLocalTime } from "../labels.ts";
import {
  changedPathLabel,
  type ChangeRow,
  changeRow,
  changeTable,
  collapsedRows,
  omitImpliedFolders,
  oppositeChange,
} from "./change_rows.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

/** Past this many lines, `/diff` only names the remaining files. */
const MAX_DIFF_LINES = 2000;
/** When more paths than this have the same conflict, one question covers them all. */
const MAX_SEPARATE_QUESTIONS = 5;
/** When a turn changed more files than this, the question counts them instead of naming them. */
const MAX_FILES_NAMED = 3;

const NOTHING_TO_UNDO = "No turn has changed anything that could be undone.";

const LATER_PART =
  "This is only the later part of the turn. knack took a second snapshot because files appeared or changed in mid-turn. After you undo this part, /diff and /undo cover the earlier part.";

const CONFLICT_QUESTIONS: Record<Conflict, (subject: string) => string> = {
  "edited": (subject) => `${subject} was edited since. Overwrite those edits?`,
  "meanwhile": (subject) =>
    `${subject} changed while no command ran, perhaps by you. Undo that too?`,
  "unfinished": (subject) =>
    `${subject} may have been edited since knack was killed. Undo that too?`,
};

export const DIFF_AND_UNDO_COMMANDS: SlashCommand[] = [
  {
    name: "diff",
    argumentHint: "[PATH]",
    description: "show what the last turn changed",
    run: showDiff,
  },
  { name: "undo", description: "revert what the last turn changed", run: undoLastTurn },
  { name: "redo", description: "reverse the last /undo", run: redoLastUndo },
];

/** @param filter A file or folder to show on its own, with no limit on the length of the diff. */
async function showDiff(context: SlashContext, filter: string): Promise<void> {
  const { session, options: { places }, show } = context;
  const review = await session.changes.lastTurn();
  if (!review) return showNothingToUndo(context);
  if (!review.isLatestTurn) {
    show(textBlock(["muted", `The last turn that changed anything: ${turnLabel(review)}`]));
  }
  // A file picked from an editor's menu arrives as the mention `@"PATH"`.
  const root = filter ? resolveUserPath(filter.replace(/^@"(.*)"$/, "$1"), places) : "/";
  const changes = omitImpliedFolders(review.changes).filter(({ path }) => isInside(path, root));
  if (filter && changes.length === 0) return show(textBlock(`That turn did not change ${filter}.`));

  const { changeDetails } = await import("./change_details.ts");
  for (const block of changeDetails(changes, places, filter ? Infinity : MAX_DIFF_LINES)) {
    await show(block);
  }
  if (review.turn.isContinuation) show(textBlock(["warning", LATER_PART]));
  showUncovered(context, review);
}

async function undoLastTurn(context: SlashContext): Promise<void> {
  const { session, options: { places }, show } = context;
  const review = await session.changes.lastTurn();
  if (!review) return showNothingToUndo(context);
  const restorable = review.changes.filter((change) => !change.unrestorableReason);
  const unrestorable = review.changes.filter((change) => change.unrestorableReason);
  show(
    ...changeTable(collapsedRows(restorable, (change) => changeRow(change, places))),
    ...changeTable(unrestorable.map((change) => changeRow(change, places))),
  );
  if (review.turn.isContinuation) show(textBlock(["warning", LATER_PART]));
  showUncovered(context, review);
  if (restorable.length === 0) {
    // This touches no file, but marks the turn as undone so that the next /undo gets past it.
    await session.changes.undo(review);
    return show(textBlock(
      review.turn.isContinuation
        ? "Nothing of this part can be put back. Run /undo again for the earlier part."
        : `Nothing of ${
          turnLabel(review)
        } can be put back. Run /undo again for the turn before it.`,
    ));
  }
  if (!await confirmUndo(context, review)) return show(textBlock("Nothing was changed."));
  const results = await session.changes.undo(review, await confirmConflicts(context, review));
  showResults(context, results);
  if (results.some(isDone)) show(textBlock(["muted", "/redo reverses this."]));
}

async function redoLastUndo(context: SlashContext): Promise<void> {
  const { session, options: { places }, assumeYes, confirm, show } = context;
  const review = await session.changes.lastUndo();
  if (!review) return show(textBlock("There is no /undo to reverse."));
  const changes = review.changes.map(oppositeChange).sort((a, b) => a.path < b.path ? -1 : 1);
  show(...changeTable(collapsedRows(changes, (change) => changeRow(change, places))));
  const isConfirmed = review.isLatestTurn
    ? assumeYes || await confirm("Redo these changes?")
    : await confirm(`Redo the changes of ${turnLabel(review)}?`);
  if (!isConfirmed) return show(textBlock("Nothing was changed."));
  showResults(context, await session.changes.redo(review, await confirmConflicts(context, review)));
}

/** A script's `--yes` confirms only the turn that the script has just run, never an earlier one. */
async function confirmUndo(context: SlashContext, review: TurnReview): Promise<boolean> {
  const { options: { places }, assumeYes, confirm } = context;
  if (review.isLatestTurn) return assumeYes || await confirm("Undo these changes?");
  const names = omitImpliedFolders(review.changes).map((it) => changedPathLabel(it.path, places));
  const files = names.length > MAX_FILES_NAMED ? pluralize(names.length, "file") : names.join(", ");
  return await confirm(`Undo the earlier turn, ${turnLabel(review)}, that wrote ${files}?`);
}

/** Asks about each path with a conflict, and returns those that the user wants reverted anyway. */
async function confirmConflicts(context: SlashContext, review: TurnReview): Promise<string[]> {
  const { options: { places }, confirm, show } = context;
  const confirmed: string[][] = [];
  for (const [conflict, changes] of Map.groupBy(review.changes, (change) => change.conflict)) {
    if (!conflict) continue;
    const question = CONFLICT_QUESTIONS[conflict];
    const paths = changes.map(({ path }) => path);
    if (paths.length > MAX_SEPARATE_QUESTIONS) {
      show(...changeTable(paths.map((path) => ["", changedPathLabel(path, places), ""])));
      if (await confirm(question(`Each of these ${paths.length}`))) confirmed.push(paths);
      continue;
    }
    for (const path of paths) {
      if (await confirm(question(changedPathLabel(path, places)))) confirmed.push([path]);
    }
  }
  return confirmed.flat();
}

function isDone({ status }: UndoResult): boolean {
  return status === "restored" || status === "removed";
}

/** Lists the reverted paths, and then the others, which are never collapsed into their folder. */
function showResults({ options: { places }, show }: SlashContext, results: UndoResult[]): void {
  const toRow = ({ status, path, isFolder, reason }: UndoResult): ChangeRow => [
    status,
    changedPathLabel(path, places, isFolder),
    reason ? `(${escapeToOneLine(reason)})` : "",
  ];
  show(
    ...changeTable(collapsedRows(results.filter(isDone), toRow)),
    ...changeTable(results.filter((result) => !isDone(result)).map(toRow)),
  );
}

function showNothingToUndo(context: SlashContext): void {
  context.show(textBlock(NOTHING_TO_UNDO));
  showUncovered(context, { gaps: [] });
}

/** Names what the snapshot excluded, and warns of jobs that may still be writing. */
function showUncovered({ session, show }: SlashContext, { gaps }: Pick<TurnReview, "gaps">): void {
  if (gaps.length > 0) {
    show(textBlock(["muted", `Not covered: ${escapeInvisible(gaps.join("; "))}.`]));
  }
  const jobCount = session.jobs().length;
  if (jobCount === 0) return;
  show(textBlock([
    "warning",
    `Still running: ${pluralize(jobCount, "background job")}. ` +
    "What a job writes after its turn is not covered. /jobs lists and ends them.",
  ]));
}

/** The start of the turn's prompt and its local time, as in `"Fix it" (2026-01-31 14:05)`. */
function turnLabel({ prompt, started }: TurnReview): string {
  return `"${prompt}" (${formatLocalTime(started)})`;
}
