/** Finds where a command's output ends in a stream that stays open, however that is cut into chunks. */

/** A byte that no UTF-8 text holds, so that few others have to be looked at. */
const LEAD = 0xf5;
const CODE_DIGITS = 3;

type Pass = (bytes: Uint8Array) => void;

export class SentinelScanner {
  #awaited?: { text: Uint8Array; found(code: number): void };
  /** The end of the last chunk, if an ending may begin there. */
  #held = new Uint8Array();

  /** An ending that no output holds by chance, as bytes and as `printf` takes it. */
  static make(): { text: Uint8Array; format: string } {
    const word = crypto.randomUUID();
    const text = Uint8Array.of(LEAD, ...new TextEncoder().encode(word));
    return { text, format: `\\${LEAD.toString(8)}${word}` };
  }

  /** Gives the exit code that follows this text. */
  expect(text: Uint8Array): Promise<number> {
    return new Promise((found) => this.#awaited = { text, found });
  }

  /** Passes on all of the chunk but an ending. */
  take(chunk: Uint8Array, pass: Pass): void {
    const bytes = this.#held.length ? new Uint8Array([...this.#held, ...chunk]) : chunk;
    this.#held = new Uint8Array();
    const awaited = this.#awaited;
    const at = awaited ? startOf(awaited.text, bytes) : -1;
    if (!awaited || at < 0) return pass(bytes);
    if (at > 0) pass(bytes.subarray(0, at));
    const end = at + awaited.text.length + CODE_DIGITS;
    if (end > bytes.length) return void (this.#held = bytes.slice(at));
    this.#awaited = undefined;
    awaited.found(Number(String.fromCharCode(...bytes.subarray(end - CODE_DIGITS, end))));
    if (end < bytes.length) pass(bytes.subarray(end));
  }

  flush(pass: Pass): void {
    if (this.#held.length > 0) pass(this.#held);
  }
}

/** Where `text` begins, be it whole or cut off by the end of `bytes`. */
function startOf(text: Uint8Array, bytes: Uint8Array): number {
  let at = bytes.indexOf(LEAD);
  while (at >= 0 && !text.every((byte, index) => byte === (bytes[at + index] ?? byte))) {
    at = bytes.indexOf(LEAD, at + 1);
  }
  return at;
}
