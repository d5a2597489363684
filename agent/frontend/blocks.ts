/** Output as plain data, which the terminal draws with colours and an editor gets as Markdown. */
import type { DiffRows } from "../text/diff.ts";

/** Why a piece of text stands out. Each front end picks its own style for a tone. */
export type TextTone = "strong" | "muted" | "warning" | "danger";

/** A piece of literal text, never markup, with an optional tone. */
export type RichSpan = string | readonly [tone: TextTone, text: string];

/** One unit of a command's output. */
export type OutputBlock =
  /** A paragraph. */
  | { type: "text"; spans: RichSpan[] }
  /** Rows of cells in aligned columns. With `truncate`, a long last cell is cut, not wrapped. */
  | { type: "table"; rows: RichSpan[][]; truncate?: boolean }
  /** The changes to the file at `path`. */
  | { type: "diff"; path: string } & DiffRows;

export function textBlock(...spans: RichSpan[]): OutputBlock {
  return { type: "text", spans };
}

export function tableBlock(rows: RichSpan[][]): OutputBlock {
  return { type: "table", rows };
}
