// deno-lint-ignore-file no-control-regex
/** Connects pi-tui to the real terminal: raw mode, key and paste events, and output. */
import process from "node:process";
import { StdinBuffer, type Terminal, visibleWidth } from "@earendil-works/pi-tui";
import { attempt } from "../core/mod.ts";
import { INPUT_DRAIN_MS } from "./input.ts";
import { toLatinShortcut } from "./key_layout.ts";
import type { Screen } from "./screen.ts";

/** The markers that a terminal sends around pasted text in bracketed paste mode. */
export const [PASTE_START, PASTE_END] = ["\x1b[200~", "\x1b[201~"];

/**
 * Enables bracketed paste, and kitty's and xterm's key protocols, which report Shift-Enter. kitty's
 * flags are 1, for unambiguous keys, and 4, for each key's place on a US keyboard.
 */
const ENABLE_MODES = "\x1b[?2004h\x1b[>5u\x1b[>4;2m";
/** Reverts {@link ENABLE_MODES} and shows the cursor. */
const DISABLE_MODES = "\x1b[>4;0m\x1b[<u\x1b[?2004l\x1b[?25h";
/** How long to wait after Esc for the rest of an escape sequence, before treating it as a key. */
const ESCAPE_TIMEOUT_MS = 40;
/** Several lines of text in one read, which is how a paste arrives without bracketed paste mode. */
const UNBRACKETED_PASTE = /^[^\p{Cc}]+[\r\n][\t\r\n\P{Cc}]*[^\p{Cc}](?=[\r\n]*$)/u;
const STYLE_CODE = /\x1b\[[\d;]*m/g;
const CLEAR_ROW = "\x1b[2K";

/** The escape code that moves the cursor to just after `text`, which must start at column 1. */
export function cursorToColumnAfter(text: string): string {
  return `\x1b[${visibleWidth(text) + 1}G`;
}

/**
 * pi-tui's `Terminal` interface, implemented on stdin and a `Screen`. pi-tui's own
 * `ProcessTerminal` does not fit: it writes only to stdout, which `-p` reserves for the answer, and
 * it sends terminal queries whose replies would land in the user's shell if knack exited soon
 * afterwards.
 */
export class TtyAdapter implements Terminal {
  readonly kittyProtocolActive = false;
  /**
   * Text that is already drawn at the start of a row. pi-tui redraws whole rows, so `write`
   * replaces this prefix with a cursor movement.
   */
  drawnPrefix = "";
  #stop?: () => void;

  constructor(private readonly screen: Screen, private readonly onEndOfInput: () => void) {
    // Reading from a terminal that has hung up fails, so treat an error as the end of input too.
    process.stdin.setEncoding("utf8").on("end", onEndOfInput).on("error", onEndOfInput);
  }

  start(onInput: (key: string) => void, onResize: () => void): void {
    const keys = new StdinBuffer({ escapeTimeout: ESCAPE_TIMEOUT_MS });
    keys.on("data", (key) => onInput(toLatinShortcut(key)));
    keys.on("paste", (text) => onInput(PASTE_START + text + PASTE_END));
    let mayPredateRawMode = true;
    let inPaste = false;
    const onData = (chunk: string): void => {
      // Some programs send CRLF for one Enter.
      if (!inPaste) chunk = chunk.replace(/\r\n$/, "\r");
      // Before raw mode began, the tty driver translated Enter to LF, which would read as Ctrl-J.
      if (mayPredateRawMode) chunk = chunk.replaceAll("\n", "\r");
      mayPredateRawMode = false;
      const pasted = inPaste ? "" : UNBRACKETED_PASTE.exec(chunk)?.[0] ?? "";
      const [start, end] = [chunk.lastIndexOf(PASTE_START), chunk.lastIndexOf(PASTE_END)];
      inPaste = start > end || (inPaste && end < 0);
      if (pasted) onInput(PASTE_START + pasted + PASTE_END);
      if (chunk !== pasted) keys.process(chunk.slice(pasted.length));
    };
    const drainTimer = setTimeout(() => mayPredateRawMode = false, INPUT_DRAIN_MS);
    process.stdin.setRawMode(true).on("data", onData).resume();
    Deno.addSignalListener("SIGWINCH", onResize);
    this.write(ENABLE_MODES);
    this.#stop = () => {
      clearTimeout(drainTimer);
      keys.destroy();
      Deno.removeSignalListener("SIGWINCH", onResize);
      this.write(DISABLE_MODES);
      attempt(() => process.stdin.off("data", onData).pause().setRawMode(false));
    };
  }

  stop(): void {
    this.#stop?.();
    this.#stop = undefined;
  }

  restoreOnExit = () => this.stop();

  write(data: string): void {
    // pi-tui ends every line with an OSC 8 hyperlink reset. knack prints no hyperlinks, so drop it.
    let text = data.replaceAll("\x1b]8;;\x07", "");
    if (this.drawnPrefix) {
      text = text.replace(
        CLEAR_ROW + this.drawnPrefix,
        `${cursorToColumnAfter(this.drawnPrefix)}\x1b[K`,
      );
    }
    try {
      this.screen.writeRaw(this.screen.hasColour ? text : text.replace(STYLE_CODE, ""));
    } catch {
      // A failed write means that the terminal has hung up.
      this.onEndOfInput();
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

  // No-ops. Key release events are never enabled, so there is no input to drain, and knack leaves
  // the window's title and progress indicators alone.
  async drainInput(): Promise<void> {}
  setTitle(): void {}
  setProgress(): void {}
  setProgramStatus(): void {}
}
