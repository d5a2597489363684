/** The record of the dialogue that a subagent gets as background for its task. */
import { truncateMiddle } from "../core/mod.ts";

/** How much dialogue and how much of skills' answers a subagent gets. A line may use two thirds. */
const MAX_CHARACTERS = { dialogue: 12_000, answer: 24_000 };

/** One message in the transcript. The text may itself span several lines. */
interface TranscriptLine {
  speaker: string;
  text: string;
  /** If the text is a skill's answer, the name of that skill. */
  skill?: string;
  /** The ids of the threads whose own messages already contain this text. */
  knownTo?: string[];
  /** If set, only agents on this profile may see the text. */
  profile?: string;
}

/** The user's and the assistant's messages, notes, and skills' answers. It is never compacted. */
export class Transcript {
  readonly #lines: TranscriptLine[] = [];

  get length(): number {
    return this.#lines.length;
  }

  /** Appends a line, unless it is empty or is the assistant repeating a skill's answer verbatim. */
  add(line: TranscriptLine): void {
    const text = truncateMiddle(line.text.trim(), MAX_CHARACTERS[lineKind(line)] * 2 / 3);
    const last = this.#lines.at(-1);
    const repeatsSkillAnswer = line.speaker === "Assistant" && last?.skill &&
      last.text === truncateMiddle(line.text.trim(), MAX_CHARACTERS.answer * 2 / 3);
    if (text && !repeatsSkillAnswer) this.#lines.push({ ...line, text });
  }

  /** Formats the included lines from `start` on, without the oldest if they exceed the limits. */
  formatSince(start: number, include: (line: TranscriptLine) => boolean): string {
    const remaining = { ...MAX_CHARACTERS };
    const newestFirst = this.#lines.slice(start).filter(include).reverse();
    const fitting = newestFirst.filter((line) =>
      (remaining[lineKind(line)] -= line.speaker.length + line.text.length) >= 0
    );
    return fitting.reverse().map(({ speaker, text }) => `${speaker}: ${text}`).join("\n");
  }
}

function lineKind({ skill }: TranscriptLine): keyof typeof MAX_CHARACTERS {
  return skill ? "answer" : "dialogue";
}
