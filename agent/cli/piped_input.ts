/** Reads what is piped to `knack -p`. A large input is saved to a file, and only excerpted. */
import { errorMessage, UsageError } from "../core/mod.ts";
import { saveAttachment } from "../frontend/mod.ts";
import { writeAllBytes } from "../fs/mod.ts";
import { concatBytes, decodeText, decodingWarning } from "../text/mod.ts";

/** The largest input that is sent to the model in full. */
const MAX_INLINE_BYTES = 256 * 2 ** 10;
/** How much of each end of a larger input is sent. */
const EXCERPT_BYTES = 16 * 2 ** 10;
const MAX_SAVED_BYTES = 2 ** 30;

/** Piped text, of which only the start has been read if it is large. */
export interface PipedInput {
  /** The text that has been read so far. */
  start: string;
  /** Why the text may have been decoded wrongly. */
  warning?: string;
  /** The text for the model. A large input is read to its end into a file under `tempDir`. */
  toAttachment(tempDir: string): Promise<string>;
}

/** Reads until the input ends or is too large to send in full. Throws a `UsageError` if binary. */
export async function readPipedInput(input: ReadableStream<Uint8Array>): Promise<PipedInput> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of input.values({ preventCancel: true })) {
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_INLINE_BYTES) break;
  }
  const bytes = concatBytes(chunks);
  const decoded = decodeText(bytes);
  if (!decoded) {
    throw new UsageError("The piped input is not text. Name the file in the prompt instead.");
  }
  const isComplete = size <= MAX_INLINE_BYTES;
  // Reading may have stopped inside a character, which does not make the input invalid.
  const hasInvalidBytes = decoded.hasInvalidBytes &&
    (isComplete || decoded.text.slice(0, -1).includes("\ufffd"));
  const problem = decodingWarning({ ...decoded, hasInvalidBytes });
  const warning = problem && `Piped input: ${problem}`;
  const start = decoded.text.trimEnd();
  return {
    start,
    warning,
    async toAttachment(tempDir) {
      const text = isComplete
        ? start
        : excerptOfFile(await saveInput(bytes, input, tempDir), decoded.encoding);
      return warning ? `${text}\n[${warning}]` : text;
    },
  };
}

/** Saves the input, and returns the file's path. Throws a `UsageError` on failure. */
async function saveInput(
  start: Uint8Array,
  rest: ReadableStream<Uint8Array>,
  tempDir: string,
): Promise<string> {
  let path: string | undefined;
  try {
    path = saveAttachment(tempDir, "piped-input.txt", start);
    using file = Deno.openSync(path, { append: true });
    let size = start.length;
    for await (const chunk of rest) {
      if ((size += chunk.length) > MAX_SAVED_BYTES) throw new Error("it is over the limit of 1 GB");
      writeAllBytes(file, chunk);
    }
    return path;
  } catch (error) {
    if (path) Deno.removeSync(path);
    throw new UsageError(
      `Cannot save the piped input: ${errorMessage(error)}. Name a file in the prompt instead.`,
    );
  }
}

/**
 * The start and the end of a saved text, with a line between them that tells the model where the
 * full text is. The file must be larger than {@link MAX_INLINE_BYTES}.
 */
function excerptOfFile(path: string, encoding: string): string {
  using file = Deno.openSync(path);
  const { size } = file.statSync();
  const readAt = (offset: number): Uint8Array => {
    const bytes = new Uint8Array(EXCERPT_BYTES);
    file.seekSync(offset, Deno.SeekMode.Start);
    file.readSync(bytes);
    return bytes;
  };
  const start = decodeText(readAt(0), encoding)?.text ?? "";
  // Detect again for UTF-8, since the end of the file may turn out to be in another encoding.
  const endEncoding = encoding === "utf-8" ? undefined : encoding;
  const end = decodeText(readAt(size - EXCERPT_BYTES), endEncoding)?.text ?? "";
  // A cut may fall inside a character, so drop the partial line, or at least the broken character.
  return [
    start.replace(/\n[^\n]{0,999}$|\ufffd$/, ""),
    `[The middle is left out. All ${size} bytes are in ${path}: use grep or read_file on it.]`,
    end.replace(/^[^\n]{0,999}\n|^\ufffd+/, "").trimEnd(),
  ].join("\n");
}
