/** Ranked lexical search (BM25) over short texts, with or without spaces between words. */

const STOP_WORDS = new Set(
  `a about all also am an and any are as at be been but by can could do does for from get got has have
   help how i if in into is it its just like me my need not of on one or our out please should so some
   than that the their them then there these they this to up us use used user using want was we what
   when where which while who why will with would you your`.split(/\s+/),
);

const UNSPACED = "\\u3040-\\u30ff\\u3400-\\u9fff\\uac00-\\ud7af";
const WORD = new RegExp(`[${UNSPACED}]+|[a-z0-9\\u00c0-\\u1fff]+[+#]*`, "g");
const IS_UNSPACED = new RegExp(`^[${UNSPACED}]`);

/** Cuts English endings, roughly. It only has to cut both sides of a comparison alike. */
function stem(word: string): string {
  if (word.length < 4) return word;
  return word.replace(/ies$/, "y").replace(/([^su])s$/, "$1")
    .replace(
      /(?<=.{3})(ization|isation|ation|izing|ating|ment|ing|ize|ise|ate|ion|er|or|ed|ly|al)$/,
      "",
    )
    .replace(/(?<=.{3})[ey]$/, "").replace(/(?<=.{2})([^ls])\1$/, "$1");
}

/** The terms of one word. Chinese, Japanese and Korean runs give each character and each pair. */
function termsOf(word: string): string[] {
  if (!IS_UNSPACED.test(word)) return STOP_WORDS.has(word) ? [] : [stem(word)];
  return [...word].flatMap((char, i) => i ? [char, word[i - 1] + char] : [char]);
}

function wordsOf(text: string): string[] {
  return text.normalize("NFKC").toLowerCase().match(WORD) ?? [];
}

export function searchTerms(text: string): string[] {
  return wordsOf(text).flatMap(termsOf);
}

/** Words that users and descriptions use for one thing. */
const ALIASES = `powerpoint pptx slides deck presentation, excel xlsx spreadsheet, word docx,
  kubernetes k8s, javascript js, typescript ts, python py, bash sh shell, c# csharp dotnet, go golang,
  sql postgres mysql sqlite database, chart graph plot visualization, diagram illustration figure,
  image photo picture, bug defect, ticket issue, outage incident, api endpoint, docs documentation,
  slow performance faster optimize, security vulnerability, ui frontend, repo repository git`
  .split(",");

/** A skill for one country is often described in English, and says which. Japanese has Chinese signs too. */
const LANGUAGES: [RegExp, string][] = [
  [/[\uac00-\ud7af]/, "korean"],
  [/[\u3040-\u30ff]/, "japanese"],
  [/[\u3400-\u9fff]/, "chinese"],
];

export interface Searchable {
  name: string;
  description: string;
  whenToUse?: string;
}

/** How much of a body is indexed. Its opening says what the skill is for, in other words. */
const OPENING = 2500;
const TITLE_REPEATS = 2;
const MAX_BODY_REPEATS = 2;
/** Parts a text's own terms from those of its body. */
const DIVIDER = " |";

/**
 * Makes the index entries of texts. An entry is plain text, so that it can be cached with its skill,
 * and one regular expression finds all of a query's terms in it.
 */
export function createIndexer(): (subject: Searchable, body?: string) => string {
  const known = new Map<string, string[]>();
  const termsIn = (text: string): string[] =>
    wordsOf(text).flatMap((word) => known.get(word) ?? known.set(word, termsOf(word)).get(word)!);
  return ({ name, description, whenToUse = "" }, body = "") => {
    const counts = new Map<string, number>();
    const opening = termsIn(body.slice(0, OPENING)).filter((term) => {
      const count = (counts.get(term) ?? 0) + 1;
      counts.set(term, count);
      return term.length > 1 && count <= MAX_BODY_REPEATS;
    });
    const own = termsIn(`${`${name} `.repeat(TITLE_REPEATS)}${description} ${whenToUse}`);
    return ` ${own.join(" ")}${DIVIDER} ${opening.join(" ")} `;
  };
}

const SATURATION = 1.2;
const LENGTH_PENALTY = 0.7;
const BODY_WEIGHT = 0.3;
/** What an alias counts for, or a term that begins with one of the query's: "docker", "dockerfile". */
const NEAR_WEIGHT = 0.5;
/** A single character of an unspaced script says less than a pair. */
const CHARACTER_WEIGHT = 0.2;
/** How much the rest of a request counts in the ranking for one of its sentences. */
const CONTEXT_WEIGHT = 0.3;
const MAX_QUERY = 6000;
const MAX_PARTS = 12;
/** Where one errand of a long request may end and the next begin. */
const PART_END =
  /(?<=[.!?;:])\s+|[\n。！？；]|,\s+(?:and|then|also|plus)\s|\s(?:and then|and also|after that)\s/i;
const MIN_PART_TERMS = 3;

/** The indexes of the entries that fit a query best. Each sentence of a long one gets its turn. */
export function bestMatches(entries: readonly string[], query: string, count: number): number[] {
  const whole = query.slice(0, MAX_QUERY);
  const parts = whole.split(PART_END).filter((part) => searchTerms(part).length >= MIN_PART_TERMS);
  const size = Math.ceil(parts.length / MAX_PARTS);
  const grouped = parts.length < 2
    ? []
    : parts.flatMap((_, at) => at % size ? [] : [parts.slice(at, at + size).join(" ")]);
  const hits = findTerms(entries, wanted(whole));
  const context = scoresOf(hits, wanted(whole), entries.length);
  const overall = highest(context, count);
  const each = grouped.map((part) => {
    const scores = scoresOf(hits, wanted(part), entries.length);
    return highest(
      scores.map((score, index) => score && score + CONTEXT_WEIGHT * context[index]),
      count,
    );
  });
  const inTurns = overall.flatMap((_, rank) => [overall, ...each].flatMap((it) => it[rank] ?? []));
  return [...new Set(inTurns)].slice(0, count);
}

interface Wanted {
  /** A query's terms and their aliases. */
  weights: Map<string, number>;
  /** Words that also count as the start of a longer term: "docker", "dockerfile". */
  beginnings: string[];
}

function wanted(query: string): Wanted {
  const words = wordsOf(query);
  const own = new Set(words.flatMap(termsOf));
  const language = LANGUAGES.find(([script]) => script.test(query))?.[1];
  if (language) own.add(stem(language));
  const weights = new Map<string, number>();
  for (const group of ALIASES.map(searchTerms).filter((it) => it.some((term) => own.has(term)))) {
    for (const term of group) weights.set(term, NEAR_WEIGHT);
  }
  for (const term of own) {
    weights.set(term, term.length === 1 && IS_UNSPACED.test(term) ? CHARACTER_WEIGHT : 1);
  }
  const beginnings = words.filter((word) => /^[a-z]{5,}$/.test(word) && !STOP_WORDS.has(word));
  return { weights, beginnings: [...new Set(beginnings)] };
}

/** For each term that was found, how strongly each entry has it, by the entry's index. */
type Hits = Map<string, Map<number, number>>;

function findTerms(entries: readonly string[], { weights, beginnings }: Wanted): Hits {
  const hits: Hits = new Map();
  if (weights.size === 0) return hits;
  const choices = [...weights.keys().map(RegExp.escape), ...beginnings.map((it) => `${it}[a-z]+`)];
  const pattern = new RegExp(` (?:${choices.sort().join("|")})(?= )`, "g");
  const dividers = entries.map((entry) => entry.indexOf(DIVIDER));
  const usual = dividers.reduce((sum, at) => sum + at, 0) / entries.length;
  entries.forEach((entry, index) => {
    const strength = 1 / (1 - LENGTH_PENALTY + LENGTH_PENALTY * dividers[index] / usual);
    for (let match; (match = pattern.exec(entry));) {
      const term = match[0].slice(1);
      const found = hits.get(term) ?? hits.set(term, new Map()).get(term)!;
      found.set(
        index,
        (found.get(index) ?? 0) + (match.index < dividers[index] ? strength : BODY_WEIGHT),
      );
    }
  });
  return hits;
}

function scoresOf(hits: Hits, { weights, beginnings }: Wanted, total: number): Float64Array {
  const scores = new Float64Array(total);
  for (const [term, found] of hits) {
    const weight = weights.get(term) ??
      (beginnings.some((it) => term.startsWith(it)) ? NEAR_WEIGHT : 0);
    if (!weight) continue;
    const rarity = Math.log(1 + (total - found.size + 0.5) / (found.size + 0.5));
    found.forEach((times, index) =>
      scores[index] += weight * rarity * times / (times + SATURATION)
    );
  }
  return scores;
}

function highest(scores: Float64Array, count: number): number[] {
  const least = Math.max(scores.toSorted().at(-count) ?? 0, Number.MIN_VALUE);
  return [...scores.keys()].filter((index) => scores[index] >= least)
    .sort((a, b) => scores[b] - scores[a]).slice(0, count);
}
