import { truncateMiddle } from "../core/mod.ts";

/** Characters that a sub-agent gets of each kind. One line may take two thirds of them. */
const BOUNDS = { talk: 12_000, answer: 24_000 };

export interface TranscriptLine {
  speaker: string;
  text: string;
  /** The skill whose answer it is. */
  skill?: string;
  /** The threads that hold it already. */
  knownTo?: string[];
}

/** What the user has said and been told, and what skills have answered, word for word. */
export class Transcript {
  readonly #lines: TranscriptLine[] = [];

  get length(): number {
    return this.#lines.length;
  }

  add(line: TranscriptLine): void {
    const text = truncateMiddle(line.text.trim(), BOUNDS[kindOf(line)] * 2 / 3);
    const last = this.#lines.at(-1);
    const isPassedOn = line.speaker === "Assistant" && last?.skill &&
      last.text === truncateMiddle(line.text.trim(), BOUNDS.answer * 2 / 3);
    if (text && !isPassedOn) this.#lines.push({ ...line, text });
  }

  /** The latest of the wanted lines from `start` on that fit the bounds, oldest first. */
  formatSince(start: number, wanted: (line: TranscriptLine) => boolean): string {
    const room = { ...BOUNDS };
    const newestFirst = this.#lines.slice(start).filter(wanted).reverse();
    const fitting = newestFirst.filter((line) =>
      (room[kindOf(line)] -= line.speaker.length + line.text.length) >= 0
    );
    return fitting.reverse().map(({ speaker, text }) => `${speaker}: ${text}`).join("\n");
  }
}

function kindOf({ skill }: TranscriptLine): keyof typeof BOUNDS {
  return skill ? "answer" : "talk";
}
