import { concatBytes, decodeOutput } from "../text/mod.ts";
import { type MenuItem, unlessAborted, type UserInput, waitForTypingPause } from "./input.ts";
import type { InterruptHandler } from "./interrupts.ts";
import type { Screen } from "./screen.ts";
import type { StyledLine } from "./text.ts";

const CTRL_C = "\x03";
const NEWLINE = 10;
const UTF_16: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };
const BACKSPACE = "\b\x7f";

/**
 * Input without an editor. A pipe's lines are the messages and the answers, in order. A terminal
 * that cannot be drawn on gives lines too, as the system edits them.
 */
export class LineInput implements UserInput {
  readonly isTerminal = Deno.stdin.isTerminal();
  readonly hasMenus = false;
  #texts?: AsyncGenerator<string, undefined>;
  #text = "";
  #ended = false;
  /** A read outlives a cancelled question, and its line goes to the next one. */
  #reading?: Promise<void>;

  constructor(private readonly screen: Screen, private readonly interrupts: InterruptHandler) {}

  async openEditor(): Promise<void> {}

  async restoreDraft(): Promise<void> {}

  readMessage(): Promise<string | undefined> {
    return this.isTerminal ? this.#typed("> ") : this.#line();
  }

  async ask(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    if (!this.isTerminal) return await this.#piped(prompt, (line) => line, signal);
    await this.#raw(() => this.#discardTyped(signal));
    return await this.#typed(prompt, signal);
  }

  async askSecret(prompt: string): Promise<string | undefined> {
    if (!this.isTerminal) return await this.#piped(prompt, () => "");
    const keys = await this.#raw(() => {
      this.screen.write(prompt);
      return this.#line();
    });
    this.screen.endLine();
    const typed: string[] = [];
    for (const key of keys ?? "") {
      if (BACKSPACE.includes(key)) typed.pop();
      else typed.push(key);
    }
    return keys && typed.join("");
  }

  async pick(title: string, choices: MenuItem[]): Promise<string | undefined> {
    this.screen.print(["bold", title]);
    this.screen.table(
      choices.map((it, at) => [`${at + 1}`, it.label ?? it.value, ["dim", it.hint ?? ""]]),
      "  ",
    );
    for (;;) {
      const reply = (await this.ask("Number: "))?.trim();
      const choice = choices[Number(reply) - 1] ?? choices.find(({ value }) => value === reply);
      if (choice || !reply || !this.isTerminal) return choice?.value;
    }
  }

  page(lines: StyledLine[]): Promise<void> {
    return Promise.resolve(this.screen.printAll(lines));
  }

  withTerminalReleased<T>(work: () => Promise<T>): Promise<T> {
    return work();
  }

  async #piped(
    prompt: string,
    echo: (line: string) => string,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    this.screen.endLine();
    this.screen.write(prompt);
    const line = await this.#line(signal);
    this.screen.write(`${line === undefined ? "(end of input)" : echo(line)}\n`);
    return line;
  }

  /** The terminal echoes the line and its end. */
  #typed(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    this.screen.endLine();
    this.screen.writeRaw(this.screen.paint([prompt]));
    return this.#line(signal);
  }

  /** In raw mode a terminal echoes nothing, and gives up a line that is only half typed. */
  async #raw<T>(work: () => Promise<T>): Promise<T> {
    Deno.stdin.setRaw(true);
    try {
      return await work();
    } finally {
      Deno.stdin.setRaw(false);
    }
  }

  async #discardTyped(signal?: AbortSignal): Promise<void> {
    let lastKeyAt = -Infinity;
    await waitForTypingPause(() => {
      if (this.#text) lastKeyAt = performance.now();
      this.#text = "";
      if (!this.#ended) this.#read();
      return lastKeyAt;
    }, signal);
  }

  #read(): Promise<void> {
    this.#texts ??= textsOf(Deno.stdin.readable, this.isTerminal);
    return this.#reading ??= this.#texts.next().then(({ done = false, value = "" }) => {
      this.#ended = done;
      this.#reading = undefined;
      this.#text += this.isTerminal ? value.replaceAll("\r", "\n") : value;
      if (this.isTerminal && value.includes(CTRL_C)) this.interrupts.interrupt();
    });
  }

  async #line(signal?: AbortSignal): Promise<string | undefined> {
    while (!this.#ended && !this.#text.includes("\n")) await unlessAborted(this.#read(), signal);
    if (!this.#text) return undefined;
    const [line] = this.#text.split("\n", 1);
    this.#text = this.#text.slice(line.length + 1);
    return line.replace(/\r$/, "");
  }
}

/** A pipe may bring a file in a legacy encoding, which only whole lines give away. */
async function* textsOf(
  chunks: AsyncIterable<Uint8Array>,
  isTerminal: boolean,
): AsyncGenerator<string, undefined> {
  let known = isTerminal ? new TextDecoder() : undefined;
  let held: Uint8Array[] | undefined;
  for await (const chunk of chunks) {
    const marked = !held && UTF_16[chunk.subarray(0, 2).toHex()];
    if (marked) known ??= new TextDecoder(marked);
    held ??= [];
    const end = chunk.lastIndexOf(NEWLINE) + 1;
    if (known) yield known.decode(chunk, { stream: true });
    else if (end === 0) held.push(chunk);
    else {
      yield textOf([...held, chunk.subarray(0, end)]);
      held = [chunk.subarray(end)];
    }
  }
  yield textOf(held ?? []);
}

function textOf(chunks: Uint8Array[]): string {
  return decodeOutput(concatBytes(chunks)).text.replace(/^\ufeff/, "");
}
