import * as z from "zod";
import {
  errorWithAdvice,
  type Plan,
  type Tool,
  toolFromSchema,
  type ToolResult,
} from "../core/mod.ts";
import { LineReader, readBytes, stat, withVerifiedPath } from "../fs/mod.ts";
import { decodingWarning } from "../text/mod.ts";
import { withCancellationPoints } from "./collect.ts";
import {
  type LocatedFile,
  locateToRead,
  missingFileError,
  readAction,
  withNotes,
} from "./locate.ts";
import { LinePage, PAGE_LINES } from "./page.ts";
import type { ToolWorkspace } from "./workspace.ts";

const MB = 2 ** 20;
const MAX_IMAGE = 5 * MB;
/** A file above this size is read only up to the requested page, so its lines are not counted. */
const MAX_COUNTED_BYTES = 4 * MB;

/** The first bytes of each type of image, in hex. */
const IMAGES = {
  "image/png": /^89504e47/,
  "image/jpeg": /^ffd8ff/,
  "image/gif": /^474946383[79]61/,
  "image/webp": /^52494646.{8}57454250/,
};
/** The types of image that some servers reject. */
const UNCOMMON_IMAGES = ["image/gif", "image/webp"];
const PDF_START = "25504446";

const CONVERT = "If you cannot see it, convert it to PNG with a command, and read that.";
const PDF =
  "It is a PDF. Use a skill for PDFs if there is one. Otherwise run `pdftotext -layout FILE -` for its text, or `pdftoppm -png FILE PREFIX` for pages to look at.";
const UTF_32 = "It looks like UTF-32. Convert it with iconv.";
const FORCE = "To read it as text anyway, give `encoding`.";
const UNSURE = "If the text looks wrong, read it again with `encoding`.";

export interface ReadOptions {
  offset?: number;
  limit?: number;
  encoding?: string;
}

export function readFileTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "read_file",
    description: "Read a text file, or look at a PNG or JPEG. A long file comes in pages.",
    schema: z.object({
      path: z.string(),
      offset: z.int().optional().describe("first line, from 1"),
      limit: z.int().optional().describe("number of lines"),
      encoding: z.string().optional(),
    }),
    parallel: true,
    plan: ({ path, ...options }) => planRead(locateToRead(path, workspace), options),
  });
}

/** Plans to read a page of a text file, an image, or a folder's listing. */
export function planRead(file: LocatedFile, options: ReadOptions): Plan<ToolResult> {
  const { offset = 1, limit = 0, encoding } = options;
  return {
    actions: [readAction(file)],
    async run(signal) {
      const info = stat(file.path);
      if (!info) throw missingFileError(file);
      const page = new LinePage(Math.max(offset, 1), limit > 0 ? limit : PAGE_LINES);
      const result = info.isDirectory
        ? readFolder(file.path, page)
        : await read(file.path, page, encoding, signal);
      return { ...result, text: withNotes(result.text, file.note) };
    },
  };
}

function readFolder(path: string, page: LinePage): ToolResult {
  const names = [...Deno.readDirSync(path)].map((it) => it.isDirectory ? `${it.name}/` : it.name);
  if (names.length === 0) return { text: `${path} is an empty folder.` };
  for (const [index, text] of names.sort().entries()) {
    page.add({ number: index + 1, text, column: 0, continues: false });
  }
  return { text: `${path} is a folder:\n${page.text()}` };
}

async function read(
  path: string,
  page: LinePage,
  encoding: string | undefined,
  signal: AbortSignal,
): Promise<ToolResult> {
  using reader = withVerifiedPath(path, (verified) => new LineReader(verified, encoding));
  const start = reader.head.subarray(0, 12).toHex();
  const mime = Object.entries(IMAGES).find(([, mark]) => mark.test(start))?.[0];
  // A text can start with "GIF89a" too.
  if (mime && (reader.isBinary || !UNCOMMON_IMAGES.includes(mime))) {
    return readImage(path, mime, reader.size);
  }
  if (reader.isBinary) {
    const text = `${path} is a binary file of ${reader.size} bytes, so it is not shown.`;
    if (start.startsWith(PDF_START)) return { text: withNotes(text, PDF) };
    const isUtf32 = /^(fffe0000|0000feff)/.test(start);
    return { text: withNotes(text, isUtf32 ? UTF_32 : /\.(txt|log|csv)$/i.test(path) && FORCE) };
  }

  let size: string | undefined;
  for await (const lines of withCancellationPoints(reader.batches(), signal)) {
    for (const line of lines) page.add(line);
    if (reader.size > MAX_COUNTED_BYTES && (page.isFull || page.isCut)) {
      size = `a file of ${Math.round(reader.size / MB)} MB`;
      break;
    }
  }
  const text = page.text(size);
  const { format } = reader;
  const warning = decodingWarning({
    ...format,
    hasInvalidBytes: text.includes("\ufffd") && format.hasInvalidBytes,
  });
  return { text: withNotes(text, warning && format.candidates ? `${warning} ${UNSURE}` : warning) };
}

function readImage(path: string, mime: string, size: number): ToolResult {
  if (size > MAX_IMAGE) {
    throw errorWithAdvice(`${path} is an image over 5 MB.`, "Scale it down first.");
  }
  const base64 = withVerifiedPath(path, (verified) => readBytes(verified, MAX_IMAGE)).toBase64();
  const text = withNotes(
    `${path} is an image (${mime}).`,
    UNCOMMON_IMAGES.includes(mime) && CONVERT,
  );
  return { text, images: [{ mime, base64 }] };
}
