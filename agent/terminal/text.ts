/** Text on its way to a terminal: made harmless, measured and wrapped. */
import { escapeControls, escapeInvisible } from "../text/escape.ts";

export { escapeInvisible };

export type TextStyle =
  | "bold"
  | "dim"
  | "italic"
  | "underline"
  | "strikethrough"
  | "red"
  | "green"
  | "yellow"
  | "cyan";
/** Text with its styles. Styles stay data until the last moment, so no text can pose as one. */
export type StyledSpan = string | readonly [style: TextStyle | readonly TextStyle[], text: string];
export type StyledLine = StyledSpan[];

export function spanText(span: StyledSpan): string {
  return typeof span === "string" ? span : span[1];
}

const WIDE =
  "\\u1100-\\u115f\\u2e80-\\ua4cf\\uac00-\\ud7a3\\uf900-\\ufaff\\ufe30-\\ufe6f\\uff00-\\uff60\\p{Emoji_Presentation}";
const DOUBLE = new RegExp(`[${WIDE}]`, "gu");
const PIECE = new RegExp(`\\n|[ \\t]+|[${WIDE}]|[^ \\t\\n${WIDE}]+`, "gu");

/** How many columns the spans take. */
export function displayWidth(...spans: StyledSpan[]): number {
  const text = escapeControls(spans.map(spanText).join("")).replace(/[\p{M}\p{Cf}]/gu, "");
  return [...text].length + (text.match(DOUBLE)?.length ?? 0);
}

/** A text on one line of at most `width` columns. */
export function fitOnOneLine(text: string, width: number): string {
  return truncateLine(escapeControls(text.slice(0, width * 8)).replace(/\s+/g, " ").trim(), width);
}

/** A line of at most `width` columns that keeps its spacing, as a program's output must. */
export function truncateLine(line: string, width: number): string {
  const chars = [...escapeControls(line.slice(0, width * 8)).replaceAll("\t", "    ").trimEnd()];
  let used = 0;
  const over = chars.findIndex((char) => (used += displayWidth(char)) > width);
  return over < 0 ? chars.join("") : `${chars.slice(0, Math.max(0, over - 1)).join("")}…`;
}

/** Breaks at spaces and after wide characters. A longer word stays whole, so a URL can be copied. */
export function wrapSpans(spans: readonly StyledSpan[], width: number): StyledLine[] {
  const lines: StyledLine[] = [[]];
  let used = 0;
  let gap: StyledSpan[] = [];
  let word: StyledSpan[] = [];
  function place(): void {
    if (word.length === 0) return;
    if (used > 0 && used + displayWidth(...gap, ...word) > width) {
      [used, gap] = [0, []], lines.push([]);
    }
    lines.at(-1)!.push(...gap, ...word);
    used += displayWidth(...gap, ...word);
    [gap, word] = [[], []];
  }
  for (const span of spans) {
    for (const [text] of spanText(span).matchAll(PIECE)) {
      const piece: StyledSpan = typeof span === "string" ? text : [span[0], text];
      const isSpace = /^[ \t\n]/.test(text);
      if (!isSpace) word.push(piece);
      if (isSpace || text.search(DOUBLE) === 0) place();
      if (text === "\n") [used, gap] = [0, []], lines.push([]);
      else if (isSpace) gap.push(piece);
    }
  }
  place();
  return lines;
}

/** Wraps text after a lead such as a bullet. Further lines are indented, by default as far. */
export function wrapHanging(
  lead: StyledSpan,
  spans: readonly StyledSpan[],
  width: number,
  indent = " ".repeat(displayWidth(lead)),
): StyledLine[] {
  return wrapSpans(spans, width - indent.length).map((line, row) => [row ? indent : lead, ...line]);
}

/** Indents one row of a unified diff, colours it by its marker and escapes invisible characters. */
export function styleDiffRow(row: string): StyledLine {
  const style = row[0] === "+" ? "green" : row[0] === "-" ? "red" : "dim";
  return ["  ", [style, escapeInvisible(row.replace(/\r$/, ""))]];
}
