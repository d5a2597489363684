/** Streams the lines of a file of any size, in constant memory. */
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

/** A line without its line ending, or one piece of a line that is too long to hold in memory. */
export interface FileLine {
  /** The line number, starting at 1. */
  number: number;
  text: string;
  /** The offset of `text` within the line, which is 0 except in the later pieces of a long line. */
  column: number;
  /** Whether another piece of this line follows. That piece repeats the end of this one. */
  continues: boolean;
}

/** A line with more characters than this is yielded in pieces. */
const MAX_LINE_LENGTH = 2 ** 20;
/** Consecutive pieces share this many characters, so that a search finds a match across the cut. */
const PIECE_OVERLAP = 4096;

/** An open regular file that is decoded line by line. Dispose of the reader to close the file. */
export class LineReader implements Disposable {
  readonly size: number;
  /** The file's first bytes. */
  readonly head: Uint8Array;
  readonly isBinary: boolean;
  /** Undefined while no encoding is known and only ASCII has been read. */
  #format?: TextFormat;
  readonly #file: Deno.FsFile;

  /** @param encoding The file's encoding. By default it is detected. */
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

  /** The format of the lines decoded so far. It can change at the first non-ASCII byte. */
  get format(): TextFormat {
    return this.#format ?? { encoding: "utf-8", bom: false };
  }

  /**
   * Yields the lines of one chunk of the file at a time. A batch in the middle of a long line is
   * empty, and is still yielded so that the caller can check for cancellation.
   */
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
        lines.push({ number: number++, text: stripCarriageReturn(text), column, continues: false });
        column = 0;
      }
      if (rest.length > MAX_LINE_LENGTH) {
        lines.push({ number, text: rest, column, continues: true });
        column += rest.length - PIECE_OVERLAP;
        rest = rest.slice(-PIECE_OVERLAP);
      }
      yield lines;
    }
    if (rest) yield [{ number, text: stripCarriageReturn(rest), column, continues: false }];
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  *#chunks(): Generator<string> {
    const ascii = new TextDecoder();
    let decoder: TextDecoder | undefined;
    const buffer = this.#allocateBuffer();
    for (let offset = 0, bytes = this.head; bytes.length; bytes = this.#read(offset, buffer)) {
      this.#format ??= this.#detectFormat(offset, bytes);
      const format = this.#format;
      if (format) decoder ??= new TextDecoder(format.encoding);
      const text = decoder ? decoder.decode(bytes, { stream: true }) : ascii.decode(bytes);
      if (format) {
        format.hasInvalidBytes ||= text.includes("\ufffd") &&
          !isValidInEncoding(bytes, format.encoding, true);
      }
      offset += bytes.length;
      yield text;
    }
    const truncatedCharacter = decoder?.decode();
    if (!truncatedCharacter) return;
    this.format.hasInvalidBytes = true;
    yield truncatedCharacter;
  }

  #detectFormat(offset: number, bytes: Uint8Array): TextFormat | undefined {
    const first = firstNonAscii(bytes);
    return first < 0
      ? undefined
      : detectFormatFromSample(this.#read(encodingSampleStart(offset + first)));
  }

  /** Files in /proc report a size of 0 although they have content, so they get a full buffer. */
  #allocateBuffer(): Uint8Array {
    return new Uint8Array(
      this.size ? Math.min(ENCODING_SAMPLE_BYTES, this.size) : ENCODING_SAMPLE_BYTES,
    );
  }

  #read(offset: number, buffer = this.#allocateBuffer()): Uint8Array {
    this.#file.seekSync(offset, Deno.SeekMode.Start);
    let filled = 0;
    while (filled < buffer.length) {
      const count = this.#file.readSync(buffer.subarray(filled));
      if (!count) break;
      filled += count;
    }
    return buffer.subarray(0, filled);
  }
}

function stripCarriageReturn(line: string): string {
  return line.endsWith("\r") ? line.slice(0, -1) : line;
}
