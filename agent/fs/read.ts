/** Small files, read whole. */
import { decodeText, describeEncodingGuess } from "../text/mod.ts";

/** A pipe or a device could block for ever, so only regular files are read. */
export function statRegularFile(path: string, limit = Infinity): Deno.FileInfo {
  const info = Deno.statSync(path);
  if (!info.isFile) {
    throw new Error(`${path} is ${info.isDirectory ? "a folder" : "not a regular file"}.`);
  }
  if (info.size > limit) throw new Error(`${path} is over the limit of ${limit / 2 ** 20} MB.`);
  return info;
}

/** The bytes of a file of at most `limit` bytes. */
export function readBytes(path: string, limit: number): Uint8Array<ArrayBuffer> {
  statRegularFile(path, limit);
  return Deno.readFileSync(path);
}

/**
 * The text of a small file in any encoding, with `\n` for line ends.
 *
 * @param onGuess Told how a doubtful file was read, in words that go on from "It was read".
 */
export function readText(path: string, limit = 2 ** 20, onGuess?: (how: string) => void): string {
  statRegularFile(path, limit);
  // Nearly every file is plain UTF-8, which Deno reads faster than a decoder does.
  let text = Deno.readTextFileSync(path);
  if (text[0] === "\ufeff" || ["\0", "\ufffd", "\x1b"].some((sign) => text.includes(sign))) {
    const decoded = decodeText(Deno.readFileSync(path));
    if (!decoded) throw new Error(`${path} is not a text file.`);
    const guess = describeEncodingGuess(decoded) ??
      (decoded.hasInvalidBytes ? "without its stray bytes" : undefined);
    if (guess) onGuess?.(guess);
    text = decoded.hasInvalidBytes ? decoded.text.replaceAll("\ufffd", "") : decoded.text;
  }
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Undefined stands for a file that does not exist. */
export function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  if (!a || !b || a.length !== b.length) return a === b;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}
