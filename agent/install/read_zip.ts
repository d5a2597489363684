/** Reads the entries of a zip file one at a time, and verifies their checksums. */
import { isUtf8 } from "node:buffer";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { errorMessage } from "../core/mod.ts";
import { type ArchiveEntry, quoteEntryPath } from "./archive_entry.ts";
import { chargeUsage } from "./limits.ts";

const UTF8_FLAG = 0x800;
const UNICODE_PATH_FIELD = 0x7075;
/** The "made by" systems that store a Unix mode: Unix and macOS. */
const UNIX_SYSTEMS = [3, 19];
const FILE_TYPE = { mask: 0o170000, file: 0o100000, folder: 0o040000, symlink: 0o120000 };
const MAX_SYMLINK_BYTES = 4096;

// The parts of yauzl that are used. Its published types would replace Deno's own for Node.
interface ZipFile {
  entryCount: number;
  fileSize: number;
  eachEntry(): AsyncIterable<Entry>;
  openReadStreamPromise(entry: Entry): Promise<AsyncIterable<Uint8Array<ArrayBuffer>>>;
  close(): void;
}

interface Entry {
  fileNameRaw: Uint8Array;
  extraFields: { id: number }[];
  generalPurposeBitFlag: number;
  versionMadeBy: number;
  externalFileAttributes: number;
  compressedSize: number;
  uncompressedSize: number;
  crc32: number;
  canDecodeFileData(): boolean;
  isEncrypted(): boolean;
}

/** @param warn Called for each name whose encoding had to be guessed. */
export async function* readZipEntries(
  file: string,
  warn: (message: string) => void,
): AsyncGenerator<ArchiveEntry> {
  const zip: ZipFile = await yauzl.openPromise(file, { decodeStrings: false, autoClose: false })
    .catch((error: unknown) => Promise.reject(damaged(error)));
  try {
    chargeUsage({ bytes: 0, entries: 0 }, { entries: zip.entryCount });
    let compressedBytes = 0;
    for await (const entry of reportingDamage(zip.eachEntry())) {
      // Entries that share their data could make a small file take hours to inflate.
      compressedBytes += entry.compressedSize;
      if (compressedBytes > zip.fileSize) throw damaged("its entries overlap");
      yield await toArchiveEntry(zip, entry, decodeName(entry, warn));
    }
  } finally {
    zip.close();
  }
}

async function toArchiveEntry(zip: ZipFile, entry: Entry, path: string): Promise<ArchiveEntry> {
  const isUnix = UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8);
  const mode = isUnix ? entry.externalFileAttributes >>> 16 : 0;
  const type = mode & FILE_TYPE.mask || FILE_TYPE.file;
  const size = entry.uncompressedSize;
  if (path.endsWith("/") || type === FILE_TYPE.folder) return { path, type: "folder" };
  if (!entry.canDecodeFileData()) {
    const problem = entry.isEncrypted() ? "is encrypted" : "is not compressed with Deflate";
    throw new Error(`${quoteEntryPath(path)} ${problem}. Unpack it yourself, and add the folder.`);
  }
  const body = reportingDamage(readVerified(zip, entry, path));
  if (type === FILE_TYPE.file) {
    return { path, type: "file", size, executable: !!(mode & 0o100), body };
  }
  if (type !== FILE_TYPE.symlink || size > MAX_SYMLINK_BYTES) return { path, type: "special" };
  return { path, type: "symlink", target: await new Blob(await Array.fromAsync(body)).text() };
}

/** yauzl checks an entry's size while it inflates, but leaves the CRC to its caller. */
async function* readVerified(
  zip: ZipFile,
  entry: Entry,
  path: string,
): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  let checksum = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Error(`${quoteEntryPath(path)} fails its CRC check`);
}

/** An entry's name. Backslashes become slashes, since Windows PowerShell separates with them. */
function decodeName(entry: Entry, warn: (message: string) => void): string {
  const { generalPurposeBitFlag, fileNameRaw, extraFields } = entry;
  // macOS and Info-ZIP write UTF-8 without setting its flag.
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0);
  const name = yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
  if (!(flags & UTF8_FLAG) && !extraFields.some(({ id }) => id === UNICODE_PATH_FIELD)) {
    warn(`The name ${quoteEntryPath(name)} is not UTF-8, and was read as code page 437.`);
  }
  return name;
}

async function* reportingDamage<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
  try {
    yield* items;
  } catch (error) {
    throw damaged(error);
  }
}

function damaged(cause: unknown): Error {
  return new Error(`the zip file is truncated or corrupt (${errorMessage(cause)}).`);
}
