/** A timeout that restarts on activity, and can be paused while the user answers a question. */
export class IdleTimeout implements Disposable {
  /** Aborts when the timeout expires, when the parent signal aborts, and on disposal. */
  readonly signal: AbortSignal;
  hasExpired = false;
  readonly #controller = new AbortController();
  #timer?: ReturnType<typeof setTimeout>;
  #pauseCount = 0;

  constructor(readonly ms: number, parent: AbortSignal) {
    this.signal = AbortSignal.any([parent, this.#controller.signal]);
    this.reset();
  }

  /** Restarts the full countdown, unless the timeout is paused or its signal has aborted. */
  reset(): void {
    clearTimeout(this.#timer);
    if (this.#pauseCount > 0 || this.signal.aborted) return;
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

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#controller.abort();
  }
}
