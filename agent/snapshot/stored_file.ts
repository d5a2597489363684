/**
 * The format of `.list`, `.turn` and `.undo` files: lines of JSON, a header and then values.
 *
 * Version 2 added an entry's `birthtime` and `setAside`, and what `list_file.ts` describes.
 */
import { Buffer } from "node:buffer";
import { dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, writeAtomic } from "../fs/mod.ts";
import { snapshotHash } from "./entry.ts";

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
  file?.close();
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

/** Writes or replaces a stored file, which only the user can read. */
export function writeStoredFile(
  path: string,
  values: Iterable<object>,
  fields: Omit<StoredFileHeader, "version" | "sum">,
): void {
  const encoder = new TextEncoder();
  const body = Buffer.concat(Array.from(values, (it) => encoder.encode(`${JSON.stringify(it)}\n`)));
  const sum = snapshotHash(body.subarray(0, -1));
  const header = encoder.encode(`${JSON.stringify({ version: FORMAT_VERSION, sum, ...fields })}\n`);
  ensurePrivateDir(dirname(path));
  writeAtomic(path, Buffer.concat([header, body]), 0o600);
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
