const MAX_SLIPS = 2;

/** The candidate that `word` is a slip of the fingers for. */
export function suggestSpelling(word: string, candidates: readonly string[]): string | undefined {
  const allowed = Math.min(MAX_SLIPS, Math.floor(word.length / 4));
  return candidates.find((candidate) => isWithin(word, candidate, allowed));
}

/** Whether adding, dropping or changing so many characters turns one text into the other. */
function isWithin(a: string, b: string, slips: number): boolean {
  if (Math.abs(a.length - b.length) > slips) return false;
  if (a === b) return true;
  let same = 0;
  while (a[same] === b[same]) same++;
  return slips > 0 &&
    [[1, 1], [1, 0], [0, 1]].some(([inA, inB]) =>
      isWithin(a.slice(same + inA), b.slice(same + inB), slips - 1)
    );
}
