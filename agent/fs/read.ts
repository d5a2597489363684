/** Reads small files into memory. */
import { decodeText, describeEncodingGuess } from "../text/mod.ts";

/**
 * Stats a file that is about to be read. Throws if it is larger than `limit` bytes or is not a
 * regular file, since reading a FIFO or a device could block forever.
 */
export function statRegularFile(path: string, limit = Infinity): Deno.FileInfo {
  const info = Deno.statSync(path);
  if (!info.isFile) {
    throw new Error(`${path} is ${info.isDirectory ? "a folder" : "not a regular file"}.`);
  }
  if (info.size > limit) throw new Error(`${path} is over the limit of ${limit / 2 ** 20} MB.`);
  return info;
}

/** Reads a regular file. Throws if it is larger than `limit` bytes. */
export function readBytes(path: string, limit: number): Uint8Array<ArrayBuffer> {
  statRegularFile(path, limit);
  return Deno.readFileSync(path);
}

/**
 * Reads a text file in any encoding, and normalizes its line endings to `\n`. Invalid bytes are
 * dropped. Throws if the file is binary or larger than `limit` bytes.
 *
 * @param onGuess Called if the encoding was guessed or bytes were dropped, with a phrase that
 * completes "The file was read ...".
 */
export function readText(path: string, limit = 2 ** 20, onGuess?: (how: string) => void): string {
  statRegularFile(path, limit);
  // Fast path: nearly every file is plain UTF-8. Detect the encoding only on a sign of another one:
  // a BOM, a NUL (UTF-16 or binary), an invalid byte, or an escape (ISO-2022-JP).
  let text = Deno.readTextFileSync(path);
  if (text[0] === "\ufeff" || ["\0", "\ufffd", "\x1b"].some((sign) => text.includes(sign))) {
    const decoded = decodeText(Deno.readFileSync(path));
    if (!decoded) throw new Error(`${path} is not a text file.`);
    const guess = describeEncodingGuess(decoded) ??
      (decoded.hasInvalidBytes ? "without its invalid bytes" : undefined);
    if (guess) onGuess?.(guess);
    text = decoded.hasInvalidBytes ? decoded.text.replaceAll("\ufffd", "") : decoded.text;
  }
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Compares two files' contents. Undefined means a missing file, and equals only undefined. */
export function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  if (!a || !b || a.length !== b.length) return a === b;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}
