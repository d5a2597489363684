/** Draws a terminal emulator's screen as SVG. Its own background suits light and dark pages. */
import type { IBufferCell, IBufferLine, Terminal } from "@xterm/headless";

const FONT_SIZE = 14;
const CELL_WIDTH = 8.4;
const CELL_HEIGHT = 18;
const PADDING = 16;
const FONTS = "ui-monospace,Menlo,Consolas,'DejaVu Sans Mono','Liberation Mono',monospace";
const BACKGROUND = "#161b22";
const FOREGROUND = "#e6edf3";
/** Black, red, green, yellow, blue, magenta, cyan and white. The bright colours reuse them. */
const PALETTE = [
  "#8b949e",
  "#ff7b72",
  "#56d364",
  "#e3b341",
  "#79c0ff",
  "#d2a8ff",
  "#56d4dd",
  FOREGROUND,
];

/** Adjacent cells of one style. */
interface Span {
  column: number;
  cells: number;
  text: string;
  style: string;
  /** The colour behind the text, if it is not the terminal's. */
  background?: string;
}

const escapeXml = (text: string): string =>
  text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const pixelsAcross = (cells: number): number => Math.round(cells * CELL_WIDTH * 10) / 10;

function cellStyle(cell: IBufferCell): Pick<Span, "style" | "background"> {
  if (!cell.isBgDefault() || !cell.isFgDefault() && cell.getFgColor() > 15) {
    throw new Error("The picture can draw only the 16 standard colours, and only for text.");
  }
  const colour = cell.isFgDefault() ? FOREGROUND : PALETTE[cell.getFgColor() % 8];
  const fill = cell.isInverse() ? BACKGROUND : colour;
  const style = [
    fill !== FOREGROUND && ` fill="${fill}"`,
    cell.isBold() && ' font-weight="bold"',
    cell.isItalic() && ' font-style="italic"',
    cell.isDim() && ' opacity=".65"',
  ].filter(Boolean).join("");
  return { style, background: cell.isInverse() ? colour : undefined };
}

function splitIntoSpans(line: IBufferLine): Span[] {
  const spans: Span[] = [];
  for (let column = 0; column < line.length; column++) {
    const cell = line.getCell(column)!;
    const { style, background } = cellStyle(cell);
    const text = cell.getChars() || " ";
    const last = spans.at(-1);
    if (last?.style === style && last.background === background) {
      last.text += text;
      last.cells++;
    } else spans.push({ column, cells: 1, text, style, background });
  }
  return spans;
}

function drawSpan({ column, cells, text, style, background }: Span, row: number): string {
  const [x, y] = [pixelsAcross(column), row * CELL_HEIGHT];
  const box = background
    ? `<rect x="${x}" y="${y}" width="${
      pixelsAcross(cells)
    }" height="${CELL_HEIGHT}" fill="${background}"/>`
    : "";
  const shown = text.trimEnd();
  if (!shown) return box;
  // textLength keeps the columns aligned, whichever of the fonts the reader has.
  const width = pixelsAcross(cells - (text.length - shown.length));
  return `${box}<text x="${x}" y="${y + FONT_SIZE}" textLength="${width}"${style}>${
    escapeXml(shown)
  }</text>`;
}

/** Draws the rows from `firstRow` to the last one with text. `title` is for screen readers. */
export function drawScreen(terminal: Terminal, firstRow: number, title: string): string {
  const { active } = terminal.buffer;
  const lines = Array.from({ length: active.length }, (_, row) => active.getLine(row)!);
  const lastRow = lines.findLastIndex((line) => line.translateToString().trim());
  const rows = lines.slice(firstRow, lastRow + 1)
    .map((line, row) => splitIntoSpans(line).map((span) => drawSpan(span, row)).join(""));
  const width = Math.ceil(pixelsAcross(terminal.cols)) + 2 * PADDING;
  const height = rows.length * CELL_HEIGHT + 2 * PADDING;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${escapeXml(title)}</title>`,
    "<style>text{white-space:pre}</style>",
    `<rect x=".5" y=".5" width="${width - 1}" height="${
      height - 1
    }" rx="8" fill="${BACKGROUND}" stroke="#3d444d"/>`,
    `<g transform="translate(${PADDING} ${PADDING})" font-family="${FONTS}" font-size="${FONT_SIZE}" fill="${FOREGROUND}">`,
    ...rows.filter(Boolean),
    "</g></svg>\n",
  ].join("\n");
}
