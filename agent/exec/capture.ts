import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";
import { decodeOutput } from "../text/mod.ts";

/** How much of a stream's start, and of its end, the model is shown. */
const EDGE = 8 * 1024;
const LOG_LIMIT = 10 * 2 ** 20;

/** A file that takes the start of any amount of output. A full disk costs only the file. */
export class CappedLogFile {
  #size = 0;
  isBroken = false;

  constructor(readonly path: string) {}

  write(bytes: Uint8Array): void {
    const part = bytes.subarray(0, Math.max(0, LOG_LIMIT - this.#size));
    if (part.length === 0 || this.isBroken) return;
    this.isBroken = !attempt(() => {
      if (this.#size === 0) ensurePrivateDir(dirname(this.path));
      Deno.writeFileSync(this.path, part, { append: true, mode: 0o600 });
      return this.#size += part.length;
    });
  }
}

/** Takes any amount of output in a fixed amount of memory. What does not fit goes to a file. */
export class OutputCapture {
  readonly #kept = new Uint8Array(2 * EDGE);
  readonly #log: CappedLogFile;
  #total = 0;

  constructor(spillPath: string) {
    this.#log = new CappedLogFile(spillPath);
  }

  write(chunk: Uint8Array): void {
    const kept = this.#kept;
    const before = this.#total;
    this.#total += chunk.length;
    if (this.#total <= kept.length) return kept.set(chunk, before);

    if (before <= kept.length) this.#log.write(kept.subarray(0, before));
    this.#log.write(chunk);

    const room = Math.max(0, kept.length - before);
    if (room) kept.set(chunk.subarray(0, room), before);
    const newest = chunk.subarray(room).subarray(-EDGE);
    kept.copyWithin(EDGE, EDGE + newest.length);
    kept.set(newest, kept.length - newest.length);
  }

  get text(): string {
    const kept = this.#kept;
    const parts = this.#total <= kept.length ? [decodeOutput(kept.subarray(0, this.#total))] : [
      decodeOutput(kept.subarray(0, EDGE), "end"),
      { text: `[${this.#total - kept.length} bytes left out. ${this.#whereIsTheRest()}]` },
      decodeOutput(kept.subarray(EDGE), "start"),
    ];
    const text = parts.map((part) => part.text).join("\n");
    const doubt = parts.find((part) => part.doubt)?.doubt;
    return doubt ? `${text.trimEnd()}\n[${doubt}]` : text;
  }

  #whereIsTheRest(): string {
    if (this.#log.isBroken) return "They could not be saved: the disk may be full.";
    return `${
      this.#total > LOG_LIMIT ? "The first 10 MB are" : "All of it is"
    } in ${this.#log.path}`;
  }
}
