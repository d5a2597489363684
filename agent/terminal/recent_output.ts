/**
 * Remembers the lines above the bottom pane, so that those still on the screen can be replaced.
 *
 * A terminal re-wraps a narrowed line at any character, and its scrollback can only be cleared as a
 * whole. Codex and pi do that and print their transcript again, which destroys whatever the user
 * had there before. knack instead redraws only the rows that the cursor can reach. Rows that are in
 * the scrollback, or that the resize pushes there, stay as the terminal wrapped them.
 */
import { countTerminalRows, isProse, rewrapLines } from "./rewrap.ts";
import type { ScreenSize } from "./screen.ts";
import { spanText, type StyledLine } from "./text.ts";

/** More than a screen holds, since widening a window brings rows back from the scrollback. */
const MAX_LINES = 1000;

/** How to change the screen, starting from the row below the last printed line. */
export interface Redraw {
  rowsToErase: number;
  /** Whether to scroll away what remains above the erased rows: the end of a broken line. */
  scrollsRestAway?: boolean;
  lines: StyledLine[];
}

/** The last printed lines. The caller must carry out each `Redraw` that it gets. */
export class RecentOutput {
  #lines: StyledLine[] = [];
  /** The lines that hold a question and its answer. */
  readonly #answers = new WeakSet<StyledLine>();
  /** How many rows directly above the pane are known to be on the screen. */
  #rowsOnScreen = 0;

  constructor(private size: ScreenSize) {}

  add(lines: readonly StyledLine[], isAnswer = false): void {
    const added = lines.slice(-MAX_LINES);
    if (isAnswer) { for (const line of added) this.#answers.add(line); }
    this.#lines = [...this.#lines, ...added].slice(-MAX_LINES);
    this.#rowsOnScreen += this.#countRows(added.slice(-this.size.rows));
    this.makeRoom(1);
  }

  /** Call it when something unknown may have been printed. */
  forget(size = this.size): void {
    this.size = size;
    this.#lines = [];
    this.#rowsOnScreen = 0;
  }

  /** Notes that `paneRows` rows were drawn below the lines, which may have scrolled the screen. */
  makeRoom(paneRows: number): void {
    this.#rowsOnScreen = Math.max(0, Math.min(this.#rowsOnScreen, this.size.rows - paneRows));
  }

  /**
   * Notes a resize. If the terminal did not report `rowsOnScreen`, this assumes that a screen that
   * has scrolled keeps the cursor's row, and that on any other the lines stay, as far as they fit.
   *
   * @param paneGrowth How many rows the pane has gained above the cursor.
   */
  resize(size: ScreenSize, paneGrowth: number, rowsOnScreen?: number): void {
    const hasScrolled = this.#firstOnScreen() > 0;
    this.size = size;
    this.#rowsOnScreen = rowsOnScreen ??
      (hasScrolled ? this.#rowsOnScreen - paneGrowth : this.#countRows(this.#lines));
  }

  /**
   * Removes `lines` and the answers that follow them. Other output in between is kept. Undefined if
   * some of the lines have left the screen or have been wrapped again.
   */
  remove(lines: readonly StyledLine[]): Redraw | undefined {
    const first = this.#lines.indexOf(lines[0], this.#firstOnScreen());
    const tail = this.#lines.slice(first);
    if (first < 0 || !lines.every((line) => tail.includes(line))) return undefined;
    const kept = tail.filter((line) => !lines.includes(line) && !this.#answers.has(line));
    return this.#replace(first, kept);
  }

  /** Wraps the prose on the screen to the current width. Undefined if nothing would change. */
  rewrap(): Redraw | undefined {
    const first = this.#firstOnScreen();
    const onScreen = this.#lines.slice(first);
    const rewrapped = rewrapLines(onScreen, this.size.columns - 1);
    if (plainText(rewrapped) === plainText(onScreen)) return undefined;
    const scrollsRestAway = first > 0 && isProse(this.#lines[first - 1]) &&
      this.#countRows(onScreen) < this.#rowsOnScreen;
    if (scrollsRestAway) this.#rowsOnScreen = this.#countRows(onScreen);
    return { ...this.#replace(first, rewrapped), scrollsRestAway };
  }

  #replace(first: number, lines: StyledLine[]): Redraw {
    const rowsToErase = this.#countRows(this.#lines.splice(first));
    this.#rowsOnScreen -= rowsToErase;
    this.add(lines);
    return { rowsToErase, lines };
  }

  /** The index of the first line that is wholly on the screen. */
  #firstOnScreen(): number {
    let rows = 0;
    const isCut = (line: StyledLine) => (rows += this.#countRows([line])) > this.#rowsOnScreen;
    return this.#lines.findLastIndex(isCut) + 1;
  }

  #countRows(lines: readonly StyledLine[]): number {
    return lines.reduce((sum, line) => sum + countTerminalRows(line, this.size.columns), 0);
  }
}

function plainText(lines: StyledLine[]): string {
  return lines.map((line) => line.map(spanText).join("")).join("\n");
}
