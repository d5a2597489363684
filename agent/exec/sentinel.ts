/**
 * A shell that runs many commands keeps its output pipes open, so end-of-file cannot mark the end
 * of a command. Instead, the shell then prints a sentinel: unique bytes and the exit code.
 */

/** Every sentinel starts with this byte. It never occurs in UTF-8, which makes searching cheap. */
const FIRST_BYTE = 0xf5;
const EXIT_CODE_DIGITS = 3;

type ByteSink = (bytes: Uint8Array) => void;

/** A random sentinel, as bytes and as the `printf` format that prints those bytes. */
export function createSentinel(): { bytes: Uint8Array; printfFormat: string } {
  const id = crypto.randomUUID();
  return {
    bytes: Uint8Array.of(FIRST_BYTE, ...new TextEncoder().encode(id)),
    printfFormat: `\\${FIRST_BYTE.toString(8)}${id}`,
  };
}

/** Finds and removes a sentinel in a stream, even if the sentinel is split between chunks. */
export class SentinelScanner {
  #expected?: { sentinel: Uint8Array; resolve(exitCode: number): void };
  /** The end of the previous chunk, held back because it may be the start of the sentinel. */
  #pending = new Uint8Array();

  /** Starts looking for `sentinel`, and resolves to the exit code that follows it. */
  expect(sentinel: Uint8Array): Promise<number> {
    return new Promise((resolve) => this.#expected = { sentinel, resolve });
  }

  /** Writes a chunk to `sink`, except for the sentinel and its exit code. */
  scan(chunk: Uint8Array, sink: ByteSink): void {
    const bytes = this.#pending.length ? new Uint8Array([...this.#pending, ...chunk]) : chunk;
    this.#pending = new Uint8Array();
    const expected = this.#expected;
    const start = expected ? findSentinelStart(expected.sentinel, bytes) : -1;
    if (!expected || start < 0) return sink(bytes);
    if (start > 0) sink(bytes.subarray(0, start));
    const end = start + expected.sentinel.length + EXIT_CODE_DIGITS;
    if (end > bytes.length) {
      this.#pending = bytes.slice(start);
      return;
    }
    this.#expected = undefined;
    expected.resolve(Number(String.fromCharCode(...bytes.subarray(end - EXIT_CODE_DIGITS, end))));
    if (end < bytes.length) sink(bytes.subarray(end));
  }

  /** Writes any held-back bytes to `sink`. Call it when the stream has ended. */
  flush(sink: ByteSink): void {
    if (this.#pending.length > 0) sink(this.#pending);
  }
}

/** The index at which `sentinel` starts, whole or cut off by the end of `bytes`, or -1. */
function findSentinelStart(sentinel: Uint8Array, bytes: Uint8Array): number {
  let start = bytes.indexOf(FIRST_BYTE);
  while (start >= 0 && !sentinel.every((byte, index) => byte === (bytes[start + index] ?? byte))) {
    start = bytes.indexOf(FIRST_BYTE, start + 1);
  }
  return start;
}
