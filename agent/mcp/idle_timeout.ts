/** A time limit that progress renews, and that stands still while the user is being asked. */
export class IdleTimeout {
  /** Aborted when time runs out, when the caller's signal is, and at the end. */
  readonly signal: AbortSignal;
  ranOut = false;
  readonly #over = new AbortController();
  #timer?: ReturnType<typeof setTimeout>;
  #pauses = 0;

  constructor(readonly ms: number, signal: AbortSignal) {
    this.signal = AbortSignal.any([signal, this.#over.signal]);
    this.renew();
  }

  renew(): void {
    clearTimeout(this.#timer);
    if (this.#pauses > 0 || this.signal.aborted) return;
    this.#timer = setTimeout(() => {
      this.ranOut = true;
      this.#over.abort("It took too long.");
    }, this.ms);
  }

  pause(): void {
    this.#pauses++;
    this.renew();
  }

  resume(): void {
    this.#pauses--;
    this.renew();
  }

  /** Gives up on something that takes no signal. */
  race<T>(work: T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      Promise.resolve(work).then(resolve, reject);
      if (this.signal.aborted) reject(this.signal.reason);
      this.signal.addEventListener("abort", () => reject(this.signal.reason));
    });
  }

  end(): void {
    clearTimeout(this.#timer);
    this.#over.abort();
  }
}
