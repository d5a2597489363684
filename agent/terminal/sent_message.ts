/** Draws a message that the user has sent, as it stays in the transcript. */
import { pluralize } from "../core/mod.ts";
import { graphemePrefix } from "../text/graphemes.ts";
import type { Screen } from "./screen.ts";
import { type StyledLine, type StyledSpan, wrapHanging } from "./text.ts";

/** The prefix of the line editor's first row, and of a sent message in the transcript. */
export const MESSAGE_PROMPT: StyledSpan = ["cyan", "> "];

/** A message over these limits is truncated in the transcript, but still sent whole. */
const LIMITS = { rows: 12, characters: 2000 };

export function sentMessageLines(text: string, screen: Screen): StyledLine[] {
  const shown = graphemePrefix(text, LIMITS.characters);
  const rows = wrapHanging(MESSAGE_PROMPT, [["bold", shown]], screen.size.columns - 1);
  if (rows.length <= LIMITS.rows && shown === text) return rows;
  const size = `${pluralize(text.split("\n").length, "line")}, ${text.length} characters`;
  return [...rows.slice(0, LIMITS.rows), [["dim", `  … ${size} in total`]]];
}
