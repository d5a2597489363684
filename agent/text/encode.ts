/** Encodes a whole text, or only its edited parts, in the encoding that it was read in. */
import { type DecodedText, encodingDisplayName } from "./decode.ts";

/** Maps each character to its bytes by inverting the decoder, as `TextEncoder` has only UTF-8. */
function buildEncodingTable(encoding: string): Map<string, number[]> {
  if (encoding === "iso-2022-jp") throw new Error("ISO-2022-JP can be read, but not written.");
  const decoder = new TextDecoder(encoding);
  const codes = new Map<string, number[]>();
  function tryAdd(...code: number[]): boolean {
    const char = decoder.decode(Uint8Array.from(code));
    if (char.includes("\ufffd")) return false;
    if (!codes.has(char)) codes.set(char, code);
    return true;
  }
  const leads = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => !tryAdd(byte));
  // Some characters have two codes. Try vendor extensions last, so that the standard code is used.
  const extensionRank = (lead: number): number =>
    Number(encoding === "big5" ? lead < 0xa1 : lead === 0xed || lead === 0xee);
  for (const lead of leads.sort((a, b) => extensionRank(a) - extensionRank(b))) {
    for (let trail = 0x40; trail < 0xff; trail++) tryAdd(lead, trail);
  }
  return codes;
}

function encoderFor(encoding: string): (text: string) => Uint8Array {
  if (encoding === "utf-8") return (text) => new TextEncoder().encode(text);
  if (encoding.startsWith("utf-16")) {
    return (text) => {
      const view = new DataView(new ArrayBuffer(text.length * 2));
      for (let i = 0; i < text.length; i++) {
        view.setUint16(i * 2, text.charCodeAt(i), encoding === "utf-16le");
      }
      return new Uint8Array(view.buffer);
    };
  }
  const codes = buildEncodingTable(encoding);
  return (text) => {
    const bytes: number[] = [];
    for (const char of text) {
      const code = codes.get(char);
      if (!code) {
        throw new Error(
          `The file is in ${
            encodingDisplayName(encoding)
          }, which cannot hold "${char}". Convert it to UTF-8 first, or avoid that character.`,
        );
      }
      bytes.push(...code);
    }
    return Uint8Array.from(bytes);
  };
}

/** Encodes a text in its format. Throws if the encoding lacks one of its characters. */
export function encodeText({ text, encoding, bom }: DecodedText): Uint8Array {
  return encoderFor(encoding)(bom ? `\ufeff${text}` : text);
}

/** Replaces the string indexes from `start` up to, but not including, `end` with `text`. */
export interface TextSplice {
  start: number;
  end: number;
  text: string;
}

/** The number of leading bytes that decode to the first `length` UTF-16 code units of the text. */
function byteLengthOfPrefix(length: number, bytes: Uint8Array, decoder: TextDecoder): number {
  if (decoder.encoding.startsWith("utf-16")) return 2 * length;
  const decodedLength = (size: number): number => decoder.decode(bytes.subarray(0, size)).length;
  // Skip whole lines first. Each code unit takes at least one byte, so these lines are within the
  // prefix, and a line feed is never part of a multi-byte character.
  const lines = bytes.subarray(0, length).lastIndexOf(0x0a) + 1;
  if (lines) {
    return lines +
      byteLengthOfPrefix(length - decodedLength(lines), bytes.subarray(lines), decoder);
  }

  let [low, high] = [length, Math.min(4 * length, bytes.length)];
  // Binary search. The first probe, `low + 1`, ends the search at once for single-byte text.
  for (let size = low + 1; low < high; size = Math.ceil((low + high) / 2)) {
    if (decodedLength(size) <= length) low = size;
    else high = size - 1;
  }
  return low;
}

/**
 * Applies splices, sorted by position, to the bytes that `decoded` came from. All other bytes are
 * copied unchanged. Encoding them again would lose invalid bytes, and alter characters that have
 * two codes.
 */
export function spliceBytes(
  bytes: Uint8Array,
  decoded: DecodedText,
  splices: TextSplice[],
): Uint8Array {
  const encode = encoderFor(decoded.encoding);
  const decoder = new TextDecoder(decoded.encoding, { ignoreBOM: true });
  const parts: Uint8Array[] = [];
  let rest = bytes;
  // `decoded.text` excludes the byte-order mark, which is therefore at index -1.
  let at = decoded.bom ? -1 : 0;
  for (const { start, end, text } of splices) {
    const kept = byteLengthOfPrefix(start - at, rest, decoder);
    parts.push(rest.subarray(0, kept), encode(text));
    rest = rest.subarray(kept);
    rest = rest.subarray(byteLengthOfPrefix(end - start, rest, decoder));
    at = end;
  }
  return concatBytes([...parts, rest]);
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
