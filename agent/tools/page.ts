import type { FileLine } from "../fs/mod.ts";

export const PAGE_LINES = 2000;
const PAGE_CHARACTERS = 40_000;

/** The lines that one read shows. It is offered them in order, and keeps only its own. */
export class LinePage {
  readonly #shown: string[] = [];
  #room = PAGE_CHARACTERS;
  /** The number of the last line that was offered. */
  #seen = 0;

  constructor(private readonly offset: number, private limit: number) {}

  /** A line after the page has been seen, so nothing more can change it but the count of lines. */
  get isFull(): boolean {
    return this.#seen >= this.offset + this.limit;
  }

  /** Its last line is cut, and may go on for as long as the file does. */
  get isCut(): boolean {
    return this.#room < -1;
  }

  add({ number, text, column, continues: unfinished }: FileLine): void {
    this.#seen = number;
    if (number < this.offset || this.isFull || column > 0) return;
    if (text.length <= this.#room) this.#shown.push(text);
    else if (this.#shown.length > 0) return void (this.limit = this.#shown.length);
    else {
      const length = `${unfinished ? "over " : ""}${text.length}`;
      const start = text.slice(0, this.#room).toWellFormed();
      this.#shown.push(`${start} [line cut: it has ${length} characters. grep shows any part.]`);
    }
    this.#room -= text.length + 1;
  }

  /** @param size What to say of the file's size, if its lines were not all counted. */
  text(size?: string): string {
    const { offset } = this;
    if (this.#seen === 0) return "(empty file)";
    if (offset > this.#seen) throw new Error(`The file has only ${this.#seen} lines.`);
    const last = offset + this.#shown.length - 1;
    const footer = `[Lines ${offset}-${last} of ${size ?? this.#seen}. Go on with offset ${
      last + 1
    }.]`;
    return [...this.#shown, ...size || last < this.#seen ? [footer] : []].join("\n");
  }
}
