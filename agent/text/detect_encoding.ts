/**
 * Ranks legacy encodings by how plausible the bytes are in each. An encoding's cost is roughly the
 * number of bits that its decoded text takes in the best-fitting language, so two close costs mean
 * that the bytes are ambiguous. Detector libraries hide that: they name one winner, however short
 * the text.
 */

/** A character-frequency model of one language. */
interface Language {
  /** The cost of a non-ASCII character in bits. Undefined if the language does not use it. */
  cost(char: string): number | undefined;
  /** The language uses the Latin script, so its words mix ASCII and non-ASCII letters. */
  latin?: boolean;
}

/** An encoding within this many bits of the best one is reported as an alternative. */
const AMBIGUITY_BITS = 8;
const MAX_SAMPLE_BYTES = 600;
/**
 * Fixed costs in bits. `ascii`, `symbol`, `foreign` and `impossible` price the characters that a
 * language does not model. `misplaced` and `capital` are penalties in `adjacencyCost`.
 */
const BITS = { ascii: 4.5, symbol: 8, foreign: 17, impossible: 40, misplaced: 9, capital: 3 };

const COMMON_SYMBOLS =
  "\u00a0‘’“”„«»–—…•·°€£§©®™±×µ²³½¿¡№、。，：；！？（）「」『』《》【】・～\u3000";

/** Cyrillic letters and full-width ASCII, which the East Asian encodings also contain. */
const FOREIGN_IN_CJK = /[А-я！-ｚ]/;

/** Models an alphabetic language from its non-ASCII letters, listed most frequent first. */
function alphabet(letters: string, latin = false): Language {
  const [first, step] = latin ? [5.5, 0.25] : [3, 0.17];
  return {
    latin,
    cost(char): number | undefined {
      const rank = letters.indexOf(char === "İ" ? char : char.toLowerCase());
      return rank < 0 ? undefined : first + rank * step;
    },
  };
}

/**
 * Models a Chinese, Japanese or Korean language from its most frequent characters.
 *
 * @param commonRange The range of codes that `encoding` assigns to the characters in common use.
 */
function cjkLanguage(frequent: string, encoding: string, commonRange: [number, number]): Language {
  const codes: number[] = [];
  const firstTrail = /big5|shift_jis/.test(encoding) ? 0x40 : 0xa1;
  for (let code = commonRange[0]; code <= commonRange[1]; code++) {
    const trail = code & 0xff;
    if (trail >= firstTrail && trail < 0xff) codes.push(code >> 8, trail);
  }
  const commonCharacters = new TextDecoder(encoding).decode(new Uint8Array(codes));
  return {
    cost(char): number | undefined {
      if (frequent.includes(char)) return 8;
      if (FOREIGN_IN_CJK.test(char)) return 11;
      return commonCharacters.includes(char) ? 13 : undefined;
    },
  };
}

const SIMPLIFIED =
  "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想实日者意无力与长把机十第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应文件名数据号价格金额量单户品期表式设置错误选项目录";
const TRADITIONAL =
  "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用道行所然家種事成方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心本前開但因只從想實日者意無力與長把機十第公此已工使情明性知全三又關點正業外將兩高間由問很最重並物手應文件名數資料號價格金額量單戶品期表式設檔案錯誤選項目錄";
const JAPANESE =
  "あいうえおかがきくけこさしじすせそただちっつてでとどなにのはばまみむめもやよらりるれろわをんーアイウィエオカキクグコサシジスセタッテデトドバパフブプマムメャュョラリルレロン日本人年大中会社名前時間月行出入金額数定用品価格合計東京表示";
const HALF_WIDTH_KANA = "ﾞｲｳﾝｼｶﾀﾄｸｽｷｰﾏｺﾅﾗﾘﾙｱｵﾊｻﾃﾌﾁﾂﾐﾉｮｯﾟﾔﾛﾚｾﾋﾎﾑﾓﾒｹｴﾆﾜｭｬｿﾖﾕﾍﾈﾇ";
const KOREAN =
  "이다는의에을를하가고지한로서기사은도리자대어시인수일나정으해있아들니보부적전상제그만스과게라주성합없습용요할면소구장문여동원안내비트개된되번위파세경입화명력실음름선설가격금액";

const latin = (...alphabets: string[]): Language[] => alphabets.map((it) => alphabet(it, true));

/** Each supported encoding, with a penalty in bits for its rarity, and its languages. */
function legacyEncodings(): [string, number, Language[]][] {
  const western = latin("éèàêçôîùâûëïœ", "üäößé", "óáíéñúüºª", "ãçáéíóõêúàâô", "åäöøæé", "àèùòéì");
  const central = latin("łęąóżśćńź", "íáéěřýčžšůúňťďľôä", "áéóöőíüúű", "čšžćđ", "ăîşţâ");
  const cyrillic = [alphabet("оеаинтсрвлкмдпуяыізьбгчйхжшюцщэфъїєјёўљњћђџґ")];
  const japanese = [cjkLanguage(JAPANESE, "euc-jp", [0xa4a1, 0xcfd3])];
  return [
    ["windows-1252", 0, [...western, ...latin("áðíóþæúöéý", "äõüöšž", "ëéïè")]],
    ["gbk", 0, [cjkLanguage(SIMPLIFIED, "gbk", [0xb0a1, 0xd7f9])]],
    ["shift_jis", 1, [...japanese, alphabet(HALF_WIDTH_KANA)]],
    ["windows-1251", 1, cyrillic],
    ["euc-kr", 2, [cjkLanguage(KOREAN, "euc-kr", [0xb0a1, 0xc8fe])]],
    ["big5", 2, [cjkLanguage(TRADITIONAL, "big5", [0xa440, 0xc67e])]],
    ["windows-1250", 3, central],
    ["euc-jp", 4, japanese],
    ["koi8-u", 4, cyrillic],
    ["ibm866", 4, cyrillic],
    ["windows-1254", 4, latin("ıüşçğöİâ")],
    ["iso-8859-2", 5, central],
    ["windows-1253", 5, [alphabet("αοτειντρσκπμηυλςίόάέδγήωχύθφώβξζψϊ")]],
    ["windows-1255", 5, [alphabet("יוהלתרמאבשנעקדפחםסכטןצגזךףץ")]],
    ["windows-1256", 5, [alphabet("اليمرونتدبةعسفكهحقأجصطشإخىزضغذثئءظآؤ،؟")]],
    ["windows-874", 5, [alphabet("านรอก่เม้งัยีลวดิทสตะบปคแหไพขืชจใุูำ์็โถผึซฟณศธภญษฐฉฝ")]],
    ["windows-1257", 6, latin("šėųįžūčąę", "āēīšūļņžķģč")],
    ["iso-8859-15", 6, western],
    ["macintosh", 6, western],
    ["iso-8859-5", 7, cyrillic],
  ];
}

const isLetter = (char: string): boolean => /[\p{L}\p{M}]/u.test(char);
const isUpperCase = (char: string): boolean => char !== char.toLowerCase();
const isLowerCase = (char: string): boolean => char !== char.toUpperCase();

/** The penalty for `char` after `before`, as for a change of script or a capital inside a word. */
function adjacencyCost(before: string, char: string, language: Language): number {
  if (!isLetter(char)) return 0;
  const foreign = char > "\x7f";
  if (!isLetter(before)) return foreign && isUpperCase(char) ? BITS.capital : 0;
  const isSameScript = foreign === before > "\x7f";
  const mixing = language.latin
    ? (isSameScript ? BITS.capital : 0)
    : isSameScript
    ? 0
    : BITS.misplaced;
  if (!isUpperCase(char)) return mixing;
  return mixing + (isLowerCase(before) ? BITS.misplaced : 1);
}

/** The cost of a text in a language, in bits. Stops early once the total exceeds `limit`. */
function textCost(text: string, language: Language, limit: number): number {
  let total = 0;
  let before = " ";
  for (const char of text) {
    if (char <= "\x7f") total += BITS.ascii;
    else if (/[\p{Cc}\p{Co}\ufffd]/u.test(char)) total += BITS.impossible;
    else total += language.cost(char) ?? BITS[COMMON_SYMBOLS.includes(char) ? "symbol" : "foreign"];
    if (char > "\x7f" || before > "\x7f") total += adjacencyCost(before, char, language);
    if (total > limit) break;
    before = char;
  }
  return total;
}

/** The distinct words that contain non-ASCII bytes, joined by spaces. Repeats add no evidence. */
function nonAsciiWords(bytes: Uint8Array): Uint8Array {
  const words = new Set<string>();
  let size = 0;
  // Splitting at bytes below "0" is safe: no supported encoding uses them inside a character.
  for (let start = 0, end = 0; end <= bytes.length && size < MAX_SAMPLE_BYTES; end++) {
    if (bytes[end] >= 0x30) continue;
    const word = bytes.subarray(start, end);
    const first = word.findIndex((byte) => byte > 0x7f);
    start = end + 1;
    if (first < 0) continue;
    const part = String.fromCharCode(
      ...word.subarray(Math.max(0, first - 8), first + MAX_SAMPLE_BYTES),
    );
    if (!words.has(part)) size += part.length;
    words.add(part);
  }
  return Uint8Array.from([...words].join(" "), (char) => char.charCodeAt(0));
}

export interface EncodingCandidate {
  encoding: string;
  /** A sample of the non-ASCII words in this encoding, to let a reader compare candidates. */
  words: string;
}

/** The most likely legacy encoding, then any that are nearly as likely and decode differently. */
export function rankEncodings(bytes: Uint8Array): EncodingCandidate[] {
  const sample = nonAsciiWords(bytes);
  let best = Infinity;
  const ranked = legacyEncodings().map(([encoding, rarity, languages]) => {
    const words = new TextDecoder(encoding).decode(sample);
    const cost = rarity +
      Math.min(...languages.map((it) => textCost(words, it, best + AMBIGUITY_BITS)));
    best = Math.min(best, cost);
    return { encoding, words, cost };
  }).sort((a, b) => a.cost - b.cost);
  return ranked
    .filter(({ cost }) => cost <= best + AMBIGUITY_BITS)
    .filter(({ words }, index) => ranked.findIndex((it) => it.words === words) === index)
    .map(({ encoding, words }) => ({ encoding, words }));
}
