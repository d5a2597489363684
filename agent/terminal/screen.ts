import type { Env } from "../fs/mod.ts";
import { escapeControls, terminalSafeJson } from "../text/escape.ts";
import {
  displayWidth,
  type StyledLine,
  type StyledSpan,
  type TextStyle,
  wrapHanging,
  wrapSpans,
} from "./text.ts";

/** A column narrower than this is no place for a sentence. */
const LEAST_COLUMN = 24;

/** The terminal's codes that begin and end each style. */
const CODES: Record<TextStyle, [on: number, off: number]> = {
  bold: [1, 22],
  dim: [2, 22],
  italic: [3, 23],
  underline: [4, 24],
  strikethrough: [9, 29],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  cyan: [36, 39],
};

function styled(text: string, style: TextStyle): string {
  const [on, off] = CODES[style];
  return `\x1b[${on}m${text}\x1b[${off}m`;
}

export interface OutputStream {
  writeSync(bytes: Uint8Array): number;
  isTerminal(): boolean;
}

/** Holds the bottom of the terminal, under all that is printed. */
export interface ScreenFooter {
  /** Makes way for `print`, now or when the terminal is free again. */
  printAbove(print: () => void): void;
  setLiveLines(lines: readonly StyledLine[]): void;
}

/** One output stream. All text passes through here, and none of it can carry an escape code. */
export class Screen {
  /** Whether it is a terminal that can redraw. */
  readonly isTerminal: boolean;
  readonly hasColour: boolean;
  /** Set while the keyboard is read. */
  footer?: ScreenFooter;
  #live: string[] = [];
  #midLine = false;

  constructor(private readonly stream: OutputStream, env: Env) {
    this.isTerminal = stream.isTerminal() && env.TERM !== "dumb";
    this.hasColour = this.isTerminal && !env.NO_COLOR;
  }

  get size(): { columns: number; rows: number } {
    // A terminal that has gone is no longer one.
    const size = this.isTerminal && this.stream.isTerminal() ? Deno.consoleSize() : undefined;
    return { columns: size?.columns || 80, rows: size?.rows || 24 };
  }

  /** The width to wrap prose to. Only a terminal has one. */
  get wrapWidth(): number {
    return this.isTerminal ? this.size.columns - 1 : Infinity;
  }

  /** Writes a line of its own. On a terminal, one that is too long breaks between words. */
  print(...spans: StyledSpan[]): void {
    const { columns } = this.size;
    const isTooLong = this.isTerminal && displayWidth(...spans) > columns;
    this.printAll(isTooLong ? wrapSpans(spans, columns) : [spans]);
  }

  /** Writes the lines as they are. */
  printAll(lines: readonly StyledLine[]): void {
    if (lines.length === 0) return;
    this.endLine();
    this.#put(lines.map((line) => `${this.paint(line)}\n`).join(""));
  }

  /** How many rows the lines take once the terminal has wrapped them. */
  countRows(lines: readonly StyledLine[]): number {
    const { columns } = this.size;
    return lines.reduce(
      (sum, line) => sum + Math.max(1, Math.ceil(displayWidth(...line) / columns)),
      0,
    );
  }

  /** Prints rows with their columns lined up. The last column wraps, or goes under the others. */
  table(rows: readonly StyledLine[], indent = ""): void {
    const widths: number[] = [];
    for (const row of rows) {
      row.slice(0, -1).forEach((cell, i) =>
        widths[i] = Math.max(widths[i] ?? 0, displayWidth(cell))
      );
    }
    const { wrapWidth: room } = this;
    this.printAll(rows.flatMap((row): StyledLine[] => {
      const last = row.slice(-1);
      const lead = row.slice(0, -1).flatMap((
        cell,
        i,
      ) => [cell, " ".repeat(widths[i] - displayWidth(cell) + 2)]);
      const used = displayWidth(indent, ...lead);
      if (lead.length === 0 || used + displayWidth(...last) <= room) {
        return [[indent, ...lead, ...last]];
      }
      if (room - used < LEAST_COLUMN) {
        return [[indent, ...lead.slice(0, -1)], ...wrapHanging(`${indent}    `, last, room)];
      }
      return wrapSpans(last, room - used).map((
        line,
        at,
      ) => [...at ? [" ".repeat(used)] : [indent, ...lead], ...line]);
    }));
  }

  json(value: unknown, indent?: number): void {
    this.#put(`${terminalSafeJson(value, indent)}\n`);
  }

  /** Writes text that may stop in the middle of a line. */
  write(text: string): void {
    this.#put(escapeControls(text));
    if (text) this.#midLine = !text.endsWith("\n");
  }

  /** Removes the live lines and ends an open one, so that what comes next starts clean. */
  endLine(): void {
    if (!this.footer) this.setLiveLines([]);
    if (this.#midLine) this.write("\n");
  }

  /** Shows lines that the next call replaces, such as a spinner. They exist only on a terminal. */
  setLiveLines(lines: readonly StyledLine[]): void {
    if (this.footer) return this.footer.setLiveLines(lines);
    if (!this.isTerminal) return;
    const painted = lines.slice(-Math.max(1, this.size.rows - 2)).map((line) => this.paint(line));
    if (painted.join("\n") === this.#live.join("\n")) return;
    const erase = this.#live.length ? `\x1b[${this.#live.length}A\r\x1b[J` : "";
    // With wrapping off, each line takes one row whatever its width, so all can be erased again.
    this.writeRaw(erase + (painted.length ? `\x1b[?7l${painted.join("\n")}\n\x1b[?7h` : ""));
    this.#live = painted;
  }

  paint(spans: readonly StyledSpan[]): string {
    return spans.map((span) => {
      if (typeof span === "string") return escapeControls(span);
      const text = escapeControls(span[1]);
      return this.hasColour && text ? [span[0]].flat().reduceRight(styled, text) : text;
    }).join("");
  }

  #put(text: string): void {
    if (this.footer) this.footer.printAbove(() => this.writeRaw(text));
    else this.writeRaw(text);
  }

  /** Writes as is. This is for knack's own control codes, and for bytes that go to no terminal. */
  writeRaw(data: string | Uint8Array): void {
    let bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    while (bytes.length > 0) {
      try {
        bytes = bytes.subarray(this.stream.writeSync(bytes));
      } catch (error) {
        // The reader has gone, as `head` does. End quietly, with the code of a SIGPIPE.
        if (error instanceof Deno.errors.BrokenPipe) Deno.exit(141);
        if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      }
    }
  }
}
