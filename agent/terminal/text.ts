/** Styled text for a terminal, and how to measure, truncate and wrap it. */
import { escapeControls } from "../text/escape.ts";
import { graphemes } from "../text/graphemes.ts";
import { graphemeWidth, isWide, textWidth } from "./width.ts";

export type TextStyle =
  | "bold"
  | "dim"
  | "italic"
  | "underline"
  | "strikethrough"
  | "inverse"
  | "red"
  | "green"
  | "yellow"
  | "blue"
  | "magenta"
  | "cyan";

/**
 * A run of text, plain or with styles. Styles become escape codes only in `Screen.paint`, which
 * escapes the text first, so untrusted text cannot inject a style.
 */
export type StyledSpan = string | readonly [style: TextStyle | readonly TextStyle[], text: string];
/** The spans of one line of output. An empty array is a blank line. */
export type StyledLine = StyledSpan[];

/**
 * Empty spans, compared by identity, one of which starts each row of text that `wrapSpans` returns.
 * They stay in place when a caller prefixes the row, so `rewrapLines` can recover the paragraph.
 */
export const WRAP_MARKS: Record<"start" | "afterSpace" | "midRun", StyledSpan> = {
  start: [[], ""],
  /** The row continues the previous one, at a space that was dropped. */
  afterSpace: [[], ""],
  /** The row continues the previous one directly, as after a CJK character. */
  midRun: [[], ""],
};

export function isWrapMark(span: StyledSpan): boolean {
  return Object.values(WRAP_MARKS).includes(span);
}

/** Bounds a truncated line's length, since any number of combining marks fit in one column. */
const MAX_CODE_UNITS_PER_COLUMN = 16;

export function spanText(span: StyledSpan): string {
  return typeof span === "string" ? span : span[1];
}

/** The terminal columns that the spans take when printed, with control characters escaped. */
export function displayWidth(...spans: StyledSpan[]): number {
  return textWidth(escapeControls(spans.map(spanText).join("")));
}

/** Collapses all white space in `text` to single spaces, then truncates it to `width` columns. */
export function fitOnOneLine(text: string, width: number): string {
  return truncateLine(escapeControls(text).replace(/\s+/g, " ").trim(), width);
}

/**
 * Truncates a line to at most `width` columns, between graphemes, and marks a cut with "…".
 * Indentation and inner spacing are kept, and a tab becomes four spaces.
 */
export function truncateLine(line: string, width: number): string {
  if (width < 1) return "";
  const text = escapeControls(line).replaceAll("\t", "    ").trimEnd();
  let [columns, length, lengthBeforeEllipsis] = [0, 0, 0];
  for (const grapheme of graphemes(text)) {
    columns += graphemeWidth(grapheme);
    length += grapheme.length;
    if (columns > width || length > width * MAX_CODE_UNITS_PER_COLUMN) {
      return `${text.slice(0, lengthBeforeEllipsis)}…`;
    }
    if (columns < width) lengthBeforeEllipsis = length;
  }
  return text;
}

/** Like {@link truncateLine}, but keeps the styles. The spans must have no controls or tabs. */
export function truncateSpans(spans: readonly StyledSpan[], width: number): StyledLine {
  let rest = truncateLine(spans.map(spanText).join(""), width);
  return spans.flatMap((span): StyledLine => {
    const text = rest.slice(0, spanText(span).length);
    rest = rest.slice(text.length);
    return text ? [typeof span === "string" ? text : [span[0], text]] : [];
  });
}

/**
 * Wraps spans to `width` columns, breaking at newlines, at spaces and after wide characters.
 * A word that is wider than `width` is left whole, so that a long URL can still be copied.
 */
export function wrapSpans(spans: readonly StyledSpan[], width: number): StyledLine[] {
  const lines: StyledLine[] = [[]];
  let columns = 0;
  /** The spaces before `word`, which are dropped if the line breaks there. */
  let spaces: StyledSpan[] = [];
  /** The pending word. It has several spans if its style changes in the middle. */
  let word: StyledSpan[] = [];

  function startLine(): void {
    lines.push([]);
    [columns, spaces] = [0, []];
  }
  function placeWord(): void {
    if (word.length === 0) return;
    const wordWidth = displayWidth(...word);
    if (columns > 0 && columns + displayWidth(...spaces) + wordWidth > width) {
      const mark = spaces.length > 0 ? WRAP_MARKS.afterSpace : WRAP_MARKS.midRun;
      startLine();
      lines.at(-1)!.push(mark);
    } else if (lines.at(-1)!.length === 0) lines.at(-1)!.push(WRAP_MARKS.start);
    lines.at(-1)!.push(...spaces, ...word);
    columns += displayWidth(...spaces) + wordWidth;
    [spaces, word] = [[], []];
  }

  for (const span of spans) {
    for (const { text, kind } of wrapTokens(spanText(span))) {
      const piece: StyledSpan = typeof span === "string" ? text : [span[0], text];
      if (kind === "narrow" || kind === "wide") word.push(piece);
      if (kind !== "narrow") placeWord();
      if (kind === "newline") startLine();
      else if (kind === "spaces") spaces.push(piece);
    }
  }
  placeWord();
  return lines;
}

interface WrapToken {
  text: string;
  /** `wide` is a single emoji or CJK character, and `narrow` a run of other graphemes. */
  kind: "newline" | "spaces" | "narrow" | "wide";
}

function* wrapTokens(text: string): Generator<WrapToken> {
  for (const [run, newline, spaces] of text.matchAll(/(\n)|([ \t]+)|[^ \t\n]+/g)) {
    if (newline || spaces) {
      yield { text: run, kind: newline ? "newline" : "spaces" };
      continue;
    }
    let narrow = "";
    for (const grapheme of graphemes(run)) {
      if (!isWide(grapheme)) {
        narrow += grapheme;
        continue;
      }
      if (narrow) yield { text: narrow, kind: "narrow" };
      narrow = "";
      yield { text: grapheme, kind: "wide" };
    }
    if (narrow) yield { text: narrow, kind: "narrow" };
  }
}

/**
 * Wraps spans with a hanging indent: the first line starts with `prefix`, such as a bullet, and the
 * others with `indent`, which by default is as wide as the prefix.
 */
export function wrapHanging(
  prefix: StyledSpan,
  spans: readonly StyledSpan[],
  width: number,
  indent = " ".repeat(displayWidth(prefix)),
): StyledLine[] {
  return wrapSpans(spans, width - indent.length)
    .map((line, row) => [row ? indent : prefix, ...line]);
}
