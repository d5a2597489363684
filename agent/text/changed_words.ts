/** Finds the words that differ between a diff's removed lines and the lines that replace them. */
import { diffArrays } from "diff";

/** A word, or any other single character. Ideographs are written without spaces, so each is one. */
const TOKEN = /[[\p{L}\p{N}\p{M}_]--\p{Ideographic}]+|.\p{M}*/gsv;
/** How many added lines are tried as the replacement of one removed line. */
const MAX_CANDIDATES = 8;
/** Beyond these limits, all of a line from its first difference to its last is one change. */
const MAX_EDITS = 60;
const MAX_TOKENS = 1000;
/** The share of their words that two lines must have in common to be versions of one line. */
const MIN_SIMILARITY = 0.5;
/** How many characters of each line count towards the similarity of two lines. */
const MAX_COMPARED_LENGTH = 2000;

/** A part of a line, in UTF-16 offsets. `end` is exclusive. */
export interface TextRange {
  start: number;
  end: number;
}

/**
 * The changed parts of unified-diff rows, keyed by the row's index. Offsets do not count the row's
 * marker. A line that is wholly new or wholly gone has no entry.
 */
export function findChangedWords(rows: readonly string[]): Map<number, TextRange[]> {
  const changes = new Map<number, TextRange[]>();
  for (const { removed, added } of changedRuns(rows)) {
    const addedWords = added.map((row) => visibleWords(rows[row]));
    let next = 0;
    for (const oldRow of removed) {
      const oldWords = visibleWords(rows[oldRow]);
      const scores = addedWords.slice(next, next + MAX_CANDIDATES)
        .map((words) => similarity(oldWords, words));
      // Prefer the nearest line, unless a later one differs only in white space.
      const best = scores.includes(1)
        ? scores.indexOf(1)
        : scores.findIndex((score) => score >= MIN_SIMILARITY);
      if (best < 0) continue;
      const newRow = added[next + best];
      const [oldRanges, newRanges] = compareTokens(tokenize(rows[oldRow]), tokenize(rows[newRow]));
      changes.set(oldRow, oldRanges).set(newRow, newRanges);
      next += best + 1;
    }
  }
  return changes;
}

/** The row indexes of each run of changes that both removes and adds lines. */
function* changedRuns(rows: readonly string[]): Generator<{ removed: number[]; added: number[] }> {
  let [removed, added]: number[][] = [[], []];
  for (const [index, [marker]] of [...rows, " "].entries()) {
    if (marker === "-") removed.push(index);
    else if (marker === "+") added.push(index);
    else if (marker !== "\\") {
      if (removed.length > 0 && added.length > 0) yield { removed, added };
      [removed, added] = [[], []];
    }
  }
}

function tokenize(row: string): string[] {
  return row.slice(1).match(TOKEN) ?? [];
}

/** Leaves out white space and invisible characters, so that a change in them is marked. */
function visibleWords(row: string): Set<string> {
  const visible = row.slice(0, MAX_COMPARED_LENGTH).replace(
    /\p{Default_Ignorable_Code_Point}/gu,
    "",
  );
  return new Set(tokenize(visible).filter((token) => token.trim()));
}

/** The Dice coefficient of two sets of words, from 0 (none shared) to 1 (equal). */
function similarity(before: Set<string>, after: Set<string>): number {
  const total = before.size + after.size;
  return total === 0 ? 1 : 2 * before.intersection(after).size / total;
}

function compareTokens(before: string[], after: string[]): [TextRange[], TextRange[]] {
  const isShort = before.length + after.length <= MAX_TOKENS;
  const parts = isShort && diffArrays(before, after, { maxEditLength: MAX_EDITS }) ||
    splitAtCommonEnds(before, after);
  return [
    joinRanges(parts.filter((part) => !part.added)),
    joinRanges(parts.filter((part) => !part.removed)),
  ];
}

/** A run of tokens that is in both lines, or in only one. */
interface Part {
  value: string[];
  added?: boolean;
  removed?: boolean;
}

function splitAtCommonEnds(before: string[], after: string[]): Part[] {
  const shorter = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return [
    { value: before.slice(0, head) },
    { value: before.slice(head, before.length - tail), removed: true },
    { value: after.slice(head, after.length - tail), added: true },
  ];
}

/** The ranges of one line's changed parts. Changed words with one space between them are joined. */
function joinRanges(parts: Part[]): TextRange[] {
  const ranges: TextRange[] = [];
  let [offset, gap] = [0, ""];
  for (const { value, added, removed } of parts) {
    const text = value.join("");
    const [start, end] = [offset, offset += text.length];
    if (!added && !removed) gap += text;
    else if (text) {
      if (ranges.length > 0 && gap === " ") ranges.at(-1)!.end = end;
      else ranges.push({ start, end });
      gap = "";
    }
  }
  return ranges;
}
