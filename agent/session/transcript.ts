import { clip } from "../core/mod.ts";

const MAX_CHARACTERS = 12_000;

/** What the user has said and been told, word for word, so that a sub-agent knows it too. */
export class Transcript {
  readonly #lines: string[] = [];

  add(speaker: "User" | "Assistant", text: string): void {
    if (text.trim()) this.#lines.push(`${speaker}: ${clip(text.trim(), MAX_CHARACTERS * 2 / 3)}`);
  }

  /** The latest lines that fit, oldest first. */
  recent(): string {
    let room = MAX_CHARACTERS;
    const tooOld = this.#lines.findLastIndex((line) => (room -= line.length) < 0);
    this.#lines.splice(0, tooOld + 1);
    return this.#lines.join("\n");
  }
}
