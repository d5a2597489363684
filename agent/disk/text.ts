/** A file's text, and how to write other text the same way. */
export interface Decoded {
  text: string;
  encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
  bom: boolean;
}

const UTF8 = new TextDecoder("utf-8", { fatal: true });

/** Reads UTF-8, UTF-16 or, failing those, the Windows code page. Undefined for binary data. */
export function decode(bytes: Uint8Array): Decoded | undefined {
  const [a, b, c, d] = bytes;
  const bom = (a === 0xff && b === 0xfe) || (a === 0xfe && b === 0xff);
  if (bom || (a && !b && c && d === 0) || (!a && b && !c && d)) {
    const encoding = (bom ? a === 0xff : a) ? "utf-16le" : "utf-16be";
    const text = new TextDecoder(encoding).decode(bytes);
    // deno-lint-ignore no-control-regex
    return /[\0-\x08\ufffd]/.test(text) ? undefined : { text, encoding, bom };
  }
  if (bytes.subarray(0, 8192).includes(0)) return undefined;
  try {
    return {
      text: UTF8.decode(bytes),
      encoding: "utf-8",
      bom: a === 0xef && b === 0xbb && c === 0xbf,
    };
  } catch {
    return {
      text: new TextDecoder("windows-1252").decode(bytes),
      encoding: "windows-1252",
      bom: false,
    };
  }
}

export function encode({ text, encoding, bom }: Decoded): Uint8Array {
  const marked = bom ? `\ufeff${text}` : text;
  if (encoding === "utf-8") return new TextEncoder().encode(marked);
  if (encoding === "windows-1252") {
    const page = new TextDecoder(encoding).decode(Uint8Array.from({ length: 256 }, (_, i) => i));
    return Uint8Array.from(marked, (char) => {
      if (page.includes(char)) return page.indexOf(char);
      throw new Error(`The file is in ${encoding}, which cannot hold "${char}".`);
    });
  }
  const view = new DataView(new ArrayBuffer(marked.length * 2));
  for (let i = 0; i < marked.length; i++) {
    view.setUint16(i * 2, marked.charCodeAt(i), encoding === "utf-16le");
  }
  return new Uint8Array(view.buffer);
}

/** A pipe or a device could block for ever, so only regular files are read. */
function checkFile(path: string, limit: number): void {
  const info = Deno.statSync(path);
  if (!info.isFile) {
    throw new Error(`${path} is ${info.isDirectory ? "a folder" : "not a regular file"}.`);
  }
  if (info.size > limit) throw new Error(`${path} is over the limit of ${limit / 2 ** 20} MB.`);
}

/** The bytes of a file of at most `limit` bytes. */
export function readBytes(path: string, limit: number): Uint8Array<ArrayBuffer> {
  checkFile(path, limit);
  return Deno.readFileSync(path);
}

/**
 * The text of a small file in any encoding, with `\n` for line ends.
 *
 * @param onGuess Told how the file was read, if its encoding had to be guessed.
 */
export function readText(path: string, limit = 2 ** 20, onGuess?: (how: string) => void): string {
  checkFile(path, limit);
  // Nearly every file is plain UTF-8, which Deno reads faster than a decoder does.
  let text = Deno.readTextFileSync(path);
  if (text.includes("\0") || text.includes("\ufffd") || text[0] === "\ufeff") {
    const decoded = decode(Deno.readFileSync(path));
    if (!decoded) throw new Error(`${path} is not a text file.`);
    const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
    const guessed = decoded.encoding === "windows-1252";
    // One stray byte must not garble every other accent.
    const stray = guessed && count(/\ufffd/g) * 2 < count(/[\x80-\uffff]/g);
    if (guessed) onGuess?.(stray ? "without its stray bytes" : "as Windows-1252");
    text = stray ? text.replace(/^\ufeff|\ufffd/g, "") : decoded.text;
  }
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Undefined stands for a file that does not exist. */
export function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? a.length === b.length && a.every((byte, index) => byte === b[index]) : a === b;
}
