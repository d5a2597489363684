// deno-lint-ignore-file no-control-regex
/** Finds out what a resize did to the screen, by asking the terminal once the size has settled. */

/** Dragging a window's edge sends a stream of resizes. */
const SETTLE_MS = 60;
const REPLY_TIMEOUT_MS = 400;

/** Asks for the terminal's model (secondary device attributes), then for the cursor's position. */
const QUERY = "\x1b[>c\x1b[6n";
const MODEL_REPLY = /^\x1b\[[>?]([\d;]*)c$/;
const CURSOR_REPLY = /^\x1b\[(\d+);\d+R$/;
/** xterm, PuTTY and the Linux console cut lines off at a resize, where others wrap them again. */
const TRUNCATING_MODELS = /^(41;\d{3};0|0;136;0|6)$/;
/** Values of TERM for those that do so too, but do not report a model. */
const TRUNCATING_TERMS = /^(st|linux|putty|vt\d+)(-|$)/;
/** xterm.js, as in VS Code. */
const DRIFTING_MODEL = "0;276;0";

/** What a terminal did to its screen at a resize. */
export interface ResizeOutcome {
  /** Whether it wrapped the lines again. */
  reflows: boolean;
  /** Whether it moved the cursor down for rows that it added below the cursor, too. */
  cursorDrifts: boolean;
  /** The rows above the cursor, if it replied. tmux scrolls some away even if the screen has room. */
  cursorRow?: number;
}

export class ResizeProbe {
  /** A terminal that never replies is most likely a program that embeds xterm.js. */
  #model = DRIFTING_MODEL;
  #timer?: ReturnType<typeof setTimeout>;
  #unansweredQueries = 0;
  #isAwaitingReply = false;

  constructor(
    private readonly write: (codes: string) => void,
    private readonly onSettled: (outcome: ResizeOutcome) => void,
    private readonly term = "",
  ) {}

  /** Whether a resize has happened whose outcome is not known yet. */
  get isPending(): boolean {
    return this.#timer !== undefined;
  }

  /** Call it at every change of size. */
  start(): void {
    this.#cancel();
    this.#timer = setTimeout(() => {
      this.#unansweredQueries++;
      this.#isAwaitingReply = true;
      this.#timer = setTimeout(() => this.#finish(), REPLY_TIMEOUT_MS);
      this.write(QUERY);
    }, SETTLE_MS);
  }

  /** Settles a pending resize at once. Without a reply, it assumes what erases the least. */
  settleNow(): void {
    if (!this.isPending) return;
    this.#cancel();
    this.onSettled({ reflows: false, cursorDrifts: false });
  }

  /** Returns whether `input` is a reply, even a late one, and so not a key. */
  takeReply(input: string): boolean {
    const [model, row] = [MODEL_REPLY, CURSOR_REPLY].map((reply) => reply.exec(input)?.[1]);
    if (model !== undefined) this.#model = model;
    if (row === undefined || this.#unansweredQueries === 0) return model !== undefined;
    // An earlier query's reply describes an earlier size.
    if (--this.#unansweredQueries === 0 && this.#isAwaitingReply) this.#finish(Number(row) - 1);
    return true;
  }

  #cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isAwaitingReply = false;
  }

  #finish(cursorRow?: number): void {
    this.#cancel();
    const reflows = !TRUNCATING_TERMS.test(this.term) && !TRUNCATING_MODELS.test(this.#model);
    this.onSettled({ reflows, cursorDrifts: this.#model === DRIFTING_MODEL, cursorRow });
  }
}
