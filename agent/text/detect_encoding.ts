/**
 * Ranks the legacy encodings by how likely each makes some bytes. A reading costs about the bits that
 * its characters take in the language that suits it best, so costs can be compared, and two that are
 * close mean that the bytes do not tell. Detector libraries name one winner, however short the text.
 */

interface Language {
  /** The bits that a character takes. Undefined for one that the language has no use for. */
  cost(char: string): number | undefined;
  /** Its letters stand among those of ASCII. */
  latin?: boolean;
}

/** A reading that costs at most this much more than the best may be the true one. */
const CLOSE = 8;
const MAX_SAMPLE = 600;
const BITS = { ascii: 4.5, sign: 8, foreign: 17, impossible: 40, misplaced: 9, capital: 3 };

const SIGNS = "\u00a0‘’“”„«»–—…•·°€£§©®™±×µ²³½¿¡№、。，：；！？（）「」『』《》【】・～\u3000";

/** Cyrillic and full-width Latin, which the East Asian encodings have too. */
const BORROWED = /[А-я！-ｚ]/;

/** @param letters Those outside ASCII, the most frequent first. */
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

/** @param everyday The codes that the encoding's standard gives to the characters in common use. */
function characters(frequent: string, encoding: string, everyday: [number, number]): Language {
  const codes: number[] = [];
  const firstTrail = /big5|shift_jis/.test(encoding) ? 0x40 : 0xa1;
  for (let code = everyday[0]; code <= everyday[1]; code++) {
    const trail = code & 0xff;
    if (trail >= firstTrail && trail < 0xff) codes.push(code >> 8, trail);
  }
  const usual = new TextDecoder(encoding).decode(new Uint8Array(codes));
  return {
    cost(char): number | undefined {
      if (frequent.includes(char)) return 8;
      if (BORROWED.test(char)) return 11;
      return usual.includes(char) ? 13 : undefined;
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

/** Each encoding, the bits that its rarity costs, and its languages. */
function candidates(): [string, number, Language[]][] {
  const western = latin("éèàêçôîùâûëïœ", "üäößé", "óáíéñúüºª", "ãçáéíóõêúàâô", "åäöøæé", "àèùòéì");
  const central = latin("łęąóżśćńź", "íáéěřýčžšůúňťďľôä", "áéóöőíüúű", "čšžćđ", "ăîşţâ");
  const cyrillic = [alphabet("оеаинтсрвлкмдпуяыізьбгчйхжшюцщэфъїєјёўљњћђџґ")];
  const japanese = [characters(JAPANESE, "euc-jp", [0xa4a1, 0xcfd3])];
  return [
    ["windows-1252", 0, [...western, ...latin("áðíóþæúöéý", "äõüöšž", "ëéïè")]],
    ["gbk", 0, [characters(SIMPLIFIED, "gbk", [0xb0a1, 0xd7f9])]],
    ["shift_jis", 1, [...japanese, alphabet(HALF_WIDTH_KANA)]],
    ["windows-1251", 1, cyrillic],
    ["euc-kr", 2, [characters(KOREAN, "euc-kr", [0xb0a1, 0xc8fe])]],
    ["big5", 2, [characters(TRADITIONAL, "big5", [0xa440, 0xc67e])]],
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
const isCapital = (char: string): boolean => char !== char.toLowerCase();
const isSmall = (char: string): boolean => char !== char.toUpperCase();

/** What a character costs for standing after `before`, where one of the two is not ASCII. */
function costOfPlace(before: string, char: string, language: Language): number {
  if (!isLetter(char)) return 0;
  const foreign = char > "\x7f";
  if (!isLetter(before)) return foreign && isCapital(char) ? BITS.capital : 0;
  const sameKind = foreign === before > "\x7f";
  const mixing = language.latin ? (sameKind ? BITS.capital : 0) : sameKind ? 0 : BITS.misplaced;
  if (!isCapital(char)) return mixing;
  return mixing + (isSmall(before) ? BITS.misplaced : 1);
}

/** Stops counting above `enough`. */
function costOf(text: string, language: Language, enough: number): number {
  let total = 0;
  let before = " ";
  for (const char of text) {
    if (char <= "\x7f") total += BITS.ascii;
    else if (/[\p{Cc}\p{Co}\ufffd]/u.test(char)) total += BITS.impossible;
    else total += language.cost(char) ?? (SIGNS.includes(char) ? BITS.sign : BITS.foreign);
    if (char > "\x7f" || before > "\x7f") total += costOfPlace(before, char, language);
    if (total > enough) break;
    before = char;
  }
  return total;
}

/** The words that are not ASCII. Each stands once, since a repeat is no new evidence. */
function tellingWords(bytes: Uint8Array): Uint8Array {
  const words = new Set<string>();
  let size = 0;
  // No encoding here has a byte below "0" inside a character.
  for (let start = 0, end = 0; end <= bytes.length && size < MAX_SAMPLE; end++) {
    if (bytes[end] >= 0x30) continue;
    const word = bytes.subarray(start, end);
    const first = word.findIndex((byte) => byte > 0x7f);
    start = end + 1;
    if (first < 0) continue;
    const part = String.fromCharCode(...word.subarray(Math.max(0, first - 8), first + MAX_SAMPLE));
    if (!words.has(part)) size += part.length;
    words.add(part);
  }
  return Uint8Array.from([...words].join(" "), (char) => char.charCodeAt(0));
}

export interface EncodingCandidate {
  encoding: string;
  /** The words that are not ASCII, as this encoding has them. */
  words: string;
}

/** The likeliest reading, then those that differ from it and are nearly as likely. */
export function rankEncodings(bytes: Uint8Array): EncodingCandidate[] {
  const sample = tellingWords(bytes);
  let best = Infinity;
  const ranked = candidates().map(([encoding, rarity, languages]) => {
    const words = new TextDecoder(encoding).decode(sample);
    const cost = rarity + Math.min(...languages.map((it) => costOf(words, it, best + CLOSE)));
    best = Math.min(best, cost);
    return { encoding, words, cost };
  }).sort((a, b) => a.cost - b.cost);
  return ranked
    .filter(({ cost }) => cost <= best + CLOSE)
    .filter(({ words }, index) => ranked.findIndex((it) => it.words === words) === index)
    .map(({ encoding, words }) => ({ encoding, words }));
}
