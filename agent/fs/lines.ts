/** A file of any size as lines, in a fixed amount of memory. */
import {
  firstNonAscii,
  type Format,
  formatOfSample,
  formatOfStart,
  isValid,
  SAMPLE,
  sampleStart,
} from "../text/mod.ts";
import { checkFile } from "./read.ts";

/** A line, or a piece of one that is too long to hold. */
export interface Line {
  /** From 1. */
  number: number;
  text: string;
  /** How many characters of the line come before `text`. */
  column: number;
  /** The next piece goes on with this line, and begins with this one's last characters. */
  unfinished: boolean;
}

/** A line that is longer comes in pieces. */
export const MAX_LINE = 2 ** 20;
/** How much two pieces share, so that a search finds what lies across their border. */
const OVERLAP = 4096;

export class LineReader implements Disposable {
  readonly size: number;
  /** The file's first bytes. */
  readonly start: Uint8Array;
  readonly isBinary: boolean;
  /** Unsettled as long as all that was read is ASCII. */
  #format?: Format;
  readonly #file: Deno.FsFile;

  /** @param encoding The file's encoding, if somebody knows it. */
  constructor(path: string, encoding?: string) {
    this.size = checkFile(path).size;
    this.#file = Deno.openSync(path);
    try {
      this.start = this.#read(0);
      const format = formatOfStart(this.start, encoding);
      this.isBinary = format === "binary";
      this.#format = format === "binary" ? { encoding: "utf-8", bom: false } : format;
    } catch (error) {
      this.#file.close();
      throw error;
    }
  }

  /** How the lines so far were read. */
  get format(): Format {
    return this.#format ?? { encoding: "utf-8", bom: false };
  }

  /** The lines, some at a time. A batch may be empty, so that no step takes long. */
  *batches(): Generator<Line[]> {
    let [number, column, rest] = [1, 0, ""];
    let lineEnd: string | undefined;
    for (const chunk of this.#chunks()) {
      // Old Mac files end their lines with CR alone.
      lineEnd ??= /\r./s.test(chunk) && !chunk.includes("\n") ? "\r" : "\n";
      const texts = chunk.split(lineEnd);
      texts[0] = rest + texts[0];
      rest = texts.pop()!;
      const lines: Line[] = [];
      for (const text of texts) {
        lines.push({ number: number++, text: withoutEnd(text), column, unfinished: false });
        column = 0;
      }
      if (rest.length > MAX_LINE) {
        lines.push({ number, text: rest, column, unfinished: true });
        column += rest.length - OVERLAP;
        rest = rest.slice(-OVERLAP);
      }
      yield lines;
    }
    if (rest) yield [{ number, text: withoutEnd(rest), column, unfinished: false }];
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  *#chunks(): Generator<string> {
    const ascii = new TextDecoder();
    let decoder: TextDecoder | undefined;
    const buffer = this.#buffer();
    for (let at = 0, bytes = this.start; bytes.length; bytes = this.#read(at, buffer)) {
      this.#format ??= this.#formatFrom(at, bytes);
      const format = this.#format;
      if (format) decoder ??= new TextDecoder(format.encoding);
      const text = decoder ? decoder.decode(bytes, { stream: true }) : ascii.decode(bytes);
      if (format) {
        format.strays ||= text.includes("\ufffd") && !isValid(bytes, format.encoding, true);
      }
      at += bytes.length;
      yield text;
    }
    const cutOff = decoder?.decode();
    if (!cutOff) return;
    this.format.strays = true;
    yield cutOff;
  }

  #formatFrom(at: number, bytes: Uint8Array): Format | undefined {
    const first = firstNonAscii(bytes);
    return first < 0 ? undefined : formatOfSample(this.#read(sampleStart(at + first)));
  }

  /** The files of /proc claim to be empty. */
  #buffer(): Uint8Array {
    return new Uint8Array(this.size ? Math.min(SAMPLE, this.size) : SAMPLE);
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
