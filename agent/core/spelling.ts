/** "Did you mean" suggestions. */

const MAX_EDITS = 2;
const MIN_PREFIX_LENGTH = 3;

/**
 * The closest candidate that `word` could be a typo of, or of equally close ones the first.
 *
 * @param maxEdits By default one for every four characters of `word`, up to two.
 */
export function suggestSpelling(
  word: string,
  candidates: readonly string[],
  maxEdits = Math.min(MAX_EDITS, Math.floor(word.length / 4)),
): string | undefined {
  for (let edits = 0; edits <= maxEdits; edits++) {
    const found = candidates.find((candidate) => isWithinEdits(word, candidate, edits));
    if (found !== undefined) return found;
  }
  return undefined;
}

/**
 * As {@link suggestSpelling}, for a word that is known to be wrong, where a poor guess costs
 * little. It also ignores case, corrects short words, and completes the start of a name.
 */
export function suggestName(typed: string, names: readonly string[]): string | undefined {
  const word = typed.toLowerCase();
  if (word.length < MIN_PREFIX_LENGTH) return undefined;
  return suggestSpelling(word, names, 1) ?? names.find((name) => name.startsWith(word)) ??
    (word.length > 5 ? suggestSpelling(word, names, MAX_EDITS) : undefined);
}

/** An edit changes, drops or adds one character, or swaps two neighbours. */
function isWithinEdits(a: string, b: string, maxEdits: number): boolean {
  if (Math.abs(a.length - b.length) > maxEdits) return false;
  if (a === b) return true;
  let common = 0;
  while (a[common] === b[common]) common++;
  const isSwap = a[common] === b[common + 1] && a[common + 1] === b[common];
  return maxEdits > 0 &&
    [[1, 1], [1, 0], [0, 1], ...isSwap ? [[2, 2]] : []].some(([skipA, skipB]) =>
      isWithinEdits(a.slice(common + skipA), b.slice(common + skipB), maxEdits - 1)
    );
}
