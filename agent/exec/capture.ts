/** Collects output of any size in a fixed amount of memory and disk space. */
import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";
import { decodeOutput } from "../text/mod.ts";

/** How many bytes of a long stream's head, and of its tail, the model sees. */
const EXCERPT_BYTES = 8 * 1024;
const MAX_LOG_BYTES = 10 * 2 ** 20;

/** A log file that keeps the first 10 MB written to it. */
export class CappedLogFile {
  #size = 0;
  /** A write has failed, as on a full disk. Writes never throw, and later ones are dropped. */
  hasFailed = false;

  constructor(readonly path: string) {}

  /** Appends to the file. The first call creates it, even with no bytes. */
  write(bytes: Uint8Array): void {
    if (this.#size >= MAX_LOG_BYTES || this.hasFailed) return;
    const part = bytes.subarray(0, MAX_LOG_BYTES - this.#size);
    this.hasFailed = !attempt(() => {
      if (this.#size === 0) ensurePrivateDir(dirname(this.path));
      Deno.writeFileSync(this.path, part, { append: true, mode: 0o600 });
      this.#size += part.length;
      return true;
    });
  }
}

/** Keeps the first and last 8 KB of a stream in memory. A longer stream is also saved to a file. */
export class OutputCapture {
  /** The whole stream while it fits; after that, its head followed by its tail. */
  readonly #buffer = new Uint8Array(2 * EXCERPT_BYTES);
  readonly #log: CappedLogFile;
  #totalBytes = 0;

  /** @param logPath Where to save the stream, up to 10 MB, if it does not fit in memory. */
  constructor(logPath: string) {
    this.#log = new CappedLogFile(logPath);
  }

  write(chunk: Uint8Array): void {
    const buffer = this.#buffer;
    const offset = this.#totalBytes;
    this.#totalBytes += chunk.length;
    if (this.#totalBytes <= buffer.length) return buffer.set(chunk, offset);

    // On the first overflow, the log starts with what has been buffered so far.
    if (offset <= buffer.length) this.#log.write(buffer.subarray(0, offset));
    this.#log.write(chunk);

    // Fill the rest of the buffer, then shift the tail half left to make room for the newest bytes.
    const room = Math.max(0, buffer.length - offset);
    if (room) buffer.set(chunk.subarray(0, room), offset);
    const newest = chunk.subarray(room).subarray(-EXCERPT_BYTES);
    buffer.copyWithin(EXCERPT_BYTES, EXCERPT_BYTES + newest.length);
    buffer.set(newest, buffer.length - newest.length);
  }

  /** Whether {@link text} omits the middle of the stream. */
  get isCut(): boolean {
    return this.#totalBytes > this.#buffer.length;
  }

  /** The decoded output, with a note in place of an omitted middle, and any encoding warning. */
  get text(): string {
    const buffer = this.#buffer;
    const omittedBytes = this.#totalBytes - buffer.length;
    const parts = omittedBytes <= 0 ? [decodeOutput(buffer.subarray(0, this.#totalBytes))] : [
      decodeOutput(buffer.subarray(0, EXCERPT_BYTES), "end"),
      { text: `[${omittedBytes} bytes left out. ${this.#describeLog()}]` },
      decodeOutput(buffer.subarray(EXCERPT_BYTES), "start"),
    ];
    const text = parts.map((part) => part.text).join("\n");
    const warning = parts.find((part) => part.warning)?.warning;
    return warning ? `${text.trimEnd()}\n[${warning}]` : text;
  }

  #describeLog(): string {
    if (this.#log.hasFailed) return "They could not be saved: the disk may be full.";
    const saved = this.#totalBytes > MAX_LOG_BYTES ? "The first 10 MB are" : "All of it is";
    return `${saved} in ${this.#log.path}`;
  }
}
