/** Writes styled text, tables and JSON to stdout or stderr. */
import type { Env } from "../fs/mod.ts";
import { escapeControls, terminalSafeJson } from "../text/escape.ts";
import { countTerminalRows } from "./rewrap.ts";
import {
  displayWidth,
  type StyledLine,
  type StyledSpan,
  type TextStyle,
  WRAP_MARKS,
  wrapHanging,
  wrapSpans,
} from "./text.ts";

/** If a table's last column would be narrower than this, its text goes under the row instead. */
const MIN_LAST_COLUMN_WIDTH = 24;

/** The ANSI SGR codes that turn each style on and off. */
const STYLE_CODES: Record<TextStyle, [on: number, off: number]> = {
  bold: [1, 22],
  dim: [2, 22],
  italic: [3, 23],
  underline: [4, 24],
  strikethrough: [9, 29],
  inverse: [7, 27],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  blue: [34, 39],
  magenta: [35, 39],
  cyan: [36, 39],
};

function applyStyle(text: string, style: TextStyle): string {
  const [on, off] = STYLE_CODES[style];
  return `\x1b[${on}m${text}\x1b[${off}m`;
}

export interface ScreenSize {
  columns: number;
  rows: number;
}

/** The part of `Deno.stdout` and `Deno.stderr` that a `Screen` uses. */
interface OutputStream {
  writeSync(bytes: Uint8Array): number;
  isTerminal(): boolean;
}

/**
 * Rows that stay at the bottom of the terminal, below all printed output, such as the line editor.
 */
export interface ScreenFooter {
  /**
   * Erases the footer, calls `print` and redraws. Deferred during a full-screen program.
   *
   * @param lines What `print` writes, if that is whole lines.
   */
  printAbove(print: () => void, lines?: readonly StyledLine[]): void;
  /**
   * Erases printed `lines`, and the questions answered since. Returns false and erases nothing if
   * any of them has left the screen, or if a resize or another program may have moved them.
   */
  eraseLast(lines: readonly StyledLine[]): boolean;
  /** Shows the screen's live lines, such as a spinner, at the top of the footer. */
  setLiveLines(lines: readonly StyledLine[]): void;
}

/**
 * One output stream, stdout or stderr. Every method but `writeRaw` escapes control characters, so
 * that text from a model, a file or a command cannot send escape codes to the terminal.
 */
export class Screen {
  /** Whether the stream is a terminal that supports cursor movement. False with TERM=dumb. */
  readonly isTerminal: boolean;
  readonly hasColour: boolean;
  /** The value of TERM. */
  readonly term?: string;
  /** Set while the line editor, a prompt or a full-screen program is using the terminal. */
  footer?: ScreenFooter;
  /** The live lines now on the terminal, with their style codes. Unused while there is a footer. */
  #drawnLiveLines: string[] = [];
  #isMidLine = false;

  constructor(private readonly stream: OutputStream, env: Env) {
    this.isTerminal = stream.isTerminal() && env.TERM !== "dumb";
    this.hasColour = this.isTerminal && !env.NO_COLOR;
    this.term = env.TERM;
  }

  /** The terminal's size, or 80 by 24 if there is no terminal. */
  get size(): ScreenSize {
    // Check the stream again: after a hang-up it is no longer a terminal, and `consoleSize` throws.
    const size = this.isTerminal && this.stream.isTerminal() ? Deno.consoleSize() : undefined;
    return { columns: size?.columns || 80, rows: size?.rows || 24 };
  }

  /** The width to wrap prose to. Infinity unless {@link isTerminal}. */
  get wrapWidth(): number {
    return this.isTerminal ? this.size.columns - 1 : Infinity;
  }

  /** Prints the spans as one line. On a terminal, a long line is wrapped between words. */
  print(...spans: StyledSpan[]): void {
    this.printAll(this.isTerminal ? wrapSpans(spans, this.size.columns) : [spans]);
  }

  /** Prints the lines without wrapping them. */
  printAll(lines: readonly StyledLine[]): void {
    if (lines.length === 0) return;
    this.endLine();
    this.#writeAboveFooter(lines.map((line) => `${this.paint(line)}\n`).join(""), lines);
  }

  /** How many rows the lines take once the terminal has wrapped them. */
  countRows(lines: readonly StyledLine[]): number {
    const { columns } = this.size;
    return lines.reduce((sum, line) => sum + countTerminalRows(line, columns), 0);
  }

  /** Prints rows in aligned columns. Each span is one cell, and only the last cell is wrapped. */
  table(rows: readonly StyledLine[], indent = ""): void {
    const widths: number[] = [];
    for (const row of rows) {
      for (const [column, cell] of row.slice(0, -1).entries()) {
        widths[column] = Math.max(widths[column] ?? 0, displayWidth(cell));
      }
    }
    const { wrapWidth } = this;
    this.printAll(rows.flatMap((row) => layOutTableRow(row, widths, indent, wrapWidth)));
  }

  json(value: unknown, indent?: number): void {
    this.#writeAboveFooter(`${terminalSafeJson(value, indent)}\n`);
  }

  /** Writes text that may stop in the middle of a line. */
  write(text: string): void {
    this.#writeAboveFooter(escapeControls(text));
    if (text) this.#isMidLine = !text.endsWith("\n");
  }

  /** Starts a new row: ends a partial line, and erases live lines that no footer manages. */
  endLine(): void {
    if (!this.footer) this.setLiveLines([]);
    if (this.#isMidLine) this.write("\n");
  }

  /** Replaces the temporary lines, such as a spinner. Ignored unless {@link isTerminal}. */
  setLiveLines(lines: readonly StyledLine[]): void {
    if (this.footer) return this.footer.setLiveLines(lines);
    if (!this.isTerminal) return;
    const painted = lines.slice(-Math.max(1, this.size.rows - 2)).map((line) => this.paint(line));
    if (painted.join("\n") === this.#drawnLiveLines.join("\n")) return;
    const drawnRows = this.#drawnLiveLines.length;
    const erase = drawnRows ? `\x1b[${drawnRows}A\r\x1b[J` : "";
    // Turn auto-wrap off, so that each line takes one row and the next call erases them all.
    this.writeRaw(erase + (painted.length ? `\x1b[?7l${painted.join("\n")}\n\x1b[?7h` : ""));
    this.#drawnLiveLines = painted;
  }

  /** Converts spans to a string, escaping their text and adding style codes if colour is on. */
  paint(spans: readonly StyledSpan[]): string {
    return spans.map((span) => {
      if (typeof span === "string") return escapeControls(span);
      const text = escapeControls(span[1]);
      return this.hasColour && text ? [span[0]].flat().reduceRight(applyStyle, text) : text;
    }).join("");
  }

  #writeAboveFooter(text: string, lines?: readonly StyledLine[]): void {
    if (this.footer) this.footer.printAbove(() => this.writeRaw(text), lines);
    else this.writeRaw(text);
  }

  /** Writes without escaping. Only for knack's own control codes, or for a file or a pipe. */
  writeRaw(data: string | Uint8Array): void {
    let bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    while (bytes.length > 0) {
      try {
        bytes = bytes.subarray(this.stream.writeSync(bytes));
      } catch (error) {
        // The reader closed the pipe, as `head` does. Exit quietly, with the exit code of SIGPIPE.
        if (error instanceof Deno.errors.BrokenPipe) Deno.exit(141);
        if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      }
    }
  }
}

/** The lines of one table row. `widths` are those of every column but the last. */
function layOutTableRow(
  row: StyledLine,
  widths: readonly number[],
  indent: string,
  maxWidth: number,
): StyledLine[] {
  const lastCell = row.slice(-1);
  const paddedCells = row.slice(0, -1)
    .flatMap((cell, column) => [cell, " ".repeat(widths[column] - displayWidth(cell) + 2)]);
  const lastCellStart = displayWidth(indent, ...paddedCells);
  const lastCellWidth = maxWidth - lastCellStart;
  if (paddedCells.length === 0 || displayWidth(...lastCell) <= lastCellWidth) {
    return [[indent, ...paddedCells, WRAP_MARKS.start, ...lastCell]];
  }
  if (lastCellWidth < MIN_LAST_COLUMN_WIDTH) {
    const linesBelow = wrapHanging(`${indent}    `, lastCell, maxWidth);
    return [[indent, ...paddedCells.slice(0, -1)], ...linesBelow];
  }
  return wrapSpans(lastCell, lastCellWidth).map((line, index) =>
    index ? [" ".repeat(lastCellStart), ...line] : [indent, ...paddedCells, ...line]
  );
}
