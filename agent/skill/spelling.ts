/** "Did you mean" suggestions. */

const MAX_EDITS = 2;

/**
 * The first candidate that `word` could be a typo of. One edit is allowed for every four characters
 * of `word`, up to two edits.
 */
export function suggestSpelling(word: string, candidates: readonly string[]): string | undefined {
  const maxEdits = Math.min(MAX_EDITS, Math.floor(word.length / 4));
  return candidates.find((candidate) => isWithinEditDistance(word, candidate, maxEdits));
}

/** Whether the Levenshtein distance between `a` and `b` is at most `maxEdits`. */
function isWithinEditDistance(a: string, b: string, maxEdits: number): boolean {
  if (Math.abs(a.length - b.length) > maxEdits) return false;
  if (a === b) return true;
  let common = 0;
  while (a[common] === b[common]) common++;
  // At the first difference, try a substitution, a deletion and an insertion.
  return maxEdits > 0 &&
    [[1, 1], [1, 0], [0, 1]].some(([skipA, skipB]) =>
      isWithinEditDistance(a.slice(common + skipA), b.slice(common + skipB), maxEdits - 1)
    );
}
