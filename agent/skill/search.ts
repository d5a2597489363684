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

export function terms(text: string): string[] {
  return wordsOf(text).flatMap(termsOf);
}

/** Words that users and descriptions use for one thing. */
const ALIASES = `powerpoint pptx slides deck presentation, excel xlsx spreadsheet, word docx,
  kubernetes k8s, javascript js, typescript ts, python py, bash sh shell, c# csharp dotnet, go golang,
  sql postgres mysql sqlite database, chart graph plot visualization, diagram illustration figure,
  image photo picture, bug defect, ticket issue, outage incident, api endpoint, docs documentation,
  slow performance faster optimize, security vulnerability, ui frontend, repo repository git`
  .split(",");

const TITLE_WEIGHT = 2;
const SATURATION = 1.2;
const LENGTH_PENALTY = 0.5;
const MAX_QUERY = 2000;
/** What an alias counts for, or a term that begins with one of the query's: "docker", "dockerfile". */
const NEAR_WEIGHT = 0.5;
/** A single character of an unspaced script says less than a pair. */
const CHARACTER_WEIGHT = 0.4;

export class SearchIndex<T> {
  /** For each term, the item's index once for every time that it occurs. */
  readonly #postings = new Map<string, number[]>();
  readonly #lengths: number[];

  constructor(
    private readonly items: readonly T[],
    describe: (item: T) => [title: string, text: string],
  ) {
    const known = new Map<string, number[][]>();
    const listFor = (term: string): number[] =>
      this.#postings.get(term) ?? this.#postings.set(term, []).get(term)!;
    this.#lengths = items.map((item, index) => {
      const [title, text] = describe(item);
      const words = wordsOf(`${title} `.repeat(TITLE_WEIGHT) + text);
      let length = 0;
      // Counted loops, because this runs for every word of every skill before the first request.
      for (let i = 0; i < words.length; i++) {
        const lists = known.get(words[i]) ??
          known.set(words[i], termsOf(words[i]).map(listFor)).get(words[i])!;
        for (let j = 0; j < lists.length; j++) lists[j].push(index);
        length += lists.length;
      }
      return length;
    });
  }

  best(query: string, count: number): T[] {
    const average = this.#lengths.reduce((sum, length) => sum + length, 0) / this.items.length;
    const scores = new Float64Array(this.items.length);
    for (const [term, weight] of this.#weighted(query)) {
      const counts = new Map<number, number>();
      for (const index of this.#postings.get(term) ?? []) {
        counts.set(index, (counts.get(index) ?? 0) + 1);
      }
      const rarity = Math.log(1 + (this.items.length - counts.size + 0.5) / (counts.size + 0.5));
      counts.forEach((times, index) => {
        const damping = SATURATION *
          (1 - LENGTH_PENALTY + LENGTH_PENALTY * this.#lengths[index] / average);
        scores[index] += weight * rarity * times / (times + damping);
      });
    }
    const least = Math.max(scores.toSorted().at(-count) ?? 0, Number.MIN_VALUE);
    return [...scores.keys()].filter((index) => scores[index] >= least)
      .sort((a, b) => scores[b] - scores[a]).slice(0, count).map((index) => this.items[index]);
  }

  /** The query's terms and those near them. */
  #weighted(query: string): Map<string, number> {
    const words = wordsOf(query.slice(0, MAX_QUERY));
    const own = new Set(words.flatMap(termsOf));
    const weights = new Map<string, number>();
    for (const group of ALIASES.map(terms)) {
      if (group.some((term) => own.has(term))) {
        for (const term of group) weights.set(term, NEAR_WEIGHT);
      }
    }
    const beginnings = words.filter((word) => /^[a-z]{5,}$/.test(word) && !STOP_WORDS.has(word));
    const longer = new RegExp(`^(?:${beginnings.join("|")})[a-z]+$`);
    for (const term of beginnings.length ? this.#postings.keys() : []) {
      if (longer.test(term)) weights.set(term, NEAR_WEIGHT);
    }
    for (const term of own) {
      weights.set(term, term.length === 1 && IS_UNSPACED.test(term) ? CHARACTER_WEIGHT : 1);
    }
    return weights;
  }
}
