import {
  type Component,
  CURSOR_MARKER,
  setCapabilities,
  truncateToWidth,
  TuiMainScreen,
  visibleWidth,
} from "@earendil-works/pi-tui";
import { RecentOutput, type Redraw } from "./recent_output.ts";
import { type ResizeOutcome, ResizeProbe } from "./resize_probe.ts";
import type { Screen, ScreenFooter, ScreenSize } from "./screen.ts";
import type { StyledLine } from "./text.ts";
import type { PromptRow, TextField } from "./text_field.ts";
import { cursorToColumnAfter, TtyAdapter } from "./tty_adapter.ts";

/**
 * Erases the cursor's row and all below it. It starts from the second column, because tmux copies
 * the screen to its scrollback when it is erased from the top left corner.
 */
const ERASE_DOWN = "\r\x1b[K\x1b[C\x1b[J\r";

/**
 * The redrawn rows at the bottom of the terminal: the live lines, such as a spinner, and under them
 * the focused component. pi-tui manages only these rows. The transcript is printed above them once,
 * and the terminal wraps and scrolls it. If pi-tui managed the transcript too, it would clear the
 * user's scrollback at every resize. `RecentOutput` says which printed lines can still be redrawn.
 */
export class BottomPane extends TuiMainScreen implements ScreenFooter {
  declare terminal: TtyAdapter;
  /**
   * The field of the open question. Its prompt is written once and skipped in redraws, because an
   * expect-style script would mistake a second copy for the next question.
   */
  question?: TextField;
  readonly #blankState = this.captureRenderState();
  readonly #recent: RecentOutput;
  readonly #resizeProbe: ResizeProbe;
  readonly #printsDuringResize: (() => void)[] = [];
  #size: ScreenSize;
  #liveLines: readonly StyledLine[] = [];
  #cursorColumn = 0;
  #isOpen = false;
  /** Output that is deferred while a full-screen program has the terminal. Otherwise undefined. */
  #deferredPrints?: (() => void)[];

  /** The pane is drawn on `ui`. `screens` are all that write to the same terminal. */
  constructor(
    private readonly ui: Screen,
    private readonly screens: Screen[],
    private readonly content: Component,
    onEndOfInput: () => void,
  ) {
    super(new TtyAdapter(ui, onEndOfInput), true);
    // Without this, pi-tui would detect capabilities by running tmux and querying the terminal.
    setCapabilities({ images: null, trueColor: false, hyperlinks: false });
    this.setFocus(content);
    this.#recent = new RecentOutput(ui.size);
    this.#size = ui.size;
    this.#resizeProbe = new ResizeProbe(
      (codes) => this.terminal.write(codes),
      (outcome) => this.#onResized(outcome),
      ui.term,
    );
    this.addInputListener((input) => ({ consume: this.#resizeProbe.takeReply(input) }));
    globalThis.addEventListener("unload", () => this.close());
  }

  /** Whether a {@link whileSuspended} call is in progress. */
  get isSuspended(): boolean {
    return !!this.#deferredPrints;
  }

  /** Enters raw mode and draws the pane. Does nothing if the pane is open or suspended. */
  open(): void {
    if (this.#isOpen || this.isSuspended) return;
    this.#isOpen = true;
    this.#size = this.ui.size;
    this.#recent.forget(this.#size);
    for (const screen of this.screens) screen.endLine();
    this.#setFooter(this);
    this.start();
    this.renderNow();
  }

  /** Erases the pane and restores the terminal's modes. */
  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#resizeProbe.settleNow();
    this.#erase();
    this.stop();
    this.#setFooter(undefined);
  }

  /** Closes the pane while `work` runs. Output is still printed at once. */
  async whileClosed<T>(work: () => Promise<T>): Promise<T> {
    const wasOpen = this.#isOpen;
    this.close();
    try {
      return await work();
    } finally {
      if (wasOpen) this.open();
    }
  }

  /** Closes the pane and defers all output while `work` runs a full-screen program. */
  async whileSuspended<T>(work: () => Promise<T>): Promise<T> {
    const wasOpen = this.#isOpen;
    const deferred = this.#deferredPrints = [];
    for (const screen of this.screens) screen.endLine();
    this.close();
    this.#setFooter(this);
    try {
      return await work();
    } finally {
      this.#deferredPrints = undefined;
      this.#setFooter(undefined);
      for (const print of deferred) this.printAbove(print);
      if (wasOpen) this.open();
    }
  }

  printAbove(print: () => void, lines?: readonly StyledLine[]): void {
    if (this.#deferredPrints) return void this.#deferredPrints.push(print);
    if (this.#isResizing()) {
      return void this.#printsDuringResize.push(() => this.printAbove(print, lines));
    }
    // Redraw in a microtask: once for a whole run of prints, and soon enough to avoid flicker.
    if (this.#erase()) queueMicrotask(() => this.renderNow());
    print();
    if (lines) this.#recent.add(lines);
    else this.#recent.forget();
  }

  eraseLast(lines: readonly StyledLine[]): boolean {
    const redraw = this.#isOpen && !this.#isResizing() && this.#recent.remove(lines);
    if (redraw) this.#redrawOutput(redraw);
    return !!redraw;
  }

  setLiveLines(lines: readonly StyledLine[]): void {
    this.#liveLines = lines;
    this.requestRender();
  }

  /**
   * Writes `answer` after the question's prompt and leaves both in the transcript. Returns false,
   * and writes nothing, if the prompt is not drawn at the top of the pane.
   */
  commitAnswer(answer: StyledLine): boolean {
    const prompt = this.#drawnPromptRow();
    if (!prompt || this.#isResizing()) return false;
    this.terminal.moveBy(prompt.row - this.captureRenderState().hardwareCursorRow);
    this.terminal.write(`${cursorToColumnAfter(prompt.text)}\x1b[J${this.ui.paint(answer)}\n`);
    this.restoreRenderState(this.#blankState);
    this.#recent.add(prompt.lines.with(-1, [...prompt.lines.at(-1)!, ...answer]), true);
    return true;
  }

  override render(width: number): string[] {
    const maxRows = Math.max(1, this.terminal.rows - 1);
    const liveRows = this.#liveLines.slice(-maxRows).map((line) => this.ui.paint(line));
    const rows = [...liveRows, ...this.content.render(width)].slice(-maxRows)
      .map((row) => row.replaceAll("\t", "    ").trimEnd())
      // pi-tui throws if a row is wider than the terminal by its own measure, so use that.
      .map((row) => visibleWidth(row) > width ? truncateToWidth(row, width, "…") : row);
    const [beforeCursor = ""] = rows.find((row) => row.includes(CURSOR_MARKER))
      ?.split(CURSOR_MARKER) ?? [];
    this.#cursorColumn = visibleWidth(beforeCursor);
    return rows;
  }

  protected override doRender(): void {
    if (!this.#isOpen || this.#isResizing()) return;
    this.terminal.drawnPrefix = this.#drawnPromptRow()?.text ?? "";
    super.doRender();
    this.terminal.drawnPrefix = "";
    this.#recent.makeRoom(Math.max(1, this.captureRenderState().previousLines.length));
  }

  /** Whether the size has changed, and drawing has to wait until the outcome is known. */
  #isResizing(): boolean {
    const { size } = this.ui;
    if (this.#isOpen && (size.columns !== this.#size.columns || size.rows !== this.#size.rows)) {
      this.#size = size;
      this.#resizeProbe.start();
    }
    return this.#resizeProbe.isPending;
  }

  /** Starts from a blank pane, since pi-tui would clear the screen and the scrollback. */
  #onResized(outcome: ResizeOutcome): void {
    if (this.#isResizing()) return;
    const { hardwareCursorRow } = this.captureRenderState();
    const { aboveCursor, total } = this.#measure(outcome);
    const rowsAbove = outcome.cursorRow === undefined ? undefined : outcome.cursorRow - aboveCursor;
    this.#erase(aboveCursor);
    this.#recent.resize(this.#size, aboveCursor - hardwareCursorRow, rowsAbove);
    if (rowsAbove === undefined) this.#recent.makeRoom(total);
    // The lines' rows are unknown if they were cut off, or if some of the pane has scrolled away.
    if (!outcome.reflows || (rowsAbove ?? 0) < 0) this.#recent.forget();
    const redraw = this.#recent.rewrap();
    if (redraw) this.#redrawOutput(redraw);
    for (const print of this.#printsDuringResize.splice(0)) print();
    this.renderNow();
  }

  /** The rows that the drawn pane takes after a resize. */
  #measure({ reflows, cursorDrifts }: ResizeOutcome): { aboveCursor: number; total: number } {
    const { previousLines, hardwareCursorRow } = this.captureRenderState();
    const columns = reflows ? this.#size.columns : Infinity;
    const addedRows = (rows: string[]): number =>
      rows.reduce((sum, row) => sum + Math.max(0, Math.ceil(visibleWidth(row) / columns) - 1), 0);
    const drift = cursorDrifts ? addedRows(previousLines.slice(hardwareCursorRow + 1)) : 0;
    return {
      aboveCursor: hardwareCursorRow + addedRows(previousLines.slice(0, hardwareCursorRow)) +
        Math.floor(this.#cursorColumn / columns) + drift,
      total: Math.max(1, previousLines.length + addedRows(previousLines)),
    };
  }

  #redrawOutput({ rowsToErase, scrollsRestAway, lines }: Redraw): void {
    const { terminal } = this;
    this.#erase();
    terminal.moveBy(-rowsToErase);
    terminal.write(ERASE_DOWN);
    if (scrollsRestAway) {
      terminal.write("\n".repeat(terminal.rows - 1));
      terminal.moveBy(1 - terminal.rows);
    }
    terminal.write(lines.map((line) => `${this.ui.paint(line)}\n`).join(""));
    queueMicrotask(() => this.renderNow());
  }

  /** The last row of the open question's prompt, if the previous render drew it at that row. */
  #drawnPromptRow(): PromptRow | undefined {
    if (!this.question || this.#liveLines.length > 0) return undefined;
    const prompt = this.question.lastPromptRow(this.terminal.columns);
    const drawn = this.captureRenderState().previousLines[prompt.row];
    return drawn?.startsWith(prompt.text) ? prompt : undefined;
  }

  #setFooter(footer: ScreenFooter | undefined): void {
    for (const screen of this.screens) screen.footer = footer;
  }

  /** Erases the pane, which starts `rowsUp` rows above the cursor. Returns whether it had rows. */
  #erase(rowsUp = this.captureRenderState().hardwareCursorRow): boolean {
    const { previousLines } = this.captureRenderState();
    this.restoreRenderState(this.#blankState);
    if (previousLines.length === 0) return false;
    this.terminal.write(`${rowsUp ? `\x1b[${rowsUp}A` : ""}${ERASE_DOWN}`);
    return true;
  }
}
