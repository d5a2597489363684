/** From text to bytes: all of a text, or only the parts of it that changed. */
import { type DecodedText, encodingDisplayName } from "./decode.ts";

/** The runtime only decodes legacy encodings, so this turns its decoder's table around. */
function codesOf(encoding: string): Map<string, number[]> {
  if (encoding === "iso-2022-jp") throw new Error("ISO-2022-JP can be read, but not written.");
  const decoder = new TextDecoder(encoding);
  const codes = new Map<string, number[]>();
  function learn(...code: number[]): boolean {
    const char = decoder.decode(Uint8Array.from(code));
    if (char.includes("\ufffd")) return false;
    if (!codes.has(char)) codes.set(char, code);
    return true;
  }
  const leads = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => !learn(byte));
  // Where a character has two codes, that of a vendor's extension comes last.
  const extensions = (lead: number): number =>
    Number(encoding === "big5" ? lead < 0xa1 : lead === 0xed || lead === 0xee);
  for (const lead of leads.sort((a, b) => extensions(a) - extensions(b))) {
    for (let trail = 0x40; trail < 0xff; trail++) learn(lead, trail);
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
  const codes = codesOf(encoding);
  return (text) => {
    const bytes: number[] = [];
    for (const char of text) {
      const code = codes.get(char);
      if (!code) {
        throw new Error(
          `The file is in ${
            encodingDisplayName(encoding)
          }, which cannot hold "${char}". Convert it to UTF-8 first, or do without that character.`,
        );
      }
      bytes.push(...code);
    }
    return Uint8Array.from(bytes);
  };
}

export function encodeText({ text, encoding, bom }: DecodedText): Uint8Array {
  return encoderFor(encoding)(bom ? `\ufeff${text}` : text);
}

/** Puts `text` in the place of the characters from `start` up to `end`. */
export interface TextSplice {
  start: number;
  end: number;
  text: string;
}

/** How many of these bytes make the first `length` UTF-16 units of their text. */
function bytesFor(length: number, bytes: Uint8Array, decoder: TextDecoder): number {
  if (decoder.encoding.startsWith("utf-16")) return 2 * length;
  const lengthOf = (size: number): number => decoder.decode(bytes.subarray(0, size)).length;
  // No unit takes less than a byte, and a line feed is never part of another character.
  const lines = bytes.subarray(0, length).lastIndexOf(0x0a) + 1;
  if (lines) return lines + bytesFor(length - lengthOf(lines), bytes.subarray(lines), decoder);

  let [low, high] = [length, Math.min(4 * length, bytes.length)];
  // The first try settles it where a byte is a character.
  for (let size = low + 1; low < high; size = Math.ceil((low + high) / 2)) {
    if (lengthOf(size) <= length) low = size;
    else high = size - 1;
  }
  return low;
}

/**
 * Makes changes, given in order, to the bytes that `decoded` came from. All other bytes are copied,
 * since decoding loses stray bytes, and which of a character's codes was used.
 */
export function spliceBytes(
  bytes: Uint8Array,
  decoded: DecodedText,
  splices: TextSplice[],
): Uint8Array {
  const encodeText = encoderFor(decoded.encoding);
  const decoder = new TextDecoder(decoded.encoding, { ignoreBOM: true });
  const parts: Uint8Array[] = [];
  let rest = bytes;
  let at = decoded.bom ? -1 : 0;
  for (const { start, end, text } of splices) {
    const kept = bytesFor(start - at, rest, decoder);
    parts.push(rest.subarray(0, kept), encodeText(text));
    rest = rest.subarray(kept);
    rest = rest.subarray(bytesFor(end - start, rest, decoder));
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
