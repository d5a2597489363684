import { structuredPatch } from "diff";
import { counted } from "../core/mod.ts";
import { exact, type Line } from "./text.ts";

/** Past this many changed lines the shortest diff is slow to find, and a rough one has to do. */
const MAX_EDITS = 1000;
/** A diff of more lines or characters than this is too much to read at a prompt. */
const LARGE = { lines: 80, characters: 8000 };
const SAMPLE = { lines: 12, perRun: 4, characters: 160 };

export interface Diff {
  whole(): Line[];
  /** Counts and the first changes, if the whole is large. */
  summary?: Line[];
}

/** `before` is null for a new file. */
export function diffOf(before: string | null, after: string): Diff {
  const rows = rowsOf(before ?? "", after);
  if (rows.length === 0) {
    return { whole: () => [[["dim", before === null ? "  (an empty file)" : "  (no change)"]]] };
  }
  const isLarge = rows.length > LARGE.lines || rows.join("").length > LARGE.characters;
  return { whole: () => rows.map(coloured), summary: isLarge ? summaryOf(rows) : undefined };
}

/** A whole change as coloured lines. */
export function diffLines(before: string | null, after: string): Line[] {
  return diffOf(before, after).whole();
}

/** The rows of a unified diff, each with its mark. */
function rowsOf(before: string, after: string): string[] {
  if (!before) return linesOf(after).map((line) => `+${line}`);
  const options = { context: 3, maxEditLength: MAX_EDITS };
  const hunks = structuredPatch("", "", before, after, "", "", options)?.hunks;
  return hunks?.flatMap((hunk) => [`@@ line ${hunk.newStart}`, ...hunk.lines]) ??
    [...roughRows(linesOf(before), linesOf(after))];
}

function linesOf(text: string): string[] {
  return text ? text.replace(/\n$/, "").split("\n") : [];
}

/** A true diff in one pass, though not always the shortest: a moved line may count as changed. */
function* roughRows(before: string[], after: string[]): Generator<string> {
  /** How many more times a line is still to come in `before` than in `after`. */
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
    const isGone = j === after.length || surplus.get(before[i])! > 0;
    const isNew = i === before.length || surplus.get(after[j])! < 0;
    if (isGone || !isNew) {
      count(before[i], -1);
      yield `-${before[i++]}`;
    }
    if (isNew) {
      count(after[j], 1);
      yield `+${after[j++]}`;
    }
  }
}

function summaryOf(rows: string[]): Line[] {
  const marked = (mark: string): number => rows.filter((row) => row[0] === mark).length;
  const counts = `${counted(marked("+"), "line")} added, ${marked("-")} removed. A sample:`;
  const isOneKind = rows.every((row) => row[0] === "+");
  const sample: string[] = [];
  let run = 0;
  for (let at = 0; at < rows.length && sample.length < SAMPLE.lines; at++) {
    const row = rows[at];
    run = row[0] === rows[at - 1]?.[0] ? run + 1 : 0;
    // A long run of removals must not crowd out what takes their place.
    if (row[0] === " " || (run > SAMPLE.perRun && !isOneKind)) continue;
    if (run === SAMPLE.perRun && !isOneKind) sample.push(" …");
    else sample.push(row.length > SAMPLE.characters ? `${row.slice(0, SAMPLE.characters)}…` : row);
  }
  return [[["yellow", `  ${counts}`]], ...sample.map(coloured)];
}

function coloured(row: string): Line {
  const style = row[0] === "+" ? "green" : row[0] === "-" ? "red" : "dim";
  return ["  ", [style, exact(row.replace(/\r$/, ""))]];
}
