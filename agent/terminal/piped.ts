import { type Input, unlessAborted } from "./input.ts";
import type { Screen } from "./screen.ts";

/** Input that is not a terminal: its lines are the messages and the answers, in order. */
export class PipedLines implements Input {
  readonly isTerminal = false;
  #reader?: ReadableStreamDefaultReader<string>;
  #text = "";
  #ended = false;
  /** A read outlives a cancelled question, and its line goes to the next one. */
  #reading?: Promise<void>;

  constructor(private readonly screen: Screen) {}

  start(): void {
    this.#reader ??= Deno.stdin.readable.pipeThrough(new TextDecoderStream()).getReader();
  }

  message(): Promise<string | undefined> {
    return this.#line();
  }

  async answer(prompt: string, signal?: AbortSignal): Promise<string | undefined> {
    this.screen.endLine();
    this.screen.write(prompt);
    const line = await this.#line(signal);
    this.screen.write(`${line ?? "(end of input)"}\n`);
    return line;
  }

  async #line(signal?: AbortSignal): Promise<string | undefined> {
    this.start();
    while (!this.#ended && !this.#text.includes("\n")) {
      this.#reading ??= this.#reader!.read().then(({ done, value = "" }) => {
        this.#ended = done;
        this.#text += value;
        this.#reading = undefined;
      });
      await unlessAborted(this.#reading, signal);
    }
    if (!this.#text) return undefined;
    const [line] = this.#text.split("\n", 1);
    this.#text = this.#text.slice(line.length + 1);
    return line.replace(/\r$/, "");
  }
}
