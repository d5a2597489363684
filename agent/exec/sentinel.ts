/**
 * Background jobs keep a command's output pipes open, so end-of-file cannot mark the end of the
 * command. Instead, its shell prints a sentinel: unique bytes and a number.
 */

/** Every sentinel starts with this byte. It never occurs in UTF-8, which makes searching cheap. */
const FIRST_BYTE = 0xf5;
/** Enough for the largest PID. */
const DIGITS = 7;

type ByteSink = (bytes: Uint8Array) => void;

/** A random sentinel, as bytes and as the `printf` format that prints them with a number. */
export function createSentinel(): { bytes: Uint8Array; printfFormat: string } {
  const id = crypto.randomUUID();
  return {
    bytes: Uint8Array.of(FIRST_BYTE, ...new TextEncoder().encode(id)),
    printfFormat: `\\${FIRST_BYTE.toString(8)}${id}%0${DIGITS}d`,
  };
}

/** Finds and removes a sentinel in a stream, even if the sentinel is split between chunks. */
export class SentinelScanner {
  /** The end of the previous chunk, held back because it may be the start of the sentinel. */
  #pending = new Uint8Array();

  constructor(
    private readonly sentinel: Uint8Array,
    private readonly onOutput: ByteSink,
    private readonly onSentinel: (value: number) => void,
  ) {}

  scan(chunk: Uint8Array): void {
    const bytes = this.#pending.length ? new Uint8Array([...this.#pending, ...chunk]) : chunk;
    this.#pending = new Uint8Array();
    const start = findSentinelStart(this.sentinel, bytes);
    if (start < 0) return this.onOutput(bytes);
    if (start > 0) this.onOutput(bytes.subarray(0, start));
    const end = start + this.sentinel.length + DIGITS;
    if (end > bytes.length) {
      this.#pending = bytes.slice(start);
      return;
    }
    this.onSentinel(Number(String.fromCharCode(...bytes.subarray(end - DIGITS, end))));
    if (end < bytes.length) this.scan(bytes.subarray(end));
  }

  /** Passes on any held-back bytes. Call it when the stream has ended. */
  flush(): void {
    if (this.#pending.length > 0) this.onOutput(this.#pending);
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
