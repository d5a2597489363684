import { structuredPatch } from "diff";
import { pluralize } from "../core/mod.ts";
import { escapeInvisible, type StyledLine } from "./text.ts";

/** Past this many changed lines the shortest diff is slow to find, and a rough one has to do. */
const MAX_EDITS = 1000;
/** A diff of more lines or characters than this is too much to read at a prompt. */
const LARGE = { lines: 80, characters: 8000 };
const SAMPLE = { lines: 12, perRun: 4, characters: 160 };

export interface RenderedDiff {
  full(): StyledLine[];
  /** Counts and the first changes, if the whole is large. */
  summary?: StyledLine[];
}

/** `before` is null for a new file. */
export function renderDiff(before: string | null, after: string): RenderedDiff {
  const rows = rowsOf(before ?? "", after);
  if (rows.length === 0) {
    return { full: () => [[["dim", before === null ? "  (an empty file)" : "  (no change)"]]] };
  }
  const isLarge = rows.length > LARGE.lines || rows.join("").length > LARGE.characters;
  return { full: () => rows.map(coloured), summary: isLarge ? summaryOf(rows) : undefined };
}

/** A whole change as coloured lines. */
export function renderFullDiff(before: string | null, after: string): StyledLine[] {
  return renderDiff(before, after).full();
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

function summaryOf(rows: string[]): StyledLine[] {
  const marked = (mark: string): number => rows.filter((row) => row[0] === mark).length;
  const counts = `${pluralize(marked("+"), "line")} added, ${marked("-")} removed. A sample:`;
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

function coloured(row: string): StyledLine {
  const style = row[0] === "+" ? "green" : row[0] === "-" ? "red" : "dim";
  return ["  ", [style, escapeInvisible(row.replace(/\r$/, ""))]];
}
