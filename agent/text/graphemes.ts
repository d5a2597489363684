/** Grapheme clusters: what a reader sees as one character, such as a flag or an accented letter. */

/**
 * Matches a character that might join its neighbour in one grapheme. Latin letters, common
 * punctuation, and symbols from arrows to Braille do not, and they cover all of knack's own text.
 */
// deno-lint-ignore no-control-regex
const NEEDS_SEGMENTER = /[^\0-\x0c\x0e-\u02ff\u2010-\u2027\u2190-\u28ff]/;

/** Created on first use, since loading its Unicode data would add about 10 ms to every start. */
let segmenter: Intl.Segmenter | undefined;

/** Yields the graphemes of `text` in order. */
export function* graphemes(text: string): Generator<string> {
  if (!NEEDS_SEGMENTER.test(text)) return yield* text;
  segmenter ??= new Intl.Segmenter();
  for (const { segment } of segmenter.segment(text)) yield segment;
}

/** The longest prefix of `text` that has at most `maxLength` code units and splits no grapheme. */
export function graphemePrefix(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  let length = 0;
  for (const grapheme of graphemes(text)) {
    if (length + grapheme.length > maxLength) break;
    length += grapheme.length;
  }
  return text.slice(0, length);
}
