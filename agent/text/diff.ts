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

interface LineDiff {
  /** Unified-diff rows, each starting with `+`, `-`, a space or `@@`. Empty if nothing changed. */
  rows: string[];
  /** For a large diff only: a heading with the numbers of changed lines, and the first changes. */
  sample?: { counts: string; rows: string[] };
}

/** Compares two texts line by line. `before` is null for a new file. */
export function lineDiff(before: string | null, after: string): LineDiff {
  const rows = diffRows(before ?? "", after);
  const isLarge = rows.length > LARGE.lines || rows.join("").length > LARGE.characters;
  if (!isLarge) return { rows };
  const count = (marker: string): number => rows.filter((row) => row[0] === marker).length;
  const counts = `${pluralize(count("+"), "line")} added, ${count("-")} removed. A sample:`;
  return { rows, sample: { counts, rows: sampleRows(rows) } };
}

function diffRows(before: string, after: string): string[] {
  if (!before) return splitLines(after).map((line) => `+${line}`);
  const options = { context: 3, maxEditLength: MAX_EDITS };
  const hunks = structuredPatch("", "", before, after, "", "", options)?.hunks;
  return hunks?.flatMap((hunk) => [`@@ line ${hunk.newStart}`, ...hunk.lines]) ??
    [...greedyDiffRows(splitLines(before), splitLines(after))];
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

/** The first changed rows of a diff, within the limits of {@link SAMPLE}. */
function sampleRows(rows: string[]): string[] {
  const isOnlyAdditions = rows.every((row) => row[0] === "+");
  const sample: string[] = [];
  let run = 0;
  for (let at = 0; at < rows.length && sample.length < SAMPLE.lines; at++) {
    const row = rows[at];
    run = row[0] === rows[at - 1]?.[0] ? run + 1 : 0;
    // Shorten long runs, or a block of removals would fill the sample and hide its replacement.
    if (row[0] === " " || (run > SAMPLE.perRun && !isOnlyAdditions)) continue;
    if (run === SAMPLE.perRun && !isOnlyAdditions) sample.push(" …");
    else if (row.length <= SAMPLE.characters) sample.push(row);
    else sample.push(`${graphemePrefix(row, SAMPLE.characters)}…`);
  }
  return sample;
}
