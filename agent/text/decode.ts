/** Decodes bytes of unknown encoding, and describes any guess so that callers can warn about it. */
import { oneLine } from "../core/mod.ts";
import { type EncodingCandidate, rankEncodings } from "./detect_encoding.ts";

/** How a text is encoded, and how certain that is. */
export interface TextFormat {
  /** An encoding name that `TextDecoder` accepts. */
  encoding: string;
  /** The data starts with a byte-order mark. */
  bom: boolean;
  /** Set only if the encoding is a guess: the chosen one, then any that are nearly as likely. */
  candidates?: EncodingCandidate[];
  /** Some bytes are invalid in this encoding, and decode as U+FFFD. */
  hasInvalidBytes?: boolean;
}

/** A text without its byte-order mark, with the format that is needed to encode it again. */
export interface DecodedText extends TextFormat {
  text: string;
}

/** The size of the sample that encoding detection examines. It starts at `encodingSampleStart`. */
export const ENCODING_SAMPLE_BYTES = 64 * 1024;
/** How many leading bytes are examined to tell binary data from text. */
const HEAD_BYTES = 8192;

const BYTE_ORDER_MARKS = {
  "utf-8": "efbbbf",
  "utf-16le": "fffe",
  "utf-16be": "feff",
  gb18030: "84319533",
};

function countMatches(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/** The canonical name for an encoding label such as `cp932`. Throws for an unknown label. */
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
    throw new Error(
      `"${name}" is not a known encoding. Use a name such as utf-8, gbk or windows-1251.`,
    );
  }
}

/** Recognises UTF-16 if it decodes to mostly ASCII or, as a guess, if its line feeds align. */
function detectUtf16WithoutBom(head: Uint8Array): TextFormat | undefined {
  const lineFeeds = head.filter((byte) => byte === 0x0a).length;
  for (const encoding of ["utf-16le", "utf-16be"]) {
    const text = new TextDecoder(encoding).decode(head, { stream: true });
    // deno-lint-ignore no-control-regex
    if (text.length < 2 || /[\0-\x08\ufffd\p{Co}\p{Cn}]/u.test(text)) continue;
    if (countMatches(text, /[\t-~]/g) * 2 > text.length) return { encoding, bom: false };
    if (countMatches(text, /\n/g) * 2 > lineFeeds) {
      return { encoding, bom: false, candidates: [{ encoding, words: text }] };
    }
  }
}

/** Allows up to 5% NULs, because data exports and crashed programs leave some in ordinary text. */
function isTextLike(text: string): boolean {
  // deno-lint-ignore no-control-regex
  return !/[\x01-\x08\x0e-\x1a\ufffd]/.test(text) && countMatches(text, /\0/g) * 20 <= text.length;
}

/**
 * Detects what the first bytes can show: binary data, a byte-order mark, UTF-16 or ISO-2022-JP.
 * Returns undefined for other text, which needs `detectFormatFromSample`.
 *
 * @param knownEncoding Used instead of detection, unless the data has a byte-order mark.
 */
export function detectFormatFromHead(
  bytes: Uint8Array,
  knownEncoding?: string,
): TextFormat | "binary" | undefined {
  const head = bytes.subarray(0, HEAD_BYTES);
  const start = head.subarray(0, 5).toHex();
  const bomEncoding = Object.entries(BYTE_ORDER_MARKS).find(([, mark]) => start.startsWith(mark))
    ?.[0];
  // UTF-32 and some binary formats start with the same bytes as a UTF-16 byte-order mark.
  const isFalseBom = bomEncoding?.startsWith("utf-16") && !knownEncoding &&
    !isTextLike(new TextDecoder(bomEncoding).decode(head, { stream: true }));
  if (isFalseBom) return "binary";
  if (bomEncoding) return { encoding: bomEncoding, bom: true };
  if (knownEncoding) return { encoding: resolveEncodingName(knownEncoding), bom: false };
  if (start === "255044462d") return "binary"; // %PDF-
  if (head.includes(0)) {
    const isText = isTextLike(new TextDecoder().decode(head, { stream: true }));
    return detectUtf16WithoutBom(head) ?? (isText ? undefined : "binary");
  }
  // ISO-2022-JP uses only ASCII bytes, and switches to Japanese with the sequence ESC $ B.
  const hasJisEscape = head.includes(0x1b) && new TextDecoder().decode(head).includes("\x1b$B");
  if (hasJisEscape && firstNonAscii(head) < 0) return { encoding: "iso-2022-jp", bom: false };
}

/** The index of the first byte above 0x7f, or -1 if there is none. */
export function firstNonAscii(bytes: Uint8Array): number {
  for (let at = 0; at < bytes.length; at++) if (bytes[at] > 0x7f) return at;
  return -1;
}

/** The sample's offset: a little before the first non-ASCII byte, to include its whole word. */
export function encodingSampleStart(first: number): number {
  return Math.max(0, first - 16);
}

/**
 * Chooses UTF-8 if most of the sample is valid UTF-8, so that one invalid byte does not garble
 * every other accented letter. Otherwise guesses a legacy encoding.
 */
export function detectFormatFromSample(sample: Uint8Array): TextFormat {
  const text = new TextDecoder().decode(sample, {
    stream: sample.length === ENCODING_SAMPLE_BYTES,
  });
  if (!text.includes("\ufffd") || isValidInEncoding(sample, "utf-8")) {
    return { encoding: "utf-8", bom: false };
  }
  const runs = text.match(/[^\0-\x7f]+/g)!;
  const invalidCount = countMatches(text, /\ufffd/g);
  const validCount = runs.join("").length - invalidCount;
  // Legacy text can be valid UTF-8 by chance, but rarely for a whole run in a common script.
  const plausibleRuns = runs.filter((run) =>
    /^[\xa0-\u017f\u0391-\u045f\u0900-\ufffc]+$/.test(run)
  );
  const plausibleCount = plausibleRuns.join("").length;
  if (validCount >= 5 * invalidCount || plausibleCount >= invalidCount) {
    return { encoding: "utf-8", bom: false };
  }

  const candidates = rankEncodings(sample);
  const mayBeMixed = plausibleCount * 10 >= invalidCount;
  if (mayBeMixed) candidates.splice(1, 0, { encoding: "utf-8", words: plausibleRuns.join(" ") });
  return { encoding: candidates[0].encoding, bom: false, candidates };
}

/**
 * Whether the bytes decode without errors. This tells a literal U+FFFD in the data from an invalid
 * byte.
 *
 * @param isTruncated More data follows, so an incomplete character at the end is not an error.
 */
export function isValidInEncoding(
  bytes: Uint8Array,
  encoding: string,
  isTruncated = bytes.length === ENCODING_SAMPLE_BYTES,
): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: isTruncated });
    return true;
  } catch {
    return false;
  }
}

function detectFormatFromContent(bytes: Uint8Array): TextFormat {
  const first = firstNonAscii(bytes);
  if (first < 0) return { encoding: "utf-8", bom: false };
  return detectFormatFromSample(
    bytes.subarray(encodingSampleStart(first)).subarray(0, ENCODING_SAMPLE_BYTES),
  );
}

/**
 * Detects the encoding of some bytes and decodes them. Returns undefined for binary data.
 *
 * @param knownEncoding Used instead of detection, unless the data has a byte-order mark.
 */
export function decodeText(bytes: Uint8Array, knownEncoding?: string): DecodedText | undefined {
  const format = detectFormatFromHead(bytes, knownEncoding) ?? detectFormatFromContent(bytes);
  if (format === "binary") return undefined;
  const withBom = new TextDecoder(format.encoding, { ignoreBOM: true }).decode(bytes);
  const text = format.bom ? withBom.slice(1) : withBom;
  const hasInvalidBytes = text.includes("\ufffd") &&
    !isValidInEncoding(bytes, format.encoding, false);
  return { ...format, text, hasInvalidBytes };
}

/** An encoding's name in its usual capitalisation, such as `UTF-8` or `Windows-1252`. */
export function encodingDisplayName(encoding: string): string {
  return /^(windows|mac|big)/.test(encoding)
    ? encoding[0].toUpperCase() + encoding.slice(1)
    : encoding.toUpperCase();
}

/**
 * A phrase that completes "The file was read ...", such as "as GBK (the encoding is a guess)", with
 * any likely alternatives. Undefined if the encoding was not guessed.
 */
export function describeEncodingGuess(
  { candidates = [] }: TextFormat,
): string | undefined {
  const [chosen, ...alternatives] = candidates;
  if (!chosen) return undefined;
  const others = alternatives.slice(0, 3).map(({ encoding, words }) =>
    `${encodingDisplayName(encoding)} ("${oneLine(words.replace(/\p{Cc}/gu, "\ufffd"), 24)}")`
  );
  const name = encodingDisplayName(chosen.encoding);
  return others.length
    ? `as ${name} (the encoding is an unsure guess; it may be ${others.join(" or ")})`
    : `as ${name} (the encoding is a guess)`;
}

/** A warning if the encoding was guessed or some bytes are invalid. */
export function decodingWarning(format: TextFormat): string | undefined {
  const guess = describeEncodingGuess(format);
  return [
    guess && `This text is not UTF-8, and was read ${guess}.`,
    format.hasInvalidBytes &&
    `Some bytes are not valid ${encodingDisplayName(format.encoding)}, and are shown as \ufffd.`,
  ].filter(Boolean).join(" ") || undefined;
}
