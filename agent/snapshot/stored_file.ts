/**
 * The format of `.list`, `.turn` and `.undo` files: lines of JSON, a header and then values.
 *
 * Version 2 added an entry's `birthtime` and `setAside`, and what `list_file.ts` describes.
 */
import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, unlockAndClose, writeAllBytes } from "../fs/mod.ts";
import { HASH_LENGTH, snapshotHash } from "./entry.ts";

const FORMAT_VERSION = 2;
const LINE_FEED = 0x0a;

interface StoredFileHeader {
  version: number;
  /** The `snapshotHash` of the other lines, without the last line break. */
  sum: string;
  /** The `.pack` and `.list` files that the value refers to, which pruning must keep. */
  needs: string[];
  /** In a `.turn` file, the id of the turn's conversation. */
  conversation?: string;
}

/** Opens a file, runs `work` and closes the file. Returns undefined if opening or `work` throws. */
export function tryWithFile<T>(
  open: () => Deno.FsFile,
  work: (file: Deno.FsFile) => T,
): T | undefined {
  const file = attempt(open);
  const result = file && attempt(() => work(file));
  unlockAndClose(file);
  return result;
}

/** Reads only the header of a stored file. Undefined if it is missing or damaged. */
export function readSnapshotHeader(path: string): StoredFileHeader | undefined {
  return tryWithFile(() => Deno.openSync(path), (file) => {
    const start = new Uint8Array(2 ** 16);
    file.readSync(start);
    const header = JSON.parse(
      new TextDecoder().decode(start.subarray(0, start.indexOf(LINE_FEED))),
    );
    return Array.isArray(header.needs) ? header : undefined;
  });
}

/** Atomically writes a stored file, one value at a time. Only the user can read it. */
export function writeStoredFile(
  path: string,
  values: Iterable<object>,
  fields: Omit<StoredFileHeader, "version" | "sum">,
): void {
  const header = (sum: string): string =>
    JSON.stringify({ version: FORMAT_VERSION, sum, ...fields });
  const tempPath = join(ensurePrivateDir(dirname(path)), `.knack-${crypto.randomUUID()}`);
  using file = Deno.openSync(tempPath, { createNew: true, write: true, mode: 0o600 });
  const encoder = new TextEncoder();
  const write = (text: string): void => writeAllBytes(file, encoder.encode(text));
  try {
    // The sum is known last, so start with one of the same length.
    write(`${header(snapshotHash(""))}\n`);
    const hasher = createHash("sha256");
    let separator = "";
    for (const value of values) {
      const line = JSON.stringify(value);
      hasher.update(separator).update(line);
      write(`${line}\n`);
      separator = "\n";
    }
    file.seekSync(0, Deno.SeekMode.Start);
    write(header(hasher.digest("base64url").slice(0, HASH_LENGTH)));
    Deno.renameSync(tempPath, path);
  } catch (error) {
    attempt(() => Deno.removeSync(tempPath));
    throw error;
  }
}

/** Parses a stored file's values lazily. Undefined if it is missing, damaged or too new. */
export function readStoredValues<T>(path: string): Generator<T, undefined> | undefined {
  return attempt(() => {
    const bytes = Deno.readFileSync(path);
    const lines = parseLines(bytes);
    const { version, sum } = lines.next().value as StoredFileHeader;
    const body = bytes.subarray(bytes.indexOf(LINE_FEED) + 1, -1);
    const isIntact = version <= FORMAT_VERSION && sum === snapshotHash(body);
    return isIntact ? lines as Generator<T, undefined> : undefined;
  });
}

function* parseLines(bytes: Uint8Array): Generator<unknown, undefined> {
  const decoder = new TextDecoder();
  for (let start = 0, end; (end = bytes.indexOf(LINE_FEED, start)) >= 0; start = end + 1) {
    yield JSON.parse(decoder.decode(bytes.subarray(start, end)));
  }
}
