/** `/diff` and `/undo`. */
import { dirname } from "node:path";
import { pluralize } from "../../core/mod.ts";
import type {
  Conflict,
  FileVersion,
  ReviewedChange,
  TurnReview,
  UndoResult,
} from "../../snapshot/mod.ts";
import { renderDiff } from "../../terminal/diff.ts";
import { escapeInvisible, type StyledLine } from "../../terminal/text.ts";
import { decodeText } from "../../text/mod.ts";
import type { CliSession } from "../cli_session.ts";

const MAX_ROWS = 40;
/** A folder that came or went with more than this in it takes one row. */
const MAX_UNFOLDED = 8;
/** Past this many lines, `/diff` only names the remaining files. */
const MAX_DIFF_LINES = 2000;
/** More paths than this are asked about together. */
const MAX_QUESTIONS = 5;
const MAX_NAMED = 3;

const NOTHING = "No turn has changed anything that could be undone.";
const LATE_WRITES = "What a job writes after its turn is not covered. /jobs lists and ends them.";

const QUESTIONS: Record<Conflict, (what: string) => string> = {
  edited: (what) => `${what} was edited since. Overwrite those edits?`,
  meanwhile: (what) => `${what} changed while no command ran, perhaps by you. Undo that too?`,
  "only-copy": (what) => `${what} may be the only copy of what no snapshot holds. Discard it?`,
  unfinished: (what) => `${what} may have been edited since knack was killed. Undo that too?`,
};

/** @param only A file or folder to show alone, however long its diff. */
export async function diff(talk: CliSession, only: string): Promise<void> {
  const { ui } = talk.context;
  const review = await talk.session.lastChanges();
  if (!review) return ui.print(NOTHING);
  if (!review.isLatestTurn) {
    ui.print(["dim", `The last turn that changed anything: ${titleOf(review)}`]);
  }
  const wanted = only.replace(/^\.\/|\/$/g, "");
  const shown = worthListing(review.changes)
    .filter(({ path }) => !wanted || `${talk.context.displayPath(path)}/`.startsWith(`${wanted}/`));
  if (only && shown.length === 0) return ui.print(`That turn did not change ${only}.`);

  let room = only ? Infinity : MAX_DIFF_LINES;
  for (const difference of shown) {
    const [verb, name, note] = rowOf(difference, talk);
    ui.print(["bold", `${verb} ${name}`], ["dim", note && ` ${note}`]);
    const lines = room > 0 ? detailsOf(difference, room) : [];
    ui.printAll(lines);
    room -= lines.length;
  }
  if (room <= 0) ui.print(["dim", "That is much to read. /diff PATH shows one file or folder."]);
  printGaps(review, talk);
}

export async function undo(talk: CliSession): Promise<void> {
  const { session, context } = talk;
  const { ui } = context;
  const review = await session.lastChanges();
  if (!review) return ui.print(NOTHING);
  const { lost = [], held = [] } = Object.groupBy(
    review.changes,
    (it) => it.unrestorableReason ? "lost" : "held",
  );
  printRows(folded(held, (it) => rowOf(it, talk)), talk);
  printRows(lost.map((it) => rowOf(it, talk)), talk);
  printGaps(review, talk);
  if (held.length === 0) {
    await session.undo(review);
    return ui.print(
      `Nothing of ${titleOf(review)} can be put back. /undo goes on to the turn before.`,
    );
  }
  if (!await agreesToUndo(review, talk)) return ui.print("Nothing was changed.");

  const undone = await session.undo(review, await agreedDoubts(review, talk));
  const isBack = ({ status: did }: UndoResult): boolean => did === "restored" || did === "removed";
  const row = ({ status: did, path, isFolder, reason: why }: UndoResult): Row => [
    did,
    nameOf(path, isFolder, talk),
    why ? `(${why})` : "",
  ];
  printRows(folded(undone.filter(isBack), row), talk);
  printRows(undone.filter((it) => !isBack(it)).map(row), talk);
}

/** A script that passes `--yes` has answered already, but only for the turn that it just ran. */
async function agreesToUndo(review: TurnReview, talk: CliSession): Promise<boolean> {
  const { context } = talk;
  if (review.isLatestTurn) {
    const isAnswered = context.flags.yes && !context.input.isTerminal;
    return isAnswered || await context.askYesNo("Undo these changes?");
  }
  const names = worthListing(review.changes).map(({ path }) => nameOf(path, false, talk));
  const what = names.length > MAX_NAMED ? pluralize(names.length, "file") : names.join(", ");
  return await context.askYesNo(`Undo the earlier turn, ${titleOf(review)}, that wrote ${what}?`);
}

async function agreedDoubts(
  { changes: differences }: TurnReview,
  talk: CliSession,
): Promise<string[]> {
  const agreed: string[] = [];
  for (const [doubt, group] of Map.groupBy(differences, (it) => it.conflict)) {
    if (!doubt) continue;
    const paths = group.map(({ path }) => path);
    if (paths.length > MAX_QUESTIONS) {
      printRows(paths.map((path) => ["", nameOf(path, false, talk), ""]), talk);
      const question = QUESTIONS[doubt](`Each of these ${paths.length}`);
      if (await talk.context.askYesNo(question)) paths.forEach((path) => agreed.push(path));
      continue;
    }
    for (const path of paths) {
      if (await talk.context.askYesNo(QUESTIONS[doubt](nameOf(path, false, talk)))) {
        agreed.push(path);
      }
    }
  }
  return agreed;
}

type Row = [verb: string, name: string, note: string];

function rowOf(
  { path, before, after, unrestorableReason: lost, movedTo, includesContents: asWhole }:
    ReviewedChange,
  talk: CliSession,
): Row {
  const name = nameOf(path, (after ?? before)?.kind === "folder", talk);
  if (movedTo) return ["moved", name, `to ${nameOf(movedTo, false, talk)}`];
  const note = lost ? `(cannot be put back: ${lost})` : asWhole ? "(and all that is in it)" : "";
  return [!before ? "added" : !after ? "deleted" : "changed", name, note];
}

function detailsOf(
  { before, after, unrestorableReason: lost, movedTo }: ReviewedChange,
  room: number,
): StyledLine[] {
  if (lost || movedTo) return [];
  const remark = (text: string): StyledLine[] => [[["dim", `  ${escapeInvisible(text)}`]]];
  const sides = [before, after].flatMap((side) => side ?? []);
  const summary = remark(sides.map(describe).join(" -> "));
  if (sides.every(({ kind }) => kind === "folder") && sides.length === 1) return [];
  if (sides.some(({ kind }) => kind !== "file")) return summary;

  const [old, now] = [before, after].map((side) => side ? textOf(side) : null);
  if (old === undefined || now === undefined) return summary;
  if (old === now) return summary;
  const found = renderDiff(old, now ?? "");
  const whole = found.full();
  const lines = whole.length > room && found.summary ? found.summary : whole;
  return before && after && before.mode !== after.mode ? [...summary, ...lines] : lines;
}

function textOf(side: FileVersion): string | undefined {
  const bytes = side.bytes();
  return bytes && decodeText(bytes)?.text;
}

function describe({ kind, mode, size, target }: FileVersion): string {
  if (kind === "link") return `link to ${target}`;
  return `${kind === "file" ? pluralize(size, "byte") : kind}, mode ${mode.toString(8)}`;
}

/** A folder that came or went goes without saying when something in it is listed. */
function worthListing<T extends { path: string }>(all: T[]): T[] {
  const parents = new Set(all.map(({ path }) => dirname(path)));
  return all.filter((it) =>
    !parents.has(it.path) || ("before" in it && "after" in it && it.before && it.after)
  );
}

/** Rows in which a large folder does not crowd out the rest. Folders must precede their content. */
function folded<T extends { path: string }>(all: T[], rowFor: (item: T) => Row): Row[] {
  const inside = new Map(all.map(({ path }) => [path, 0]));
  const hidden = new Set<string>();
  for (const { path } of all) {
    for (let dir = dirname(path); dir !== "/" && inside.has(dir); dir = dirname(dir)) {
      inside.set(dir, inside.get(dir)! + 1);
    }
  }
  const isLarge = (path: string): boolean => (inside.get(path) ?? 0) > MAX_UNFOLDED;
  for (const { path } of all) {
    if (isLarge(dirname(path)) || hidden.has(dirname(path))) hidden.add(path);
  }
  return worthListing(all.filter(({ path }) => !hidden.has(path))).map((item) => {
    const [verb, name, note] = rowFor(item);
    return [verb, name, isLarge(item.path) ? `(and ${inside.get(item.path)} in it)` : note];
  });
}

function nameOf(path: string, isFolder: boolean, { context }: CliSession): string {
  return escapeInvisible(context.displayPath(path)).replaceAll("\n", "\\n") + (isFolder ? "/" : "");
}

function titleOf({ prompt, started }: TurnReview): string {
  const when = started.toLocaleString("sv").slice(0, -":00".length);
  return `"${prompt}" (${when})`;
}

function printRows(rows: Row[], { context: { ui } }: CliSession): void {
  ui.table(
    rows.slice(0, MAX_ROWS).map(([verb, name, note]) => [verb, note ? `${name} ${note}` : name]),
  );
  if (rows.length > MAX_ROWS) ui.print(["dim", `and ${rows.length - MAX_ROWS} more`]);
}

function printGaps({ gaps }: TurnReview, { context: { ui }, session }: CliSession): void {
  if (gaps.length > 0) ui.print(["dim", `Not covered: ${escapeInvisible(gaps.join("; "))}.`]);
  const jobs = session.jobs().length;
  if (jobs > 0) {
    ui.print(["yellow", `Still running: ${pluralize(jobs, "background job")}. ${LATE_WRITES}`]);
  }
}
