/** Keyword search over skills, ranked with BM25. CJK means Chinese, Japanese and Korean. */

const STOP_WORDS = new Set(
  `a about all also am an and any are as at be been but by can could do does for from get got has have
   help how i if in into is it its just like me my need not of on one or our out please should so some
   than that the their them then there these they this to up us use used user using want was we what
   when where which while who why will with would you your`.split(/\s+/),
);

const CJK = "\\u3040-\\u30ff\\u3400-\\u9fff\\uac00-\\ud7af";
const WORD = new RegExp(`[${CJK}]+|[a-z0-9\\u00c0-\\u1fff]+[+#]*`, "g");
const STARTS_WITH_CJK = new RegExp(`^[${CJK}]`);

/** A crude English stemmer. Stems need not be words: queries and skills are stemmed alike. */
function stem(word: string): string {
  if (word.length < 4) return word;
  return word.replace(/ies$/, "y").replace(/([^su])s$/, "$1")
    .replace(
      /(?<=.{3})(ization|isation|ation|izing|ating|ment|ing|ize|ise|ate|ion|er|or|ed|ly|al)$/,
      "",
    )
    .replace(/(?<=.{3})[ey]$/, "").replace(/(?<=.{2})([^ls])\1$/, "$1");
}

/** A word's stem, or nothing for a stop word. A run of CJK gives its unigrams and bigrams. */
function wordTerms(word: string): string[] {
  if (!STARTS_WITH_CJK.test(word)) return STOP_WORDS.has(word) ? [] : [stem(word)];
  return [...word].flatMap((char, i) => i ? [char, word[i - 1] + char] : [char]);
}

function tokenize(text: string): string[] {
  return text.normalize("NFKC").toLowerCase().match(WORD) ?? [];
}

/** Splits a text into the terms that search compares: lowercase stems, without stop words. */
export function searchTerms(text: string): string[] {
  return tokenize(text).flatMap(wordTerms);
}

/** A query that has one word of a comma-separated group also matches the group's other words. */
const SYNONYMS = `powerpoint pptx slides deck presentation, excel xlsx spreadsheet, word docx,
  kubernetes k8s, javascript js, typescript ts, python py, bash sh shell, c# csharp dotnet, go golang,
  sql postgres mysql sqlite database, chart graph plot visualization, diagram illustration figure,
  image photo picture, bug defect, ticket issue, outage incident, api endpoint, docs documentation,
  slow performance faster optimize, security vulnerability, ui frontend, repo repository git`
  .split(",");

/**
 * A query in one of these scripts also searches for the language's English name, because skills for
 * one country are often described in English. Japanese comes before Chinese, as it has kanji too.
 */
const LANGUAGE_BY_SCRIPT: [RegExp, string][] = [
  [/[\uac00-\ud7af]/, "korean"],
  [/[\u3040-\u30ff]/, "japanese"],
  [/[\u3400-\u9fff]/, "chinese"],
];

interface Searchable {
  name: string;
  description: string;
  whenToUse?: string;
}

/** How many characters of a body are indexed. Its start usually restates what the skill is for. */
const INDEXED_BODY_LENGTH = 2500;
/** A skill's name is indexed this many times, which gives it more weight than the description. */
const NAME_REPEATS = 2;
/** A term is indexed at most this many times per body. */
const MAX_BODY_REPEATS = 2;
/** In an index entry, separates the terms of the metadata from those of the body. */
const BODY_SEPARATOR = " |";

/**
 * Returns a function that builds a skill's index entry, and that memoizes stemming across calls. An
 * entry is a string of space-separated terms, so that it can be cached with the skill and scanned
 * for all of a query's terms with one regular expression.
 */
export function createIndexer(): (skill: Searchable, body?: string) => string {
  const memo = new Map<string, string[]>();
  const toTerms = (text: string): string[] =>
    tokenize(text).flatMap((word) => memo.get(word) ?? memo.set(word, wordTerms(word)).get(word)!);
  return ({ name, description, whenToUse = "" }, body = "") => {
    const counts = new Map<string, number>();
    const bodyTerms = toTerms(body.slice(0, INDEXED_BODY_LENGTH)).filter((term) => {
      const count = (counts.get(term) ?? 0) + 1;
      counts.set(term, count);
      return term.length > 1 && count <= MAX_BODY_REPEATS;
    });
    const metadataTerms = toTerms(`${`${name} `.repeat(NAME_REPEATS)}${description} ${whenToUse}`);
    return ` ${metadataTerms.join(" ")}${BODY_SEPARATOR} ${bodyTerms.join(" ")} `;
  };
}

/** BM25's k1: the higher it is, the more each repeat of a term adds to the score. */
const BM25_K1 = 1.2;
/** BM25's b: how much long metadata is penalized, from 0 to 1. */
const BM25_B = 0.7;
/** The weight of a term in the body, relative to one in metadata of average length. */
const BODY_WEIGHT = 0.3;
/** The weight of a synonym, and of a prefix match such as "dockerfile" for "docker". */
const INEXACT_WEIGHT = 0.5;
/** The weight of a single CJK character, which is less specific than a bigram. */
const UNIGRAM_WEIGHT = 0.2;
/** The weight of the whole query's score when skills are ranked for one of its clauses. */
const WHOLE_QUERY_WEIGHT = 0.3;
const MAX_QUERY_LENGTH = 6000;
const MAX_CLAUSES = 12;
/** Where one task in a long message may end and the next begin. */
const CLAUSE_BOUNDARY =
  /(?<=[.!?;:])\s+|[\n。！？；]|,\s+(?:and|then|also|plus)\s|\s(?:and then|and also|after that)\s/i;
const MIN_CLAUSE_TERMS = 3;

export interface SearchMatch {
  /** The entry's position in the index. */
  index: number;
  /**
   * The score for the whole query, on a scale that does not depend on the number of entries. A word
   * that occurs once in one description, and nowhere else, adds about 0.45.
   */
  score: number;
}

/**
 * Returns up to `count` entries that match a query, best first. A query with several
 * clauses is also ranked clause by clause, and the rankings are interleaved, so that one task in a
 * long message cannot crowd out the others.
 */
export function bestMatches(
  entries: readonly string[],
  query: string,
  count: number,
): SearchMatch[] {
  const text = query.slice(0, MAX_QUERY_LENGTH);
  const parsed = parseQuery(text);
  const frequencies = findTermFrequencies(entries, parsed);
  const overallScores = scoreEntries(frequencies, parsed, entries.length);
  const overall = topIndexes(overallScores, count);
  const perClause = splitClauses(text).map((clause) => {
    const scores = scoreEntries(frequencies, parseQuery(clause), entries.length)
      .map((score, index) => score && score + WHOLE_QUERY_WEIGHT * overallScores[index]);
    return topIndexes(scores, count);
  });
  const rankings = [overall, ...perClause];
  const interleaved = overall.flatMap((_, rank) => rankings.flatMap((list) => list[rank] ?? []));
  const unit = inverseFrequency(1, entries.length);
  return [...new Set(interleaved)].slice(0, count)
    .map((index) => ({ index, score: overallScores[index] / unit }));
}

/** A query's clauses, with neighbours merged to fit MAX_CLAUSES. Empty if there is only one. */
function splitClauses(query: string): string[] {
  const clauses = query.split(CLAUSE_BOUNDARY)
    .filter((clause) => searchTerms(clause).length >= MIN_CLAUSE_TERMS);
  if (clauses.length < 2) return [];
  const size = Math.ceil(clauses.length / MAX_CLAUSES);
  return clauses.flatMap((_, i) => i % size ? [] : [clauses.slice(i, i + size).join(" ")]);
}

interface ParsedQuery {
  /** The weight of each of the query's terms and of their synonyms. */
  weights: Map<string, number>;
  /** The words that also match longer terms, as "docker" matches "dockerfile". */
  prefixes: string[];
}

function parseQuery(query: string): ParsedQuery {
  const words = tokenize(query);
  const terms = new Set(words.flatMap(wordTerms));
  const language = LANGUAGE_BY_SCRIPT.find(([script]) => script.test(query))?.[1];
  if (language) terms.add(stem(language));
  const weights = new Map<string, number>();
  for (const group of SYNONYMS.map(searchTerms)) {
    if (!group.some((term) => terms.has(term))) continue;
    for (const term of group) weights.set(term, INEXACT_WEIGHT);
  }
  for (const term of terms) {
    weights.set(term, term.length === 1 && STARTS_WITH_CJK.test(term) ? UNIGRAM_WEIGHT : 1);
  }
  const prefixes = words.filter((word) => /^[a-z]{5,}$/.test(word) && !STOP_WORDS.has(word));
  return { weights, prefixes: [...new Set(prefixes)] };
}

/** For each matched term, its weighted, length-normalized frequency by entry index. */
type TermFrequencies = Map<string, Map<number, number>>;

function findTermFrequencies(
  entries: readonly string[],
  { weights, prefixes }: ParsedQuery,
): TermFrequencies {
  const frequencies: TermFrequencies = new Map();
  if (weights.size === 0) return frequencies;
  const alternatives = [
    ...weights.keys().map(RegExp.escape),
    ...prefixes.map((prefix) => `${prefix}[a-z]+`),
  ];
  const pattern = new RegExp(` (?:${alternatives.sort().join("|")})(?= )`, "g");
  const metadataLengths = entries.map((entry) => entry.indexOf(BODY_SEPARATOR));
  const averageLength = metadataLengths.reduce((sum, length) => sum + length, 0) / entries.length;
  entries.forEach((entry, index) => {
    const metadataWeight = 1 / (1 - BM25_B + BM25_B * metadataLengths[index] / averageLength);
    for (let match; (match = pattern.exec(entry));) {
      const term = match[0].slice(1);
      const byEntry = frequencies.get(term) ?? frequencies.set(term, new Map()).get(term)!;
      const weight = match.index < metadataLengths[index] ? metadataWeight : BODY_WEIGHT;
      byEntry.set(index, (byEntry.get(index) ?? 0) + weight);
    }
  });
  return frequencies;
}

/** The BM25 score of every entry, by entry index. */
function scoreEntries(
  frequencies: TermFrequencies,
  { weights, prefixes }: ParsedQuery,
  entryCount: number,
): Float64Array {
  const scores = new Float64Array(entryCount);
  for (const [term, byEntry] of frequencies) {
    const weight = weights.get(term) ??
      (prefixes.some((prefix) => term.startsWith(prefix)) ? INEXACT_WEIGHT : 0);
    if (!weight) continue;
    const idf = inverseFrequency(byEntry.size, entryCount);
    byEntry.forEach((frequency, index) =>
      scores[index] += weight * idf * frequency / (frequency + BM25_K1)
    );
  }
  return scores;
}

/** BM25's inverse document frequency of a term that `matchCount` entries have. */
function inverseFrequency(matchCount: number, entryCount: number): number {
  return Math.log(1 + (entryCount - matchCount + 0.5) / (matchCount + 0.5));
}

/** The indexes of the `count` highest scores above zero, highest first. */
function topIndexes(scores: Float64Array, count: number): number[] {
  const threshold = Math.max(scores.toSorted().at(-count) ?? 0, Number.MIN_VALUE);
  return [...scores.keys()].filter((index) => scores[index] >= threshold)
    .sort((a, b) => scores[b] - scores[a]).slice(0, count);
}
