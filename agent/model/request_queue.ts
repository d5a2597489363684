/** Runs requests one at a time, for a server that cannot hold several in its context window. */
import { unlessAborted } from "../core/mod.ts";

/** The requests to one model. They run side by side until `isSerial` is set. */
export class RequestQueue {
  isSerial = false;
  /** One promise for each request that is running or waiting, which resolves when it ends. */
  readonly #unfinished = new Set<Promise<void>>();

  /** Yields the items of `request`. If the queue is serial, it first waits for earlier requests. */
  async *run<T>(request: () => AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
    const earlier = this.isSerial ? [...this.#unfinished] : [];
    const { promise: finished, resolve } = Promise.withResolvers<void>();
    this.#unfinished.add(finished);
    try {
      await unlessAborted(Promise.all(earlier), signal);
      yield* request();
    } finally {
      this.#unfinished.delete(finished);
      resolve();
    }
  }
}
