import { decodeText, decodingWarning, detectFormatFromHead } from "./decode.ts";
import { concatBytes } from "./encode.ts";

const UTF8 = new TextDecoder("utf-8", { fatal: true });

function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return UTF8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Leaves out the part of a UTF-8 character that a cut has left, if the line is UTF-8 without it. */
function mended(line: Uint8Array, cut: "start" | "end"): Uint8Array {
  const shorter = [0, 1, 2, 3].map((lost) =>
    cut === "start" ? line.subarray(lost) : line.subarray(0, Math.max(0, line.length - lost))
  );
  return shorter.find((it) => asUtf8(it) !== undefined) ?? line;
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
 * Whatever a command printed, as text, with the doubt about it if there is one. Several programs
 * write to one stream, so lines that are UTF-8 stay so, and only the others are guessed at.
 *
 * @param cut The side on which these bytes were cut out of more, perhaps inside a character.
 */
export function decodeOutput(
  bytes: Uint8Array,
  cut?: "start" | "end",
): { text: string; doubt?: string } {
  const start = detectFormatFromHead(bytes);
  if (typeof start === "object" && start.encoding !== "utf-8") {
    const decoded = decodeText(bytes)!;
    return { text: decoded.text, doubt: decodingWarning(decoded) };
  }
  const plain = asUtf8(bytes);
  if (plain !== undefined) return { text: plain };
  if (start === "binary") {
    const doubt = "This is binary data. Bytes that are not UTF-8 show as \ufffd.";
    return { text: new TextDecoder().decode(bytes), doubt };
  }

  const lines = splitLines(bytes);
  const edge = cut === "start" ? 0 : lines.length - 1;
  if (cut) lines[edge] = mended(lines[edge], cut);
  const texts = lines.map(asUtf8);
  const others = lines.filter((_, index) => texts[index] === undefined);
  const rest = decodeText(concatBytes(others));
  const decoder = new TextDecoder(rest?.encoding);
  return {
    text: lines.map((line, index) => texts[index] ?? decoder.decode(line)).join(""),
    doubt: decodingWarning(rest ?? { encoding: "utf-8", bom: false, hasInvalidBytes: true }),
  };
}
