import { after } from "./timer.ts";

/** Tells when a server has been silent for a while, and again after each further while. */
export class StallTimer {
  #heardAt = performance.now();
  #stalls = 0;
  #cancel?: () => void;

  /** @param onStall Gets the number of stalls in a row, and can ask whether this one has ended since. */
  constructor(
    private readonly ms: number,
    private readonly onStall: (count: number, isOver: () => boolean) => Promise<void>,
  ) {
    this.#wait();
  }

  reset(): void {
    this.#heardAt = performance.now();
    this.#stalls = 0;
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  #wait(): void {
    const since = this.#heardAt;
    const isOver = (): boolean => this.#heardAt !== since || !this.#cancel;
    this.#cancel = after(since + this.ms * (this.#stalls + 1) - performance.now(), async () => {
      if (!isOver()) await this.onStall(++this.#stalls, isOver);
      if (this.#cancel) this.#wait();
    });
  }
}
