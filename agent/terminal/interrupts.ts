/** One Ctrl-C can arrive twice, from the terminal and from a parent such as `deno task`. */
const ECHO_MS = 1000;

/** Ctrl-C cancels the work in hand. With none, or when cancelling does not help, it ends knack. */
export class Interrupts {
  #current?: AbortController;
  #cancelledAt = -Infinity;

  constructor() {
    // `Deno.exit` fires "unload", on which children are ended and the terminal is restored.
    Deno.addSignalListener("SIGINT", () => this.fire());
    Deno.addSignalListener("SIGTERM", () => Deno.exit(143));
    Deno.addSignalListener("SIGHUP", () => Deno.exit(129));
  }

  fire(): void {
    if (this.#current && !this.#current.signal.aborted) {
      this.#cancelledAt = performance.now();
      this.#current.abort(new DOMException("Cancelled.", "AbortError"));
    } else if (performance.now() - this.#cancelledAt > ECHO_MS) Deno.exit(130);
  }

  async during<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#current = new AbortController();
    try {
      return await work(this.#current.signal);
    } finally {
      this.#current = undefined;
    }
  }
}
