/** Draws diffs. A terminal gets line numbers, marks on the changed words and syntax colours. */
import { pluralize } from "../core/mod.ts";
import { findChangedWords, type TextRange } from "../text/changed_words.ts";
import { type DiffRows, lineDiff, sampleDiff } from "../text/diff.ts";
import { escapeInvisible, escapeLookalikes } from "../text/escape.ts";
import { createHighlighter, fileLanguage } from "./highlight.ts";
import type { Screen } from "./screen.ts";
import { displayWidth, spanText, type StyledLine, type TextStyle, truncateSpans } from "./text.ts";

/** A short diff with more rows than this loses its context, and then some of its changes. */
const SHORT_DIFF_ROWS = 10;
const INDENT = "  ";

/** Where a diff is drawn, and the file that it is of, whose name selects the syntax colours. */
interface DiffTarget {
  screen: Pick<Screen, "isTerminal" | "hasColour" | "wrapWidth">;
  path: string;
}

interface RenderedDiff {
  /** Every row. It is a function because a large diff is often shown only in summary. */
  full(): StyledLine[];
  /** For a large diff only: the numbers of changed lines, and the first changes. */
  summary?: StyledLine[];
}

/** A run of a row's text that has one style. */
interface Segment {
  text: string;
  syntax: TextStyle[];
  /** The changed range that the segment is in, if any. */
  change?: TextRange;
}

/** Renders the change from `before` to `after`. `before` is null for a new file. */
export function renderDiff(before: string | null, after: string, target: DiffTarget): RenderedDiff {
  const diff = lineDiff(before, after);
  const { rows, sample } = diff;
  if (rows.length === 0) {
    return { full: () => [[["dim", before === null ? "  (an empty file)" : "  (no change)"]]] };
  }
  return {
    full: () => renderDiffRows(diff, target),
    summary: sample &&
      [[["yellow", INDENT + sample.counts]], ...renderDiffRows(sample, target, false)],
  };
}

/** A few unindented rows of at most `width` columns, for a change that needs no approval. */
export function renderShortDiff(
  before: string | null,
  after: string,
  { screen, path }: DiffTarget,
  width: number,
): StyledLine[] {
  const diff = lineDiff(before, after, 1);
  const shown = diff.rows.length > SHORT_DIFF_ROWS ? sampleDiff(diff, SHORT_DIFF_ROWS - 1) : diff;
  const countChanges = ({ rows }: DiffRows) => rows.filter((row) => /^[+-]/.test(row)).length;
  const omitted = countChanges(diff) - countChanges(shown);
  const lines = drawNumberedRows(shown, path, screen.hasColour, width);
  if (omitted > 0) lines.push([["dim", `… ${pluralize(omitted, "more changed line")}`]]);
  return lines.map((line) => truncateSpans(line, width));
}

/**
 * Indents every row, and shortens none. Without a terminal, the rows keep the unified format.
 *
 * @param allowsCarets False for a prompt's sample, which they would make taller than the window.
 */
export function renderDiffRows(
  diff: DiffRows,
  { screen, path }: DiffTarget,
  allowsCarets = true,
): StyledLine[] {
  const caretWidth = allowsCarets ? screen.wrapWidth - INDENT.length : 0;
  const lines = screen.isTerminal
    ? drawNumberedRows(diff, path, screen.hasColour, caretWidth)
    : diff.rows.map((row) => [escapeInvisible(row.replace(/\r$/, ""))]);
  return lines.map((line) => [INDENT, ...line]);
}

/** Without colours, a row of carets marks the changed words of each row that fits in `width`. */
function drawNumberedRows(
  { rows: rawRows, numbers }: DiffRows,
  path: string,
  hasColour: boolean,
  width: number,
): StyledLine[] {
  // The carriage returns of a CRLF file are noise, unless some lines differ in them.
  const isCrlf = rawRows.every((row, at) =>
    !numbers[at] || row.endsWith("\r") || rawRows[at + 1]?.[0] === "\\"
  );
  const rows = isCrlf ? rawRows.map((row) => row.replace(/\r$/, "")) : rawRows;
  // A sample's ellipsis, like a "\ No newline" remark, does not end a run of changes.
  const changes = findChangedWords(
    rows.map((row, at) => numbers[at] || row[0] === "@" ? row : "\\"),
  );
  const coloured = hasColour ? highlightRows({ rows, numbers }, path) : [];
  const digits = String(numbers.reduce((max, number) => Math.max(max, number), 0)).length;
  return rows.flatMap((row, at): StyledLine[] => {
    if (row[0] === "@") return at === 0 ? [] : [[["dim", "⋮".padStart(digits)]]];
    if (!numbers[at]) return [[["dim", " ".repeat(digits + 1) + row]]];
    const gutter = `${String(numbers[at]).padStart(digits)} ${row[0]}`;
    const base = row[0] === "+" ? "green" : row[0] === "-" ? "red" : "dim";
    const text = row.slice(1);
    const visibleEnd = base === "dim" ? text.length : text.trimEnd().length;
    const segments = splitSegments(coloured[at] ?? [text], changes.get(at) ?? [], visibleEnd);
    const line: StyledLine = [[base, gutter], ...segments.map((it) => styleSegment(it, base))];
    const needsCarets = !hasColour && changes.get(at)?.length && displayWidth(...line) <= width;
    return needsCarets ? [line, [" ".repeat(gutter.length), caretsUnder(segments)]] : [line];
  });
}

/** The syntax colours of the new file's rows, by row index. Each hunk is coloured on its own. */
function highlightRows({ rows, numbers }: DiffRows, path: string): (StyledLine | undefined)[] {
  const highlight = createHighlighter();
  const hunks: number[][] = [[]];
  for (const [at, row] of rows.entries()) {
    if (row[0] === "@") hunks.push([]);
    else if (numbers[at] && row[0] !== "-") hunks.at(-1)!.push(at);
  }
  const coloured: (StyledLine | undefined)[] = [];
  for (const hunk of hunks) {
    const lines = highlight(hunk.map((at) => rows[at].slice(1)).join("\n"), fileLanguage(path));
    for (const [index, at] of hunk.entries()) coloured[at] = lines?.[index];
  }
  return coloured;
}

/**
 * Cuts a row at the edges of its changes, and makes its text visible. White space gets symbols where
 * it is all that a change consists of, and from `visibleEnd` on, where it trails the row.
 */
function splitSegments(spans: StyledLine, changes: TextRange[], visibleEnd: number): Segment[] {
  const row = spans.map(spanText).join("");
  const edges = [...changes.flatMap(({ start, end }) => [start, end]), visibleEnd];
  const segments: Segment[] = [];
  let start = 0;
  for (const span of spans) {
    const syntax = typeof span === "string" ? [] : [span[0]].flat();
    for (const spanEnd = start + spanText(span).length; start < spanEnd;) {
      const end = Math.min(spanEnd, ...edges.filter((edge) => edge > start));
      const change = changes.find((range) => range.start <= start && start < range.end);
      const isBlank = start >= visibleEnd || change && !row.slice(change.start, change.end).trim();
      let text = escapeInvisible(row.slice(start, end));
      if (change || isBlank) text = escapeLookalikes(text).replaceAll("\t", "→   ");
      if (isBlank) text = text.replace(/→ {3}| /g, (blank) => blank === " " ? "·" : blank);
      segments.push({ text: text.replaceAll("\t", "    "), syntax, change });
      start = end;
    }
  }
  return segments;
}

function styleSegment({ text, syntax, change }: Segment, base: TextStyle): StyledLine[number] {
  return [change ? [base, "inverse"] : [...new Set([base, ...syntax])], text];
}

function caretsUnder(segments: Segment[]): string {
  return segments.map(({ text, change }) => (change ? "^" : " ").repeat(displayWidth(text)))
    .join("").trimEnd();
}
