import { attempt } from "../core/mod.ts";
import { decodeText, decodingWarning, detectFormatFromHead } from "./decode.ts";
import { concatBytes } from "./encode.ts";

const UTF8 = new TextDecoder("utf-8", { fatal: true });

function tryDecodeUtf8(bytes: Uint8Array): string | undefined {
  return attempt(() => UTF8.decode(bytes));
}

/**
 * Drops up to three bytes from the truncated side of a line if that makes it valid UTF-8, on the
 * assumption that they are part of a character that the truncation split.
 */
function dropPartialCharacter(line: Uint8Array, cut: "start" | "end"): Uint8Array {
  const shorter = [0, 1, 2, 3].map((lost) =>
    cut === "start" ? line.subarray(lost) : line.subarray(0, Math.max(0, line.length - lost))
  );
  return shorter.find((it) => tryDecodeUtf8(it) !== undefined) ?? line;
}

function splitLines(bytes: Uint8Array): Uint8Array[] {
  const lines: Uint8Array[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    lines.push(bytes.subarray(start, end));
    start = end;
  }
  return lines;
}

/**
 * Decodes a command's output, with a warning if the result may be wrong. Several programs can write
 * to one stream, so lines that are valid UTF-8 are kept, and an encoding is guessed only for the
 * rest.
 *
 * @param cut The side on which the output was truncated, possibly in the middle of a character.
 */
export function decodeOutput(
  bytes: Uint8Array,
  cut?: "start" | "end",
): { text: string; warning?: string } {
  const headFormat = detectFormatFromHead(bytes);
  if (typeof headFormat === "object" && headFormat.encoding !== "utf-8") {
    const decoded = decodeText(bytes)!;
    return { text: decoded.text, warning: decodingWarning(decoded) };
  }
  const plain = tryDecodeUtf8(bytes);
  if (plain !== undefined) return { text: plain };
  if (headFormat === "binary") {
    const warning = "This is binary data. Bytes that are not UTF-8 are shown as \ufffd.";
    return { text: new TextDecoder().decode(bytes), warning };
  }

  const lines = splitLines(bytes);
  const edge = cut === "start" ? 0 : lines.length - 1;
  if (cut) lines[edge] = dropPartialCharacter(lines[edge], cut);
  const texts = lines.map(tryDecodeUtf8);
  const others = lines.filter((_, index) => texts[index] === undefined);
  const rest = decodeText(concatBytes(others));
  const decoder = new TextDecoder(rest?.encoding);
  return {
    text: lines.map((line, index) => texts[index] ?? decoder.decode(line)).join(""),
    warning: decodingWarning(rest ?? { encoding: "utf-8", bom: false, hasInvalidBytes: true }),
  };
}
