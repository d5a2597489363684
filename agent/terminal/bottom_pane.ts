import {
  type Component,
  CURSOR_MARKER,
  setCapabilities,
  truncateToWidth,
  TuiMainScreen,
  visibleWidth,
} from "@earendil-works/pi-tui";
import type { PromptRow, TextField } from "./text_field.ts";
import type { Screen, ScreenFooter } from "./screen.ts";
import type { StyledLine } from "./text.ts";
import { moveCursorPast, TtyAdapter } from "./tty_adapter.ts";

/**
 * The bottom rows of the terminal: the live lines, and under them the component that has the keys.
 * pi-tui draws only these. What is printed goes above, once, and is the terminal's to wrap and keep.
 * Given the whole transcript, pi-tui would wipe the user's scrollback at every resize.
 */
export class BottomPane extends TuiMainScreen implements ScreenFooter {
  declare terminal: TtyAdapter;
  /**
   * The open question. Its prompt is written only once, since a program that drives the terminal
   * would take a second one for the next question.
   */
  question?: TextField;
  readonly #blank = this.captureRenderState();
  #live: readonly StyledLine[] = [];
  #cursorColumn = 0;
  #isOpen = false;
  /** What is to be printed when another program has left the terminal. */
  #held?: (() => void)[];

  /** `ui` is drawn on. `screens` are all that write to the same terminal. */
  constructor(
    private readonly ui: Screen,
    private readonly screens: Screen[],
    private readonly content: Component,
    onEnd: () => void,
  ) {
    super(new TtyAdapter(ui, onEnd), true);
    // Left to find these out, pi-tui would start tmux and query the terminal.
    setCapabilities({ images: null, trueColor: false, hyperlinks: false });
    this.setFocus(content);
    globalThis.addEventListener("unload", () => this.close());
  }

  get isAway(): boolean {
    return !!this.#held;
  }

  open(): void {
    if (this.#isOpen || this.#held) return;
    this.#isOpen = true;
    for (const screen of this.screens) screen.endLine();
    this.#attach(this);
    this.start();
    this.renderNow();
  }

  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#erase();
    this.stop();
    this.#attach(undefined);
  }

  /** Closes while `work` has the terminal. */
  async closed<T>(work: () => Promise<T>): Promise<T> {
    const wasOpen = this.#isOpen;
    this.close();
    try {
      return await work();
    } finally {
      if (wasOpen) this.open();
    }
  }

  /** Closes for a program that fills the screen. Whatever is printed meanwhile waits for its end. */
  async away<T>(work: () => Promise<T>): Promise<T> {
    const wasOpen = this.#isOpen;
    const held = this.#held = [];
    for (const screen of this.screens) screen.endLine();
    this.close();
    this.#attach(this);
    try {
      return await work();
    } finally {
      this.#held = undefined;
      this.#attach(undefined);
      for (const print of held) this.printAbove(print);
      if (wasOpen) this.open();
    }
  }

  printAbove(print: () => void): void {
    if (this.#held) return void this.#held.push(print);
    // One redraw follows a whole run of prints, and soon enough not to flicker.
    if (this.#erase()) queueMicrotask(() => this.renderNow());
    print();
  }

  setLiveLines(lines: readonly StyledLine[]): void {
    this.#live = lines;
    this.requestRender();
  }

  /** Leaves the question on the screen with its answer. False if it is not there to be left. */
  settle(answer: StyledLine): boolean {
    const lead = this.#drawnLead();
    if (!lead) return false;
    this.terminal.moveBy(lead.row - this.captureRenderState().hardwareCursorRow);
    this.terminal.write(`${moveCursorPast(lead.text)}\x1b[J${this.ui.paint(answer)}\n`);
    this.restoreRenderState(this.#blank);
    return true;
  }

  override render(width: number): string[] {
    const room = Math.max(1, this.terminal.rows - 1);
    const live = this.#live.slice(-room).map((line) => this.ui.paint(line));
    const rows = [...live, ...this.content.render(width)].slice(-room)
      .map((row) => row.replaceAll("\t", "    ").trimEnd())
      // pi-tui throws at a row that is too wide.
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
    if (previousWidth !== columns || previousHeight !== rows) this.#erase();
    this.terminal.drawnPrefix = this.#drawnLead()?.text ?? "";
    super.doRender();
    this.terminal.drawnPrefix = "";
  }

  /** The end of the question's prompt, if it is on the screen where it belongs. */
  #drawnLead(): PromptRow | undefined {
    if (!this.question || this.#live.length > 0) return undefined;
    const lead = this.question.lead(this.terminal.columns);
    const drawn = this.captureRenderState().previousLines[lead.row];
    return drawn?.startsWith(lead.text) ? lead : undefined;
  }

  #attach(foot: ScreenFooter | undefined): void {
    for (const screen of this.screens) screen.footer = foot;
  }

  /** Returns whether anything was drawn. */
  #erase(): boolean {
    const { previousLines, hardwareCursorRow } = this.captureRenderState();
    this.restoreRenderState(this.#blank);
    if (previousLines.length === 0) return false;
    // A terminal that was narrowed has wrapped the rows anew.
    const { columns } = this.terminal;
    const heights = previousLines.slice(0, hardwareCursorRow)
      .map((row) => Math.max(1, Math.ceil(visibleWidth(row) / columns)));
    const up = heights.reduce((sum, it) => sum + it, Math.floor(this.#cursorColumn / columns));
    this.terminal.write(`\r${up ? `\x1b[${up}A` : ""}\x1b[J`);
    return true;
  }
}
