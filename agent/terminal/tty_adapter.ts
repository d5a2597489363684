// deno-lint-ignore-file no-control-regex
import process from "node:process";
import { StdinBuffer, type Terminal, visibleWidth } from "@earendil-works/pi-tui";
import { attempt } from "../core/mod.ts";
import { DRAIN_MS } from "./input.ts";
import type { Screen } from "./screen.ts";

export const [PASTE_START, PASTE_END] = ["\x1b[200~", "\x1b[201~"];

/** Marked pastes, and the two protocols that tell Shift-Enter from Enter: kitty's and xterm's. */
const MODES_ON = "\x1b[?2004h\x1b[>1u\x1b[>4;2m";
const MODES_OFF = "\x1b[>4;0m\x1b[<u\x1b[?2004l\x1b[?25h";
/** How long a lone Esc may still turn out to be the start of another key. */
const ESCAPE_MS = 40;
/** Where a terminal does not mark a paste, several lines at once can be nothing else. */
const UNMARKED_PASTE = /^[^\p{Cc}]+[\r\n][\t\r\n\P{Cc}]*[^\p{Cc}](?=[\r\n]*$)/u;
const STYLES = /\x1b\[[\d;]*m/g;
const CLEAR_ROW = "\x1b[2K";

/** Moves the cursor over a text that starts its row. */
export function moveCursorPast(text: string): string {
  return `\x1b[${visibleWidth(text) + 1}G`;
}

/**
 * The terminal as pi-tui sees it. Its own `ProcessTerminal` writes only to stdout, which `-p` keeps
 * for the answer, and sends queries whose replies would reach the shell after a short question.
 */
export class TtyAdapter implements Terminal {
  readonly kittyProtocolActive = false;
  /** The start of a row that is on the screen already. pi-tui redraws only whole rows. */
  drawnPrefix = "";
  #stop?: () => void;

  constructor(private readonly screen: Screen, private readonly onEnd: () => void) {
    // A terminal that has gone gives an error, which is the end of input too.
    process.stdin.setEncoding("utf8").on("end", onEnd).on("error", onEnd);
  }

  start(onInput: (key: string) => void, onResize: () => void): void {
    const keys = new StdinBuffer({ escapeTimeout: ESCAPE_MS });
    keys.on("data", onInput);
    keys.on("paste", (text) => onInput(PASTE_START + text + PASTE_END));
    let isEarly = true;
    let inPaste = false;
    const take = (chunk: string): void => {
      // Some programs send both for one Enter.
      if (!inPaste) chunk = chunk.replace(/\r\n$/, "\r");
      // Until raw mode began, the system turned Enter into Ctrl-J.
      if (isEarly) chunk = chunk.replaceAll("\n", "\r");
      isEarly = false;
      const lines = inPaste ? "" : UNMARKED_PASTE.exec(chunk)?.[0] ?? "";
      const [start, end] = [chunk.lastIndexOf(PASTE_START), chunk.lastIndexOf(PASTE_END)];
      inPaste = start > end || (inPaste && end < 0);
      if (lines) onInput(PASTE_START + lines + PASTE_END);
      if (chunk !== lines) keys.process(chunk.slice(lines.length));
    };
    const early = setTimeout(() => isEarly = false, DRAIN_MS);
    process.stdin.setRawMode(true).on("data", take).resume();
    Deno.addSignalListener("SIGWINCH", onResize);
    this.write(MODES_ON);
    this.#stop = () => {
      clearTimeout(early);
      keys.destroy();
      Deno.removeSignalListener("SIGWINCH", onResize);
      this.write(MODES_OFF);
      attempt(() => process.stdin.off("data", take).pause().setRawMode(false));
    };
  }

  stop(): void {
    this.#stop?.();
    this.#stop = undefined;
  }

  restoreOnExit = () => this.stop();

  write(data: string): void {
    // pi-tui ends every line with a reset of styles and of links. knack makes no links.
    let text = data.replaceAll("\x1b]8;;\x07", "");
    if (this.drawnPrefix) {
      text = text.replace(
        CLEAR_ROW + this.drawnPrefix,
        `${moveCursorPast(this.drawnPrefix)}\x1b[K`,
      );
    }
    try {
      this.screen.writeRaw(this.screen.hasColour ? text : text.replace(STYLES, ""));
    } catch {
      this.onEnd();
    }
  }

  get columns(): number {
    return this.screen.size.columns;
  }

  get rows(): number {
    return this.screen.size.rows;
  }

  moveBy = (rows: number) =>
    this.write(rows ? `\x1b[${Math.abs(rows)}${rows > 0 ? "B" : "A"}` : "");
  hideCursor = () => this.write("\x1b[?25l");
  showCursor = () => this.write("\x1b[?25h");
  clearLine = () => this.write("\x1b[K");
  clearFromCursor = () => this.write("\x1b[J");
  clearScreen = () => this.write("\x1b[2J\x1b[H");

  // No key releases are asked for, so none can be left over. The window's title and badges are the user's.
  async drainInput(): Promise<void> {}
  setTitle(): void {}
  setProgress(): void {}
  setProgramStatus(): void {}
}
