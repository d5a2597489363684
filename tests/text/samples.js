/** Encodes a text with the iconv program, so that tests do not depend on knack's own encoder. */
export function iconv(text, encoding) {
  const { success, stdout } = new Deno.Command("sh", {
    args: ["-c", 'printf %s "$1" | iconv -f UTF-8 -t "$2"', "sh", text, encoding],
  }).outputSync();
  if (!success) throw new Error(`iconv cannot write ${encoding}`);
  return stdout;
}

/** Concatenates strings (as UTF-8), single bytes given as numbers, and byte arrays. */
export function bytes(...parts) {
  return Uint8Array.from(
    parts.flatMap((part) =>
      typeof part === "number"
        ? part
        : [...typeof part === "string" ? new TextEncoder().encode(part) : part]
    ),
  );
}

const RUSSIAN = [
  "Цена указана с учётом налога. Доставка занимает три рабочих дня.",
  "три",
  "четыре",
];
const JAPANESE = ["表示されている価格は税込みです。発送には三日かかります。", "三日", "四週間"];
const POLISH = [
  "Cena zawiera podatek. Wysyłka zajmuje pięć dni, a zwrot pieniędzy następuje później. Proszę sprawdzić ilość.",
  "pięć",
  "sześć",
];

/**
 * Each row is an iconv encoding name, a sample text, a word in that text, and a replacement word.
 */
export const LEGACY = [
  ["GBK", "以上价格含税，发货需要三个工作日。如有问题请联系我们。", "三个", "五个"],
  ["BIG5", "以上價格含稅，出貨需要三個工作天。如有問題請聯絡我們。", "三個", "五個"],
  ["CP932", ...JAPANESE],
  ["CP932", "0001,ﾔﾏﾀﾞ ﾀﾛｳ,ﾄｳｷｮｳﾄ ｼﾝｼﾞｭｸｸ,ｶﾌﾞｼｷｶﾞｲｼｬ", "ﾀﾛｳ", "ﾊﾅｺ"],
  ["EUC-JP", ...JAPANESE],
  ["EUC-KR", "표시된 가격은 세금을 포함합니다. 배송은 사흘이 걸립니다.", "사흘", "나흘"],
  ["CP1251", ...RUSSIAN],
  ["KOI8-R", ...RUSSIAN],
  ["CP866", ...RUSSIAN],
  ["CP1252", "Le café crème coûte 3 € à l’hôtel, déjà servi.", "café", "thé glacé « maïs »"],
  ["CP1250", ...POLISH],
  ["ISO-8859-2", ...POLISH],
  ["CP1253", "Η τιμή περιλαμβάνει τον φόρο. Η αποστολή διαρκεί τρεις ημέρες.", "τρεις", "πέντε"],
  ["UTF-16LE", "Price 价格 😀 with tax\n", "😀", "😁"],
  ["UTF-16", "价格含税", "含", "不含"],
];
