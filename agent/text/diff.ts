/** Line diffs as plain text. `mod.ts` leaves this file out, since it loads the `diff` library. */
import { structuredPatch } from "diff";
import { pluralize } from "../core/mod.ts";
import { graphemePrefix } from "./graphemes.ts";

/** Beyond this many edits a minimal diff is slow to find, so a linear-time diff is used instead. */
const MAX_EDITS = 1000;
/** A diff with more lines or characters than this is too long to read at an approval prompt. */
const LARGE = { lines: 80, characters: 8000 };
/** A sample's limits: rows in all, consecutive rows with one marker, and characters per row. */
const SAMPLE = { lines: 12, perRun: 4, characters: 160 };

/** The rows of a diff, or some of them. */
export interface DiffRows {
  /** Unified-diff rows, each starting with `+`, `-`, a space, `\` or `@@`. */
  rows: string[];
  /** Each row's line number: in the old text if it is removed, and 0 if it is not a line. */
  numbers: number[];
}

/** The diff of two texts. `rows` is empty if the texts are equal. */
interface LineDiff extends DiffRows {
  /** For a large diff only: a heading with the numbers of changed lines, and the first changes. */
  sample?: DiffRows & { counts: string };
}

/** Compares two texts line by line. `before` is null for a new file. */
export function lineDiff(before: string | null, after: string, contextLines = 3): LineDiff {
  const rows = diffRows(before ?? "", after, contextLines);
  const diff = { rows, numbers: numberRows(rows) };
  const isLarge = rows.length > LARGE.lines || rows.join("").length > LARGE.characters;
  if (!isLarge) return diff;
  const count = (marker: string): number => rows.filter((row) => row[0] === marker).length;
  const counts = `${pluralize(count("+"), "line")} added, ${count("-")} removed. A sample:`;
  return { ...diff, sample: { counts, ...sampleDiff(diff, SAMPLE.lines) } };
}

function diffRows(before: string, after: string, context: number): string[] {
  if (!before) return splitLines(after).map((line) => `+${line}`);
  const options = { context, maxEditLength: MAX_EDITS };
  const hunks = structuredPatch("", "", before, after, "", "", options)?.hunks;
  return hunks?.flatMap((hunk) => [`@@ line ${hunk.newStart}`, ...hunk.lines]) ??
    [...greedyDiffRows(splitLines(before), splitLines(after))];
}

function numberRows(rows: string[]): number[] {
  let [oldLine, newLine] = [1, 1];
  return rows.map((row) => {
    if (row[0] === "-") return oldLine++;
    if (row[0] === "+") return newLine++;
    if (row[0] === "\\") return 0;
    const unchanged = row[0] === "@" ? Number(row.slice("@@ line ".length)) - newLine : 1;
    [oldLine, newLine] = [oldLine + unchanged, newLine + unchanged];
    return row[0] === "@" ? 0 : newLine - 1;
  });
}

function splitLines(text: string): string[] {
  return text ? text.replace(/\n$/, "").split("\n") : [];
}

/** A linear-time diff without context rows. It is correct but not minimal, as for a moved line. */
function* greedyDiffRows(before: string[], after: string[]): Generator<string> {
  /** For each line, its remaining occurrences in `before` minus those in `after`. */
  const surplus = new Map<string, number>();
  const count = (line: string, by: number) => surplus.set(line, (surplus.get(line) ?? 0) + by);
  for (const line of before) count(line, 1);
  for (const line of after) count(line, -1);

  let inHunk = false;
  for (let i = 0, j = 0; i < before.length || j < after.length;) {
    if (before[i] === after[j]) {
      [i, j, inHunk] = [i + 1, j + 1, false];
      continue;
    }
    if (!inHunk) yield `@@ line ${j + 1}`;
    inHunk = true;
    const isRemoved = j === after.length || surplus.get(before[i])! > 0;
    const isAdded = i === before.length || surplus.get(after[j])! < 0;
    if (isRemoved || !isAdded) {
      count(before[i], -1);
      yield `-${before[i++]}`;
    }
    if (isAdded) {
      count(after[j], 1);
      yield `+${after[j++]}`;
    }
  }
}

/** The first changed rows of a diff, within `maxRows` and the other limits of {@link SAMPLE}. */
export function sampleDiff({ rows, numbers }: DiffRows, maxRows: number): DiffRows {
  const isOnlyAdditions = rows.every((row) => row[0] === "+");
  const sample: DiffRows = { rows: [], numbers: [] };
  let run = 0;
  for (let at = 0; at < rows.length && sample.rows.length < maxRows; at++) {
    const row = rows[at];
    run = row[0] === rows[at - 1]?.[0] ? run + 1 : 0;
    // Shorten long runs, or a block of removals would fill the sample and hide its replacement.
    if (row[0] === " " || (run > SAMPLE.perRun && !isOnlyAdditions)) continue;
    const isEllipsis = run === SAMPLE.perRun && !isOnlyAdditions;
    const isTooLong = row.length > SAMPLE.characters;
    if (isEllipsis) sample.rows.push(" …");
    else sample.rows.push(isTooLong ? `${graphemePrefix(row, SAMPLE.characters)}…` : row);
    sample.numbers.push(isEllipsis ? 0 : numbers[at]);
  }
  return sample;
}
