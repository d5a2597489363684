/** A file of any size as lines, in a fixed amount of memory. */
import {
  detectFormatFromHead,
  detectFormatFromSample,
  ENCODING_SAMPLE_BYTES,
  encodingSampleStart,
  firstNonAscii,
  isValidInEncoding,
  type TextFormat,
} from "../text/mod.ts";
import { statRegularFile } from "./read.ts";

/** A line, or a piece of one that is too long to hold. */
export interface FileLine {
  /** From 1. */
  number: number;
  text: string;
  /** How many characters of the line come before `text`. */
  column: number;
  /** The next piece goes on with this line, and begins with this one's last characters. */
  continues: boolean;
}

/** A line that is longer comes in pieces. */
export const MAX_LINE_LENGTH = 2 ** 20;
/** How much two pieces share, so that a search finds what lies across their border. */
const OVERLAP = 4096;

export class LineReader implements Disposable {
  readonly size: number;
  /** The file's first bytes. */
  readonly head: Uint8Array;
  readonly isBinary: boolean;
  /** Unsettled as long as all that was read is ASCII. */
  #format?: TextFormat;
  readonly #file: Deno.FsFile;

  /** @param encoding The file's encoding, if somebody knows it. */
  constructor(path: string, encoding?: string) {
    this.size = statRegularFile(path).size;
    this.#file = Deno.openSync(path);
    try {
      this.head = this.#read(0);
      const format = detectFormatFromHead(this.head, encoding);
      this.isBinary = format === "binary";
      this.#format = format === "binary" ? { encoding: "utf-8", bom: false } : format;
    } catch (error) {
      this.#file.close();
      throw error;
    }
  }

  /** How the lines so far were read. */
  get format(): TextFormat {
    return this.#format ?? { encoding: "utf-8", bom: false };
  }

  /** The lines, some at a time. A batch may be empty, so that no step takes long. */
  *batches(): Generator<FileLine[]> {
    let [number, column, rest] = [1, 0, ""];
    let lineEnd: string | undefined;
    for (const chunk of this.#chunks()) {
      // Old Mac files end their lines with CR alone.
      lineEnd ??= /\r./s.test(chunk) && !chunk.includes("\n") ? "\r" : "\n";
      const texts = chunk.split(lineEnd);
      texts[0] = rest + texts[0];
      rest = texts.pop()!;
      const lines: FileLine[] = [];
      for (const text of texts) {
        lines.push({ number: number++, text: withoutEnd(text), column, continues: false });
        column = 0;
      }
      if (rest.length > MAX_LINE_LENGTH) {
        lines.push({ number, text: rest, column, continues: true });
        column += rest.length - OVERLAP;
        rest = rest.slice(-OVERLAP);
      }
      yield lines;
    }
    if (rest) yield [{ number, text: withoutEnd(rest), column, continues: false }];
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  *#chunks(): Generator<string> {
    const ascii = new TextDecoder();
    let decoder: TextDecoder | undefined;
    const buffer = this.#buffer();
    for (let at = 0, bytes = this.head; bytes.length; bytes = this.#read(at, buffer)) {
      this.#format ??= this.#formatFrom(at, bytes);
      const format = this.#format;
      if (format) decoder ??= new TextDecoder(format.encoding);
      const text = decoder ? decoder.decode(bytes, { stream: true }) : ascii.decode(bytes);
      if (format) {
        format.hasInvalidBytes ||= text.includes("\ufffd") &&
          !isValidInEncoding(bytes, format.encoding, true);
      }
      at += bytes.length;
      yield text;
    }
    const cutOff = decoder?.decode();
    if (!cutOff) return;
    this.format.hasInvalidBytes = true;
    yield cutOff;
  }

  #formatFrom(at: number, bytes: Uint8Array): TextFormat | undefined {
    const first = firstNonAscii(bytes);
    return first < 0
      ? undefined
      : detectFormatFromSample(this.#read(encodingSampleStart(at + first)));
  }

  /** The files of /proc claim to be empty. */
  #buffer(): Uint8Array {
    return new Uint8Array(
      this.size ? Math.min(ENCODING_SAMPLE_BYTES, this.size) : ENCODING_SAMPLE_BYTES,
    );
  }

  #read(at: number, buffer = this.#buffer()): Uint8Array {
    this.#file.seekSync(at, Deno.SeekMode.Start);
    let filled = 0;
    while (filled < buffer.length) {
      const count = this.#file.readSync(buffer.subarray(filled));
      if (!count) break;
      filled += count;
    }
    return buffer.subarray(0, filled);
  }
}

function withoutEnd(line: string): string {
  return line.endsWith("\r") ? line.slice(0, -1) : line;
}
