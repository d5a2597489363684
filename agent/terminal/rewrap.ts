/** Wraps printed lines again for another width, and counts the rows that they take. */
import { escapeControls } from "../text/escape.ts";
import { graphemes } from "../text/graphemes.ts";
import {
  displayWidth,
  isWrapMark,
  spanText,
  type StyledLine,
  type StyledSpan,
  WRAP_MARKS,
  wrapSpans,
} from "./text.ts";
import { graphemeWidth } from "./width.ts";

const TAB_STOP = 8;
/** A prefix that leaves fewer columns than this is wrapped as part of the text. */
const MIN_TEXT_WIDTH = 16;

interface Paragraph {
  /** What precedes the text on the first row, such as a bullet. */
  prefix: StyledLine;
  /** What precedes the text on the other rows. Unknown if there was only one row. */
  indent?: StyledLine;
  spans: StyledSpan[];
}

/** Whether `wrapSpans` made the line. Others, such as commands and code, must keep their form. */
export function isProse(line: StyledLine): boolean {
  return line.some(isWrapMark);
}

/** Joins the rows of each paragraph and wraps it to `width`. Lines that are not prose are kept. */
export function rewrapLines(lines: readonly StyledLine[], width: number): StyledLine[] {
  const parts: (Paragraph | StyledLine)[] = [];
  for (const line of lines) {
    const at = line.findIndex(isWrapMark);
    const [prefix, spans, previous] = [line.slice(0, at), line.slice(at + 1), parts.at(-1)];
    if (at < 0) parts.push(line);
    else if (line[at] === WRAP_MARKS.start || !previous || Array.isArray(previous)) {
      parts.push({ prefix, spans });
    } else {
      previous.indent ??= prefix;
      previous.spans.push(line[at] === WRAP_MARKS.afterSpace ? " " : "", ...spans);
    }
  }
  const rewrapped = parts.flatMap((it) => Array.isArray(it) ? [it] : wrapParagraph(it, width));
  // The first line may continue a paragraph whose earlier rows were not passed in.
  const firstMark = lines[0]?.find(isWrapMark);
  if (firstMark) rewrapped[0] = rewrapped[0].map((span) => isWrapMark(span) ? firstMark : span);
  return rewrapped;
}

function wrapParagraph(
  { prefix, indent = prefix.map(blankOut), spans }: Paragraph,
  width: number,
): StyledLine[] {
  const textWidth = width - Math.max(displayWidth(...prefix), displayWidth(...indent));
  if (textWidth < MIN_TEXT_WIDTH) return wrapSpans([...prefix, ...spans], width);
  return wrapSpans(spans, textWidth).map((line, row) => [...row ? indent : prefix, ...line]);
}

/** A bullet or a label becomes spaces. A vertical bar, as beside a quotation, is repeated. */
function blankOut(span: StyledSpan): StyledSpan {
  return /^[ │]*$/.test(spanText(span)) ? span : " ".repeat(displayWidth(span));
}

/** The rows that a line takes in a terminal, which wraps it at any character. */
export function countTerminalRows(line: StyledLine, columns: number): number {
  let [rows, column] = [1, 0];
  for (const grapheme of graphemes(escapeControls(line.map(spanText).join("")))) {
    if (grapheme === "\n") [rows, column] = [rows + 1, 0];
    else if (grapheme === "\t") {
      // A tab stops at the last column, and never wraps.
      column = Math.max(column, Math.min(columns - 1, column + TAB_STOP - column % TAB_STOP));
    } else {
      const width = graphemeWidth(grapheme);
      if (column + width > columns) [rows, column] = [rows + 1, 0];
      column += width;
    }
  }
  return rows;
}
