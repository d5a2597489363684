/** One Ctrl-C can arrive twice within this time: from the terminal, and from a parent process. */
const DUPLICATE_SIGINT_MS = 1000;

/**
 * Handles SIGINT, SIGTERM and SIGHUP. Ctrl-C cancels the work that `runCancellable` is running. If
 * there is none, or if it is still running a second after it was cancelled, Ctrl-C exits with 130.
 */
export class InterruptHandler {
  #current?: AbortController;
  #cancelledAt = -Infinity;
  #ignoredUntil = -Infinity;

  constructor() {
    // `Deno.exit` fires "unload", which stops child processes and restores the
    // terminal.
    Deno.addSignalListener("SIGINT", () => {
      if (performance.now() > this.#ignoredUntil) this.interrupt();
    });
    Deno.addSignalListener("SIGTERM", () => Deno.exit(143));
    Deno.addSignalListener("SIGHUP", () => Deno.exit(129));
  }

  /** Whether `runCancellable` is running work. */
  get isBusy(): boolean {
    return !!this.#current;
  }

  /** Aborts the running work. Returns false if there is none, or if it was already aborted. */
  cancel(): boolean {
    if (!this.#current || this.#current.signal.aborted) return false;
    this.#cancelledAt = performance.now();
    this.#current.abort(new DOMException("Cancelled.", "AbortError"));
    return true;
  }

  /** Handles one Ctrl-C. Raw mode sends no SIGINT, so key handlers call this too. */
  interrupt(): void {
    if (this.cancel()) return;
    if (performance.now() - this.#cancelledAt > DUPLICATE_SIGINT_MS) Deno.exit(130);
  }

  /** Runs `work` with a signal that Ctrl-C aborts. Calls must not be nested. */
  async runCancellable<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#current = new AbortController();
    try {
      return await work(this.#current.signal);
    } finally {
      this.#current = undefined;
    }
  }

  /** Ignores SIGINT while `work` runs a foreground program, for which Ctrl-C is then meant. */
  async ignoreDuring<T>(work: () => Promise<T>): Promise<T> {
    this.#ignoredUntil = Infinity;
    try {
      return await work();
    } finally {
      // Race: the program can exit on SIGINT before knack's listener has run, so wait longer.
      this.#ignoredUntil = performance.now() + DUPLICATE_SIGINT_MS;
    }
  }
}
