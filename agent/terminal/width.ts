/**
 * The width of text in terminal columns.
 *
 * The Unicode table comes from `get-east-asian-width`. `string-width`, which is built on that
 * table, is too slow to import at start-up: it creates an `Intl.Segmenter` and an emoji regex as it
 * loads. The tests compare this file's results with those of `string-width`.
 */
import { eastAsianWidth } from "get-east-asian-width";
import { graphemes } from "../text/graphemes.ts";

/** The columns that `text` takes. It must have no escape codes. A tab or newline counts as one. */
export function textWidth(text: string): number {
  if (!/[^ -~]/.test(text)) return text.length;
  let width = 0;
  for (const grapheme of graphemes(text)) width += graphemeWidth(grapheme);
  return width;
}

/**
 * The columns that one grapheme takes: 2 for an emoji or a CJK character, and otherwise one for
 * each visible code point, of which an Indic syllable can have several.
 */
export function graphemeWidth(grapheme: string): number {
  if (grapheme.length === 1 && grapheme <= "~") return 1;
  if (isWide(grapheme)) return 2;
  let width = 0;
  for (const char of grapheme) if (!isZeroWidth(char)) width++;
  return width;
}

/** Whether the grapheme is a double-width glyph: an emoji or a CJK character. */
export function isWide(grapheme: string): boolean {
  if (eastAsianWidth(grapheme.codePointAt(0)!) === 2) return true;
  // A narrow symbol is drawn as an emoji in a flag, or before U+FE0F, a skin tone or a joiner.
  return grapheme.length > 1 &&
    /^(\p{Regional_Indicator}|\p{Emoji}(\ufe0f|\p{Emoji_Modifier}|\u200d))/u.test(grapheme);
}

/** Whether `char` is a non-spacing combining mark or an invisible format character. */
function isZeroWidth(char: string): boolean {
  return /[\p{Mn}\p{Me}\p{Cf}]/u.test(char);
}
