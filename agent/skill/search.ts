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

/** The terms of one word. Chinese, Japanese and Korean runs become overlapping pairs of characters. */
function termsOf(word: string): string[] {
  if (!IS_UNSPACED.test(word)) return STOP_WORDS.has(word) ? [] : [stem(word)];
  return word.length === 1
    ? [word]
    : Array.from({ length: word.length - 1 }, (_, i) => word.slice(i, i + 2));
}

function wordsOf(text: string): string[] {
  return text.normalize("NFKC").toLowerCase().match(WORD) ?? [];
}

export function terms(text: string): string[] {
  return wordsOf(text).flatMap(termsOf);
}

const TITLE_WEIGHT = 2;
const SATURATION = 1.2;
const LENGTH_PENALTY = 0.5;
const MAX_QUERY = 2000;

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
      let length = 0;
      for (const word of wordsOf(`${title} `.repeat(TITLE_WEIGHT) + text)) {
        const lists = known.get(word) ?? known.set(word, termsOf(word).map(listFor)).get(word)!;
        for (const list of lists) list.push(index);
        length += lists.length;
      }
      return length;
    });
  }

  best(query: string, count: number): T[] {
    const average = this.#lengths.reduce((sum, length) => sum + length, 0) / this.items.length;
    const scores = new Map<number, number>();
    for (const term of new Set(terms(query.slice(0, MAX_QUERY)))) {
      const counts = new Map<number, number>();
      for (const index of this.#postings.get(term) ?? []) {
        counts.set(index, (counts.get(index) ?? 0) + 1);
      }
      const rarity = Math.log(1 + (this.items.length - counts.size + 0.5) / (counts.size + 0.5));
      for (const [index, times] of counts) {
        const damping = SATURATION *
          (1 - LENGTH_PENALTY + LENGTH_PENALTY * this.#lengths[index] / average);
        scores.set(index, (scores.get(index) ?? 0) + rarity * times / (times + damping));
      }
    }
    return [...scores].sort((a, b) => b[1] - a[1]).slice(0, count).map(([index]) =>
      this.items[index]
    );
  }
}
