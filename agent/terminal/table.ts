/** Lays out a table within the terminal's width. */
import { displayWidth, isWrapMark, type StyledLine, type StyledSpan, wrapSpans } from "./text.ts";

/** Lines up rows of cells under the first row, which is the header. */
export function renderTable(
  cells: StyledSpan[][][],
  align: (string | null)[],
  width: number,
): StyledLine[] {
  const widths = fitColumnWidths(cells, width);
  const [head, ...body] = cells.map((row) => {
    const wrapped = row.map((cell, column) => wrapSpans(cell, widths[column]));
    const height = Math.max(...wrapped.map((lines) => lines.length));
    return Array.from(
      { length: height },
      (_, at): StyledLine =>
        wrapped.flatMap((lines, column) => {
          // Cells side by side are no paragraph, so they must not be wrapped again as one.
          const line = (lines[at] ?? []).filter((span) => !isWrapMark(span));
          const padding = " ".repeat(Math.max(0, widths[column] - displayWidth(...line)));
          const isLast = column === wrapped.length - 1;
          const padded = align[column] === "right"
            ? [padding, ...line]
            : [...line, isLast ? "" : padding];
          return [column ? "  " : "", ...padded];
        }),
    );
  });
  const rule = widths.map((columnWidth) => "─".repeat(columnWidth)).join("  ");
  return [...head, [["dim", rule]], ...body.flat()];
}

/** Narrows a table's widest columns until it fits `width`, but no column below its longest word. */
function fitColumnWidths(cells: StyledSpan[][][], width: number): number[] {
  const widestLine = (column: number, wrapWidth: number): number =>
    cells.flatMap((row) => wrapSpans(row[column], wrapWidth))
      .reduce((widest, line) => Math.max(widest, displayWidth(...line)), 0);
  const widths = cells[0].map((_, column) => widestLine(column, Infinity));
  const minWidths = cells[0].map((_, column) => widestLine(column, 1));
  const tableWidth = widths.reduce((sum, columnWidth) => sum + columnWidth + 2, -2);
  for (let excess = tableWidth - width; excess > 0; excess--) {
    const shrinkable = widths.map((current, column) => current > minWidths[column] ? current : 0);
    if (Math.max(...shrinkable) === 0) break;
    widths[shrinkable.indexOf(Math.max(...shrinkable))]--;
  }
  return widths;
}
