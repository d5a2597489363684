/** Draws the output data of `frontend/` on a terminal. */
import type { OutputBlock, RichSpan, TextTone } from "../frontend/mod.ts";
import {
  displayWidth,
  fitOnOneLine,
  type Screen,
  spanText,
  type StyledLine,
  type StyledSpan,
  type TextStyle,
} from "../terminal/mod.ts";

const TONE_STYLES: Record<TextTone, TextStyle> = {
  strong: "bold",
  muted: "dim",
  warning: "yellow",
  danger: "red",
};

/** The least width that a truncated column gets on a terminal, and its width in a pipe. */
const MIN_TRUNCATED_WIDTH = 20;
const PIPED_TRUNCATED_WIDTH = 1024;

/** Blocks are printed at once, up to the first diff, whose renderer has to be loaded. */
export async function printBlocks(screen: Screen, blocks: readonly OutputBlock[]): Promise<void> {
  for (const block of blocks) {
    if (block.type !== "diff") printBlock(screen, block);
    else {
      const { renderDiffRows } = await import("../terminal/diff.ts");
      screen.printAll(renderDiffRows(block, { screen, path: block.path }));
    }
  }
}

/** Replaces each span's tone with the terminal style for it. */
export function styleSpans(spans: readonly RichSpan[]): StyledLine {
  return spans.map((span) => typeof span === "string" ? span : [TONE_STYLES[span[0]], span[1]]);
}

function printBlock(screen: Screen, block: Exclude<OutputBlock, { type: "diff" }>): void {
  switch (block.type) {
    case "text":
      return screen.print(...styleSpans(block.spans));
    case "table": {
      const rows = block.rows.map(styleSpans);
      return screen.table(block.truncate ? truncateLastColumn(rows, screen) : rows);
    }
    default:
      return block satisfies never;
  }
}

/** Cuts each row's last cell to one unstyled line, in the width that the other columns leave. */
function truncateLastColumn(rows: StyledLine[], screen: Screen): StyledLine[] {
  const columnWidth = (_: StyledSpan, column: number): number =>
    rows.reduce((max, row) => Math.max(max, displayWidth(row[column])), 0) + "  ".length;
  const used = (rows[0] ?? []).slice(0, -1).map(columnWidth).reduce((sum, it) => sum + it, 0);
  const width = screen.isTerminal
    ? Math.max(MIN_TRUNCATED_WIDTH, screen.wrapWidth - used)
    : PIPED_TRUNCATED_WIDTH;
  return rows.map((row) => [...row.slice(0, -1), fitOnOneLine(spanText(row.at(-1)!), width)]);
}
