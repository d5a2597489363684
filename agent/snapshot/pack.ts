import { Buffer } from "node:buffer";
import { basename } from "node:path";
import type { PackLocation } from "./entry.ts";

const BATCH_BYTES = 2 ** 20;

/** A file of other files' bytes, end to end. It is locked for as long as its turn runs. */
export class PackWriter {
  readonly name: string;
  readonly #file: Deno.FsFile;
  #waiting: Uint8Array[] = [];
  #written = 0;
  #size = 0;
  #failure?: unknown;

  constructor(path: string) {
    this.name = basename(path);
    this.#file = Deno.openSync(path, { createNew: true, write: true, mode: 0o600 });
    this.#file.tryLockSync(true);
  }

  get size(): number {
    return this.#size;
  }

  /** The bytes are on disk after the next {@link flush}. */
  add(bytes: Uint8Array): PackLocation {
    const copy = { pack: this.name, at: this.#size };
    this.#waiting.push(bytes);
    this.#size += bytes.length;
    if (this.#size - this.#written > BATCH_BYTES) this.flush();
    return copy;
  }

  /** After one failure every call fails, as later bytes would not be where their copies say. */
  flush(): void {
    let bytes: Uint8Array = Buffer.concat(this.#waiting.splice(0));
    if (this.#failure) throw this.#failure;
    try {
      while (bytes.length > 0) bytes = bytes.subarray(this.#file.writeSync(bytes));
    } catch (error) {
      throw this.#failure = error;
    }
    this.#written = this.#size;
  }

  /** Gives the disk back the room that was taken since the pack had this size. */
  cut(size: number): void {
    this.#waiting = [];
    this.#file.truncateSync(size);
    this.#file.seekSync(size, Deno.SeekMode.Start);
    this.#size = this.#written = size;
    this.#failure = undefined;
  }

  close(): void {
    this.#file.close();
  }
}
