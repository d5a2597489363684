import { unlessAborted, withTimeout } from "../core/mod.ts";
import { concatBytes, decodeOutput } from "../text/mod.ts";
import { INPUT_DRAIN_MS, type MenuItem, type UserInput, waitForTypingPause } from "./input.ts";
import type { InterruptHandler } from "./interrupts.ts";
import type { Screen } from "./screen.ts";
import type { StyledLine } from "./text.ts";

const CTRL_C = "\x03";
/** On a busy machine, reading end-of-file from a closed pipe can take this long. */
const FIRST_LOOK_MS = 400;
const NEWLINE_BYTE = 10;
const BACKSPACE_KEYS = "\b\x7f";
/** The UTF-16 encodings, keyed by their byte order mark in hexadecimal. */
const UTF_16_BY_BOM: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };

/**
 * `UserInput` that reads stdin line by line, without a line editor. From a pipe, each line is the
 * next message or answer. It also serves a terminal that knack cannot redraw, such as one with
 * TERM=dumb, where the operating system does the line editing.
 */
export class LineInput implements UserInput {
  readonly isTerminal = Deno.stdin.isTerminal();
  readonly hasMenus = false;
  #chunks?: AsyncGenerator<string, undefined>;
  /** Text that has been read but not yet returned. */
  #buffer = "";
  #hasInputEnded = false;
  /** Whether the pipe has been seen empty but open, as when a program writes a line at a time. */
  #isHeldOpen = false;
  /** A read cannot be aborted, so after a cancelled question the next one reuses it. */
  #pendingRead?: Promise<void>;

  constructor(private readonly screen: Screen, private readonly interrupts: InterruptHandler) {}

  get hasEnded(): boolean {
    return this.#hasInputEnded && !this.#buffer;
  }

  async lookForEnd(): Promise<void> {
    const readAhead = async (): Promise<void> => {
      while (!this.#hasInputEnded && !this.#buffer) await this.#fillBuffer();
    };
    if (this.isTerminal) return;
    await withTimeout(this.#isHeldOpen ? INPUT_DRAIN_MS : FIRST_LOOK_MS, readAhead());
    this.#isHeldOpen ||= !!this.#pendingRead;
  }

  openLineEditor(_: unknown, greet: () => Promise<void>): Promise<void> {
    return greet();
  }

  async restoreDraft(): Promise<void> {}

  readMessage(): Promise<string | undefined> {
    return this.isTerminal ? this.#askTerminal("> ") : this.#readLine();
  }

  async ask(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    if (!this.isTerminal) return await this.#askPipe(prompt, (line) => line, signal);
    await this.#inRawMode(() => this.#discardTypeAhead(signal));
    return await this.#askTerminal(prompt, signal);
  }

  async askSecret(prompt: string): Promise<string | undefined> {
    if (!this.isTerminal) return await this.#askPipe(prompt, () => "");
    const keys = await this.#inRawMode(() => {
      this.screen.write(prompt);
      return this.#readLine();
    });
    this.screen.endLine();
    // Raw mode turns off line editing, so apply the backspaces here.
    const typed: string[] = [];
    for (const key of keys ?? "") {
      if (BACKSPACE_KEYS.includes(key)) typed.pop();
      else typed.push(key);
    }
    return keys && typed.join("");
  }

  async pick(title: string, items: MenuItem[]): Promise<string | undefined> {
    this.screen.print(["bold", title]);
    const rows = items.map(({ value, label = value, hint = "" }, index): StyledLine => [
      `${index + 1}`,
      label,
      ["dim", hint],
    ]);
    this.screen.table(rows, "  ");
    for (;;) {
      const answer = (await this.ask("Number: "))?.trim();
      const item = items[Number(answer) - 1] ?? items.find(({ value }) => value === answer);
      // Only a terminal is asked again: a pipe's next line is meant for the next prompt.
      if (item || !answer || !this.isTerminal) return item?.value;
    }
  }

  page(lines: StyledLine[]): Promise<void> {
    return Promise.resolve(this.screen.printAll(lines));
  }

  withTerminalReleased<T>(work: () => Promise<T>): Promise<T> {
    return work();
  }

  /** Prints the prompt, reads a line, and prints `echo(line)`, since a pipe does not echo. */
  async #askPipe(
    prompt: string,
    echo: (line: string) => string,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    this.screen.endLine();
    this.screen.write(prompt);
    const line = await this.#readLine(signal);
    this.screen.write(`${line === undefined ? "(end of input)" : echo(line)}\n`);
    return line;
  }

  #askTerminal(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    this.screen.endLine();
    // The terminal echoes the user's newline. After `write`, the screen would add a second one.
    this.screen.writeRaw(this.screen.paint([prompt]));
    return this.#readLine(signal);
  }

  /** In raw mode, the terminal echoes nothing and a partial line can be read. */
  async #inRawMode<T>(work: () => Promise<T>): Promise<T> {
    Deno.stdin.setRaw(true);
    try {
      return await work();
    } finally {
      Deno.stdin.setRaw(false);
    }
  }

  /** Reads and drops keys until typing pauses, so that they cannot answer the next prompt. */
  async #discardTypeAhead(signal?: AbortSignal): Promise<void> {
    let lastKeyAt = -Infinity;
    await waitForTypingPause(() => {
      if (this.#buffer) lastKeyAt = performance.now();
      this.#buffer = "";
      if (!this.#hasInputEnded) this.#fillBuffer();
      return lastKeyAt;
    }, signal);
  }

  #fillBuffer(): Promise<void> {
    this.#chunks ??= decodeChunks(Deno.stdin.readable, this.isTerminal);
    return this.#pendingRead ??= this.#chunks.next().then(({ done = false, value = "" }) => {
      this.#hasInputEnded = done;
      this.#pendingRead = undefined;
      this.#buffer += this.isTerminal ? value.replaceAll("\r", "\n") : value;
      if (this.isTerminal && value.includes(CTRL_C)) this.interrupts.interrupt();
    });
  }

  /** The next line without its ending, or undefined at the end of input. */
  async #readLine(signal?: AbortSignal): Promise<string | undefined> {
    while (!this.#hasInputEnded && !this.#buffer.includes("\n")) {
      await unlessAborted(this.#fillBuffer(), signal);
    }
    if (!this.#buffer) return undefined;
    const [line] = this.#buffer.split("\n", 1);
    this.#buffer = this.#buffer.slice(line.length + 1);
    return line.replace(/\r$/, "");
  }
}

/**
 * Decodes stdin. A terminal is UTF-8, and a pipe that starts with a UTF-16 byte order mark is
 * UTF-16. Any other pipe may be in a legacy encoding, which can be detected only from whole lines,
 * so its bytes are held back until a newline arrives.
 */
async function* decodeChunks(
  chunks: AsyncIterable<Uint8Array>,
  isTerminal: boolean,
): AsyncGenerator<string, undefined> {
  let decoder = isTerminal ? new TextDecoder() : undefined;
  let partialLine: Uint8Array[] = [];
  let isFirstChunk = true;
  for await (const chunk of chunks) {
    const utf16 = isFirstChunk && UTF_16_BY_BOM[chunk.subarray(0, 2).toHex()];
    if (utf16) decoder ??= new TextDecoder(utf16);
    isFirstChunk = false;
    const end = chunk.lastIndexOf(NEWLINE_BYTE) + 1;
    if (decoder) yield decoder.decode(chunk, { stream: true });
    else if (end === 0) partialLine.push(chunk);
    else {
      yield detectAndDecode([...partialLine, chunk.subarray(0, end)]);
      partialLine = [chunk.subarray(end)];
    }
  }
  yield detectAndDecode(partialLine);
}

function detectAndDecode(chunks: Uint8Array[]): string {
  return decodeOutput(concatBytes(chunks)).text.replace(/^\ufeff/, "");
}
