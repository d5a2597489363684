/** Recognises an archive by its first bytes, and unpacks it. The libraries load on first use. */
import { basename, join } from "node:path";
import { errorMessage } from "../core/mod.ts";
import { listDir } from "../fs/mod.ts";
import { extractEntries } from "./extract.ts";
import { MAX_SOURCE_BYTES, type SourceUsage } from "./limits.ts";

export const ARCHIVE_EXTENSION = /\.(skill|zip|tgz|tar(\.gz)?)$/i;

/** A source's files in a temporary folder. */
export interface UnpackedSource {
  root: string;
  /** What the user should know before installing, such as that files are missing. */
  warnings: string[];
}

/** The first bytes of a regular file, with one character for each byte. */
function readFileHead(file: string): string {
  using handle = Deno.openSync(file);
  const head = new Uint8Array(512);
  return String.fromCharCode(...head.subarray(0, handle.readSync(head) ?? 0));
}

export function detectArchiveFormat(file: string): "zip" | "tar.gz" | "tar" | undefined {
  const head = readFileHead(file);
  if (head.startsWith("PK\x03\x04") || head.startsWith("PK\x05\x06")) return "zip";
  if (head.startsWith("\x1f\x8b")) return "tar.gz";
  if (["ustar\0", "ustar  \0"].some((magic) => head.startsWith(magic, 257))) return "tar";
}

/** A folder name for a file's contents. A skill without a `name` is named after its folder. */
export function folderNameFor(fileName: string): string {
  const stem = basename(fileName).replace(ARCHIVE_EXTENSION, "").replace(/\.md$/i, "");
  return stem.replace(/[^\p{L}\p{N}\p{M}_.-]+/gu, "-").replace(/^[.-]+/, "").slice(0, 64) ||
    "skill";
}

/** Unpacks an archive as the new folder `target`, and returns the warnings. */
export async function extractArchive(
  file: string,
  target: string,
  usage: SourceUsage,
  signal: AbortSignal,
): Promise<string[]> {
  const format = detectArchiveFormat(file);
  if (!format) throw new Error("it is not a zip or tar.gz archive.");
  if (Deno.statSync(file).size > MAX_SOURCE_BYTES) {
    throw new Error("it is over the size limit of 256 MB.");
  }
  const warnings: string[] = [];
  const entries = format === "zip"
    ? (await import("./read_zip.ts")).readZipEntries(file, (it) => warnings.push(it))
    : (await import("./read_tar.ts")).readTarEntries(file, format === "tar.gz");
  await extractEntries(entries, target, usage, signal);
  return warnings.slice(0, 5);
}

/**
 * Unpacks an archive that is a whole source. If it holds just one folder, that is the root.
 *
 * @param source The archive's path or URL, for messages and for the folder's name.
 */
export async function unpackArchiveSource(
  file: string,
  source: string,
  scratchDir: string,
  signal: AbortSignal,
): Promise<UnpackedSource> {
  const parent = Deno.realPathSync(Deno.makeTempDirSync({ dir: scratchDir }));
  const root = join(parent, folderNameFor(source));
  const warnings = await extractArchive(file, root, { bytes: 0, entries: 0 }, signal)
    .catch((error) => Promise.reject(refusedSourceError(source, error, signal)));
  const [only, other] = listDir(root);
  return { root: only?.isDirectory && !other ? join(root, only.name) : root, warnings };
}

/** Names the source in an error that came from its contents. A cancellation stays as it is. */
export function refusedSourceError(source: string, error: unknown, signal: AbortSignal): Error {
  if (signal.aborted) return signal.reason;
  return new Error(`${source} was refused: ${errorMessage(error)}`);
}
