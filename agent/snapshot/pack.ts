import { basename } from "node:path";
import { unlockAndClose, writeAllBytes } from "../fs/mod.ts";
import type { PackLocation } from "./entry.ts";

const BUFFER_BYTES = 2 ** 20;

/**
 * Writes one turn's pack file, which is the contents of other files, concatenated with no framing.
 * The file stays locked until it is closed, which tells other processes that the turn is running.
 */
export class PackWriter {
  readonly name: string;
  readonly #file: Deno.FsFile;
  readonly #buffer = new Uint8Array(BUFFER_BYTES);
  #bufferedBytes = 0;
  #size = 0;
  #writeError?: unknown;

  constructor(path: string) {
    this.name = basename(path);
    this.#file = Deno.openSync(path, { createNew: true, write: true, mode: 0o600 });
    this.#file.tryLockSync(true);
  }

  /** The pack's length in bytes, including those that are still buffered. */
  get size(): number {
    return this.#size;
  }

  /** Appends a copy of `bytes`, possibly buffered until {@link flush}. Returns their location. */
  append(bytes: Uint8Array): PackLocation {
    if (this.#bufferedBytes + bytes.length > BUFFER_BYTES) this.flush();
    if (bytes.length > BUFFER_BYTES) this.#write(bytes);
    else {
      this.#buffer.set(bytes, this.#bufferedBytes);
      this.#bufferedBytes += bytes.length;
    }
    const location = { pack: this.name, at: this.#size };
    this.#size += bytes.length;
    return location;
  }

  /**
   * Writes the buffered bytes. After one failed write, every call throws until {@link truncate} is
   * called, since later bytes would land at the wrong offsets.
   */
  flush(): void {
    const bytes = this.#buffer.subarray(0, this.#bufferedBytes);
    this.#bufferedBytes = 0;
    this.#write(bytes);
  }

  /** Rolls the pack back to an earlier size, which frees disk space and clears a write error. */
  truncate(size: number): void {
    this.#bufferedBytes = 0;
    this.#file.truncateSync(size);
    this.#file.seekSync(size, Deno.SeekMode.Start);
    this.#size = size;
    this.#writeError = undefined;
  }

  close(): void {
    unlockAndClose(this.#file);
  }

  #write(bytes: Uint8Array): void {
    if (this.#writeError) throw this.#writeError;
    try {
      writeAllBytes(this.#file, bytes);
    } catch (error) {
      this.#writeError = error;
      throw error;
    }
  }
}
