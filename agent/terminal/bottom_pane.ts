import {
  type Component,
  CURSOR_MARKER,
  setCapabilities,
  truncateToWidth,
  TuiMainScreen,
  visibleWidth,
} from "@earendil-works/pi-tui";
import type { Screen, ScreenFooter } from "./screen.ts";
import type { StyledLine } from "./text.ts";
import type { PromptRow, TextField } from "./text_field.ts";
import { cursorToColumnAfter, TtyAdapter } from "./tty_adapter.ts";

/**
 * The redrawn rows at the bottom of the terminal: the live lines, such as a spinner, and under them
 * the focused component. pi-tui manages only these rows. The transcript is printed above them once,
 * and the terminal wraps and scrolls it. If pi-tui managed the transcript too, it would clear the
 * user's scrollback at every resize.
 */
export class BottomPane extends TuiMainScreen implements ScreenFooter {
  declare terminal: TtyAdapter;
  /**
   * The field of the open question. Its prompt is written once and skipped in redraws, because an
   * expect-style script would mistake a second copy for the next question.
   */
  question?: TextField;
  readonly #blankState = this.captureRenderState();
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
    for (const screen of this.screens) screen.endLine();
    this.#setFooter(this);
    this.start();
    this.renderNow();
  }

  /** Erases the pane and restores the terminal's modes. */
  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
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

  printAbove(print: () => void): void {
    if (this.#deferredPrints) return void this.#deferredPrints.push(print);
    // Redraw in a microtask: once for a whole run of prints, and soon enough to avoid flicker.
    if (this.#erase()) queueMicrotask(() => this.renderNow());
    print();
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
    if (!prompt) return false;
    this.terminal.moveBy(prompt.row - this.captureRenderState().hardwareCursorRow);
    this.terminal.write(`${cursorToColumnAfter(prompt.text)}\x1b[J${this.ui.paint(answer)}\n`);
    this.restoreRenderState(this.#blankState);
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
    if (!this.#isOpen) return;
    const { previousWidth, previousHeight } = this.captureRenderState();
    const { columns, rows } = this.terminal;
    // After a resize pi-tui would clear the screen and the scrollback, so start from a blank pane.
    if (previousWidth !== columns || previousHeight !== rows) this.#erase();
    this.terminal.drawnPrefix = this.#drawnPromptRow()?.text ?? "";
    super.doRender();
    this.terminal.drawnPrefix = "";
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

  /** Erases the pane's rows, and returns whether there were any. */
  #erase(): boolean {
    const { previousLines, hardwareCursorRow } = this.captureRenderState();
    this.restoreRenderState(this.#blankState);
    if (previousLines.length === 0) return false;
    // A narrowed terminal has reflowed the rows, so count their heights at the current width.
    const { columns } = this.terminal;
    const heights = previousLines.slice(0, hardwareCursorRow)
      .map((row) => Math.max(1, Math.ceil(visibleWidth(row) / columns)));
    const cursorRowOffset = Math.floor(this.#cursorColumn / columns);
    const rowsUp = heights.reduce((sum, height) => sum + height, cursorRowOffset);
    this.terminal.write(`\r${rowsUp ? `\x1b[${rowsUp}A` : ""}\x1b[J`);
    return true;
  }
}
