import { dirname } from "node:path";
import { privateDir } from "../disk/mod.ts";

/** How much of a stream's start, and of its end, the model is shown. */
const EDGE = 8 * 1024;
const SPILL_LIMIT = 10 * 2 ** 20;

/** Takes any amount of output in a fixed amount of memory. What does not fit goes to a file. */
export class Capture {
  readonly #kept = new Uint8Array(2 * EDGE);
  #total = 0;

  constructor(private readonly spillPath: string) {}

  write(chunk: Uint8Array): void {
    const kept = this.#kept;
    const before = this.#total;
    this.#total += chunk.length;
    if (this.#total <= kept.length) return kept.set(chunk, before);

    if (before <= kept.length) {
      privateDir(dirname(this.spillPath));
      this.#spill(kept.subarray(0, before));
    }
    if (before < SPILL_LIMIT) this.#spill(chunk.subarray(0, SPILL_LIMIT - before));

    const room = Math.max(0, kept.length - before);
    if (room) kept.set(chunk.subarray(0, room), before);
    const newest = chunk.subarray(room).subarray(-EDGE);
    kept.copyWithin(EDGE, EDGE + newest.length);
    kept.set(newest, kept.length - newest.length);
  }

  #spill(bytes: Uint8Array): void {
    Deno.writeFileSync(this.spillPath, bytes, { append: true, mode: 0o600 });
  }

  get text(): string {
    const part = (from: number, to?: number): string =>
      new TextDecoder().decode(this.#kept.subarray(from, to));
    if (this.#total <= this.#kept.length) return part(0, this.#total);
    const saved = this.#total > SPILL_LIMIT ? "The first 10 MB are" : "All of it is";
    const gap = `[${
      this.#total - this.#kept.length
    } bytes left out. ${saved} in ${this.spillPath}]`;
    return `${part(0, EDGE)}\n${gap}\n${part(EDGE)}`;
  }
}
