/** Ranks paths by how well they match what was typed after `@`. */

/** The cost of starting a run of matched letters at the start of a word, and inside one. */
const [WORD_START_COST, MID_WORD_COST] = [1, 2];
/** The added cost of a run that starts in a folder's name, and not in the file's. */
const FOLDER_COST = 2;
/** The rank of the best match whose letters are not adjacent. */
const SCATTERED_RANK = 5;
/** More than any path's length, so that length only decides between paths of one rank. */
const RANK_WEIGHT = 2 ** 16;
const SEPARATORS = "/_-. ";

/** A path, and its form for matching, which is computed once. */
export interface PathCandidate {
  /** A folder's path ends in a slash. */
  path: string;
  folded: string;
}

export function toPathCandidate(path: string): PathCandidate {
  return { path, folded: fold(path.replace(/\/$/, "")) };
}

/**
 * The best `limit` paths that have the letters of `typed` in order, ignoring case. First comes the
 * exact path, then a file of that name, a name that starts with it, a name that contains it, a path
 * that contains it, and last scattered letters. Among equals, the shorter path wins.
 */
export function rankPaths(
  candidates: Iterable<PathCandidate>,
  typed: string,
  limit: number,
): string[] {
  const query = fold(typed);
  const segmentCount = query.split("/").length;
  let best: { path: string; score: number }[] = [];
  let scoreToBeat = Infinity;
  const keepBest = (): typeof best => best.sort((a, b) => a.score - b.score).slice(0, limit);
  for (const candidate of candidates) {
    const { path, folded } = candidate;
    if (!hasInOrder(folded, query)) continue;
    const adjacentRank = path === typed ? 0 : rankAdjacent(folded, query, segmentCount);
    // `scatterCost` is the slow part, so skip a path that it could not get into the result.
    if (adjacentRank === undefined && scoreToBeat < SCATTERED_RANK * RANK_WEIGHT) continue;
    const rank = adjacentRank ?? SCATTERED_RANK + scatterCost(candidate, query);
    const score = rank * RANK_WEIGHT + path.length;
    // Sorting every match of a short query would delay the keystroke in a large project.
    if (score >= scoreToBeat || best.push({ path, score }) < 2 * limit) continue;
    best = keepBest();
    scoreToBeat = best.at(-1)!.score;
  }
  return keepBest().map(({ path }) => path);
}

function fold(text: string): string {
  return text.normalize("NFC").toLowerCase();
}

function hasInOrder(text: string, letters: string): boolean {
  for (let at = 0, from = 0; at < letters.length; at++) {
    from = text.indexOf(letters[at], from) + 1;
    if (from === 0) return false;
  }
  return true;
}

/** Undefined unless `path` contains `query`. Its name has as many segments as the query. */
function rankAdjacent(path: string, query: string, segmentCount: number): number | undefined {
  if (!path.includes(query)) return undefined;
  let slash = path.length;
  for (let left = segmentCount; left > 0 && slash > 0; left--) {
    slash = path.lastIndexOf("/", slash - 1);
  }
  const name = path.slice(slash + 1);
  if (!name.startsWith(query)) return name.includes(query) ? 3 : 4;
  return name === query || name.lastIndexOf(".") === query.length ? 1 : 2;
}

/** The cost of the cheapest way to match `query` as runs of adjacent letters. */
function scatterCost({ path, folded }: PathCandidate, query: string): number {
  const nameStart = folded.lastIndexOf("/") + 1;
  const runCost = (at: number): number => {
    const isWordStart = at === 0 || SEPARATORS.includes(folded[at - 1]) ||
      SEPARATORS.includes(folded[at]) ||
      (path[at] !== folded[at] && path[at - 1] === folded[at - 1]);
    return (isWordStart ? WORD_START_COST : MID_WORD_COST) + (at < nameStart ? FOLDER_COST : 0);
  };
  // Each place where the previous letter can match, in order, with the least cost up to there.
  let previous = [{ at: -2, cost: 0 }];
  for (const letter of query.split("")) {
    const current: typeof previous = [];
    let [next, cheapest] = [0, Infinity];
    for (let at = previous[0].at; (at = folded.indexOf(letter, at + 1)) >= 0;) {
      while (previous[next]?.at < at) cheapest = Math.min(cheapest, previous[next++].cost);
      const last = previous[next - 1];
      const continued = last.at === at - 1 ? last.cost : Infinity;
      current.push({ at, cost: Math.min(continued, cheapest + runCost(at)) });
    }
    previous = current;
  }
  return Math.min(...previous.map(({ cost }) => cost));
}
