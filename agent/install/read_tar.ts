/** Reads the entries of a tar file, gzipped or not, one at a time. */
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { type EntryData, type ParseEvent, Parser } from "tar/core/raw";
import { errorMessage } from "../core/mod.ts";
import type { ArchiveEntry } from "./archive_entry.ts";

/** The limit on all that is not a file's content: headers, padding and data after the end. */
const MAX_OVERHEAD_BYTES = 32 * 2 ** 20;
const CHUNK_BYTES = 2 ** 18;

export async function* readTarEntries(
  file: string,
  isGzipped: boolean,
): AsyncGenerator<ArchiveEntry> {
  const events = readEvents(file, isGzipped);
  async function* readBody(): AsyncGenerator<Uint8Array> {
    for (let it = await events.next(); it.value?.type === "body"; it = await events.next()) {
      yield it.value.data;
    }
  }
  for await (const event of events) {
    if (event.type === "entry") yield toArchiveEntry(event.entry, readBody());
  }
}

/** Reads on past the archive's end marker, because gzip's checksum comes last. */
async function* readEvents(file: string, isGzipped: boolean): AsyncGenerator<ParseEvent, void> {
  const input = createReadStream(file);
  // DecompressionStream would inflate a whole input chunk at once, to a thousand times its size.
  const chunks = isGzipped
    ? pipeline(input, createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    : input;
  const parser = new Parser({ strict: true });
  let overhead = 0;
  let hasEnded = false;
  try {
    for await (const chunk of chunks) {
      overhead += chunk.length;
      parser.push(chunk);
      for (let event = parser.next(); event; event = parser.next()) {
        if (event.type === "body") overhead -= event.data.length;
        hasEnded ||= event.type === "end";
        yield event;
      }
      if (overhead > MAX_OVERHEAD_BYTES) break;
    }
  } catch (error) {
    throw new Error(`the tar file is truncated or corrupt (${errorMessage(error)}).`);
  }
  if (overhead > MAX_OVERHEAD_BYTES) {
    throw new Error("its headers and padding are over the size limit of 32 MB.");
  }
  if (!hasEnded) throw new Error("the tar file is truncated or corrupt (it has no end marker).");
}

function toArchiveEntry(
  { path, type, size, mode = 0, linkpath: target = "" }: EntryData,
  body: AsyncIterable<Uint8Array>,
): ArchiveEntry {
  switch (type) {
    case "File":
    case "OldFile":
    case "ContiguousFile":
      return { path, type: "file", size, executable: !!(mode & 0o100), body };
    case "Directory":
      return { path, type: "folder" };
    case "SymbolicLink":
      return { path, type: "symlink", target };
    case "Link":
      return { path, type: "hardlink", target };
    default:
      return { path, type: "special" };
  }
}
