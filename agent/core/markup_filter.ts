/** Holds back streamed text that may be a tool call, until the whole reply shows what it is. */
import { CALL_TOKENS } from "./call_markup.ts";

const TOKENS = [...CALL_TOKENS, "<|channel|>", "<|start|>", "<|end|>"];
const LONGEST = Math.max(...TOKENS.map(({ length }) => length));
const MARKUP = new RegExp([...TOKENS, "to=functions."].map(RegExp.escape).join("|"));

export function containsCallMarkup(text: string): boolean {
  return MARKUP.test(text);
}

/** Splits one reply's streamed text into what can be shown at once and what must wait. */
export class MarkupFilter {
  shown = "";
  held = "";
  #hasMarkup = false;
  /** The end of `shown`. Slicing that would copy the whole text for each piece. */
  #recent = "";

  /** Takes the next piece of the stream, and returns the text to show now. */
  add(piece: string): string {
    this.held += piece;
    if (this.#hasMarkup) return "";
    // The start of `to=functions.` is an ordinary word, so it may have been shown already.
    const recent = this.#recent;
    const start = (recent + this.held).search(MARKUP);
    this.#hasMarkup = start >= 0;
    const end = this.#hasMarkup ? Math.max(start - recent.length, 0) : partialTokenStart(this.held);
    const text = this.held.slice(0, end);
    this.held = this.held.slice(text.length);
    this.shown += text;
    this.#recent = (recent + text).slice(-LONGEST);
    return text;
  }
}

/** The index at which the text ends in the start of a token, or else the text's length. */
function partialTokenStart(text: string): number {
  let start = Math.max(0, text.length - LONGEST);
  while (!TOKENS.some((token) => token.startsWith(text.slice(start)))) start++;
  return start;
}
