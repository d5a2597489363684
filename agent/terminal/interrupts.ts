/** One Ctrl-C can arrive twice, from the terminal and from a parent such as `deno task`. */
const ECHO_MS = 1000;

/** Ctrl-C cancels the work in hand. With none, or when cancelling does not help, it ends knack. */
export class InterruptHandler {
  #current?: AbortController;
  #cancelledAt = -Infinity;
  #mutedUntil = -Infinity;

  constructor() {
    // `Deno.exit` fires "unload", on which children are ended and the terminal is restored.
    Deno.addSignalListener("SIGINT", () => {
      if (performance.now() > this.#mutedUntil) this.interrupt();
    });
    Deno.addSignalListener("SIGTERM", () => Deno.exit(143));
    Deno.addSignalListener("SIGHUP", () => Deno.exit(129));
  }

  get isBusy(): boolean {
    return !!this.#current;
  }

  /** Returns false if there is no work that has not been cancelled. */
  cancel(): boolean {
    if (!this.#current || this.#current.signal.aborted) return false;
    this.#cancelledAt = performance.now();
    this.#current.abort(new DOMException("Cancelled.", "AbortError"));
    return true;
  }

  interrupt(): void {
    if (this.cancel()) return;
    if (performance.now() - this.#cancelledAt > ECHO_MS) Deno.exit(130);
  }

  async runCancellable<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#current = new AbortController();
    try {
      return await work(this.#current.signal);
    } finally {
      this.#current = undefined;
    }
  }

  /** A Ctrl-C in a program that has the terminal is that program's, though knack hears it too. */
  async ignoreDuring<T>(work: () => Promise<T>): Promise<T> {
    this.#mutedUntil = Infinity;
    try {
      return await work();
    } finally {
      // The program can end of it before knack has heard.
      this.#mutedUntil = performance.now() + ECHO_MS;
    }
  }
}
