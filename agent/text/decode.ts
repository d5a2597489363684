/** From bytes to text. Whatever had to be guessed on the way can be put into words. */
import { oneLine } from "../core/mod.ts";
import { type EncodingCandidate, rankEncodings } from "./detect_encoding.ts";

/** How some bytes are read. */
export interface TextFormat {
  /** A name that `TextDecoder` knows. */
  encoding: string;
  bom: boolean;
  /** Present when the encoding is a guess: the reading chosen, then any that are nearly as likely. */
  candidates?: EncodingCandidate[];
  /** Some bytes are no characters of this encoding. Each such place reads as U+FFFD. */
  hasInvalidBytes?: boolean;
}

export interface DecodedText extends TextFormat {
  text: string;
}

/** How many bytes are judged, from the first that is not ASCII. */
export const ENCODING_SAMPLE_BYTES = 64 * 1024;
/** How much of its start tells binary data from text. */
const HEAD = 8192;

const MARKS = { "utf-8": "efbbbf", "utf-16le": "fffe", "utf-16be": "feff", gb18030: "84319533" };

function count(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/** The standard name of an encoding that a user or a model has named. */
export function resolveEncodingName(name: string): string {
  const aliases: Record<string, string> = {
    cp932: "shift_jis",
    cp936: "gbk",
    cp949: "euc-kr",
    cp950: "big5",
    "latin-1": "latin1",
  };
  try {
    return new TextDecoder(aliases[name.toLowerCase()] ?? name).encoding;
  } catch {
    throw new Error(`"${name}" is not a known encoding. Name one like utf-8, gbk or windows-1251.`);
  }
}

function unmarkedUtf16(head: Uint8Array): TextFormat | undefined {
  const lineFeeds = head.filter((byte) => byte === 0x0a).length;
  for (const encoding of ["utf-16le", "utf-16be"]) {
    const text = new TextDecoder(encoding).decode(head, { stream: true });
    // deno-lint-ignore no-control-regex
    if (text.length < 2 || /[\0-\x08\ufffd\p{Co}\p{Cn}]/u.test(text)) continue;
    if (count(text, /[\t-~]/g) * 2 > text.length) return { encoding, bom: false };
    if (count(text, /\n/g) * 2 > lineFeeds) {
      return { encoding, bom: false, candidates: [{ encoding, words: text }] };
    }
  }
}

/** Exports and crashed programs leave a few NULs in what is plainly text. */
function isTextLike(text: string): boolean {
  // deno-lint-ignore no-control-regex
  return !/[\x01-\x08\x0e-\x1a\ufffd]/.test(text) && count(text, /\0/g) * 20 <= text.length;
}

/** What the start of some data settles: a format, that it is no text, or nothing yet. */
export function detectFormatFromHead(
  bytes: Uint8Array,
  named?: string,
): TextFormat | "binary" | undefined {
  const head = bytes.subarray(0, HEAD);
  const start = head.subarray(0, 5).toHex();
  const marked = Object.entries(MARKS).find(([, mark]) => start.startsWith(mark))?.[0];
  // UTF-32 and some binary formats begin as UTF-16 does.
  const isFalseMark = marked?.startsWith("utf-16") && !named &&
    !isTextLike(new TextDecoder(marked).decode(head, { stream: true }));
  if (isFalseMark) return "binary";
  if (marked) return { encoding: marked, bom: true };
  if (named) return { encoding: resolveEncodingName(named), bom: false };
  if (start === "255044462d") return "binary"; // %PDF-
  if (head.includes(0)) {
    const isText = isTextLike(new TextDecoder().decode(head, { stream: true }));
    return unmarkedUtf16(head) ?? (isText ? undefined : "binary");
  }
  // ISO-2022-JP has only ASCII's bytes, and leaves ASCII with ESC $ B.
  const shifts = head.includes(0x1b) && new TextDecoder().decode(head).includes("\x1b$B");
  if (shifts && firstNonAscii(head) < 0) return { encoding: "iso-2022-jp", bom: false };
}

export function firstNonAscii(bytes: Uint8Array): number {
  for (let at = 0; at < bytes.length; at++) if (bytes[at] > 0x7f) return at;
  return -1;
}

/** Where the sample starts, given the first byte that is not ASCII: early enough to hold its word. */
export function encodingSampleStart(first: number): number {
  return Math.max(0, first - 16);
}

/** UTF-8 if most of the sample is, since one stray byte must not garble every other accent. */
export function detectFormatFromSample(sample: Uint8Array): TextFormat {
  const text = new TextDecoder().decode(sample, {
    stream: sample.length === ENCODING_SAMPLE_BYTES,
  });
  if (!text.includes("\ufffd") || isValidInEncoding(sample, "utf-8")) {
    return { encoding: "utf-8", bom: false };
  }
  const runs = text.match(/[^\0-\x7f]+/g)!;
  const broken = count(text, /\ufffd/g);
  const sound = runs.join("").length - broken;
  // Legacy text forms UTF-8 by chance, but seldom a whole run of it, and then in rare scripts.
  const whole = runs.filter((run) => /^[\xa0-\u017f\u0391-\u045f\u0900-\ufffc]+$/.test(run));
  const convincing = whole.join("").length;
  if (sound >= 5 * broken || convincing >= broken) return { encoding: "utf-8", bom: false };

  const readings = rankEncodings(sample);
  const mixed = convincing * 10 >= broken;
  if (mixed) readings.splice(1, 0, { encoding: "utf-8", words: whole.join(" ") });
  return { encoding: readings[0].encoding, bom: false, candidates: readings };
}

/** Tells a U+FFFD that the data holds from one that stands for a fault. A cut end is no fault. */
export function isValidInEncoding(
  bytes: Uint8Array,
  encoding: string,
  cut = bytes.length === ENCODING_SAMPLE_BYTES,
): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: cut });
    return true;
  } catch {
    return false;
  }
}

function formatOfRest(bytes: Uint8Array): TextFormat {
  const first = firstNonAscii(bytes);
  if (first < 0) return { encoding: "utf-8", bom: false };
  return detectFormatFromSample(
    bytes.subarray(encodingSampleStart(first)).subarray(0, ENCODING_SAMPLE_BYTES),
  );
}

/**
 * Reads text in any encoding. Undefined for binary data.
 *
 * @param named The encoding, if somebody knows it. A byte-order mark counts for more.
 */
export function decodeText(bytes: Uint8Array, named?: string): DecodedText | undefined {
  const format = detectFormatFromHead(bytes, named) ?? formatOfRest(bytes);
  if (format === "binary") return undefined;
  const marked = new TextDecoder(format.encoding, { ignoreBOM: true }).decode(bytes);
  const text = format.bom ? marked.slice(1) : marked;
  const strays = text.includes("\ufffd") && !isValidInEncoding(bytes, format.encoding, false);
  return { ...format, text, hasInvalidBytes: strays };
}

/** An encoding as people write it. */
export function encodingDisplayName(encoding: string): string {
  return /^(windows|mac|big)/.test(encoding)
    ? encoding[0].toUpperCase() + encoding.slice(1)
    : encoding.toUpperCase();
}

/** Goes on from "It was read", if the encoding is a guess. */
export function describeEncodingGuess(
  { candidates: readings = [] }: TextFormat,
): string | undefined {
  const [chosen, ...rivals] = readings;
  if (!chosen) return undefined;
  const others = rivals.slice(0, 3).map(({ encoding, words }) =>
    `${encodingDisplayName(encoding)} ("${oneLine(words.replace(/\p{Cc}/gu, "\ufffd"), 24)}")`
  );
  const how = `as ${encodingDisplayName(chosen.encoding)}`;
  return others.length
    ? `${how}, an unsure guess at its encoding: it may be ${others.join(" or ")}`
    : `${how}, a guess at its encoding`;
}

/** Why the text may not be what its writer meant, in sentences. Undefined when there is no doubt. */
export function decodingWarning(format: TextFormat): string | undefined {
  const guess = describeEncodingGuess(format);
  return [
    guess && `This is not UTF-8, and was read ${guess}.`,
    format.hasInvalidBytes &&
    `Some bytes are not valid ${encodingDisplayName(format.encoding)}, and show as \ufffd.`,
  ].filter(Boolean).join(" ") || undefined;
}
