import type { FileLine } from "../fs/mod.ts";

export const PAGE_LINES = 2000;
const PAGE_CHARACTERS = 40_000;

/** One page of `read_file` output. It gets a file's lines in order, and keeps those in range. */
export class LinePage {
  readonly #shown: string[] = [];
  #room = PAGE_CHARACTERS;
  /** The number of the last line passed to {@link add}. */
  #seen = 0;

  constructor(private readonly offset: number, private limit: number) {}

  /** Whether a line after the page has been added, so that only the line count can change. */
  get isFull(): boolean {
    return this.#seen >= this.offset + this.limit;
  }

  /** Whether the page ends in a truncated line, which might run to the end of the file. */
  get isCut(): boolean {
    return this.#room < -1;
  }

  add({ number, text, column, continues }: FileLine): void {
    this.#seen = number;
    if (number < this.offset || this.isFull || column > 0) return;
    if (text.length <= this.#room) this.#shown.push(text);
    else if (this.#shown.length > 0) return void (this.limit = this.#shown.length);
    else {
      const length = `${continues ? "over " : ""}${text.length}`;
      const start = text.slice(0, this.#room).toWellFormed();
      this.#shown.push(`${start} [line cut: it has ${length} characters. grep shows any part.]`);
    }
    this.#room -= text.length + 1;
  }

  /** @param size Describes the file's size in the footer, if its lines were not all counted. */
  text(size?: string): string {
    const { offset } = this;
    if (this.#seen === 0) return "(empty file)";
    if (offset > this.#seen) throw new Error(`The file has only ${this.#seen} lines.`);
    const last = offset + this.#shown.length - 1;
    const footer = `[Lines ${offset}-${last} of ${size ?? this.#seen}. Continue with offset ${
      last + 1
    }.]`;
    return [...this.#shown, ...size || last < this.#seen ? [footer] : []].join("\n");
  }
}
