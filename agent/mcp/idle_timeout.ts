/** How long a silence lasts before it is reported. */
const LONG_WAIT_MS = 10_000;

/** A timeout that restarts on activity, and can be paused while the user answers a question. */
export class IdleTimeout implements Disposable {
  /** Aborts when the timeout expires, when the parent signal aborts, and on disposal. */
  readonly signal: AbortSignal;
  hasExpired = false;
  readonly #controller = new AbortController();
  #timer?: ReturnType<typeof setTimeout>;
  #longWaitTimer?: ReturnType<typeof setTimeout>;
  #pauseCount = 0;

  /** @param onLongWait Called at most once, after ten seconds without activity. */
  constructor(readonly ms: number, parent: AbortSignal, private onLongWait?: () => void) {
    this.signal = AbortSignal.any([parent, this.#controller.signal]);
    this.reset();
  }

  /** Restarts the full countdown, unless the timeout is paused or its signal has aborted. */
  reset(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#longWaitTimer);
    if (this.#pauseCount > 0 || this.signal.aborted) return;
    this.#longWaitTimer = setTimeout(() => {
      if (!this.signal.aborted) this.onLongWait?.();
      this.onLongWait = undefined;
    }, LONG_WAIT_MS);
    this.#timer = setTimeout(() => {
      this.hasExpired = true;
      this.#controller.abort("The request timed out.");
    }, this.ms);
  }

  /** Stops the countdown, which restarts in full once every `pause` has had its `resume`. */
  pause(): void {
    this.#pauseCount++;
    this.reset();
  }

  resume(): void {
    this.#pauseCount--;
    this.reset();
  }

  /** The limit in words, such as "1.5 s" or "30 min". */
  get limit(): string {
    return this.ms % 60_000 === 0 ? `${this.ms / 60_000} min` : `${this.ms / 1000} s`;
  }

  [Symbol.dispose](): void {
    this.#controller.abort();
    this.reset();
  }
}
