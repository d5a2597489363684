/** What is piped to `knack -p`. Much of it goes to a file, of which the model sees both ends. */
import { join } from "node:path";
import { errorMessage, UsageError } from "../core/mod.ts";
import { ensurePrivateDir, stat } from "../fs/mod.ts";
import { concatBytes, decodeText, decodingWarning } from "../text/mod.ts";

/** The most that is sent whole. */
const MAX_WHOLE = 256 * 2 ** 10;
const MAX_SAVED = 2 ** 30;
/** How many bytes of each end of a larger input are sent. */
const EDGE = 16 * 2 ** 10;

export interface PipedInput {
  /** All of the text, or its start if there is more. */
  start: string;
  /** For the user: why it may have been misread. */
  warning?: string;
  /** What to send. Reads the rest, if there is any, into a file in this folder. */
  text(folder: string): Promise<string>;
}

export async function readPipedInput(input: ReadableStream<Uint8Array>): Promise<PipedInput> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of input.values({ preventCancel: true })) {
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_WHOLE) break;
  }
  const bytes = concatBytes(chunks);
  const decoded = decodeText(bytes);
  if (!decoded) {
    throw new UsageError("The piped input is not text. Name the file in the prompt instead.");
  }
  const isWhole = size <= MAX_WHOLE;
  // The last character of a start may be cut in two.
  const strays = decoded.hasInvalidBytes &&
    (isWhole || decoded.text.slice(0, -1).includes("\ufffd"));
  const about = decodingWarning({ ...decoded, hasInvalidBytes: strays });
  const doubt = about && `Piped input: ${about}`;
  const start = decoded.text.trimEnd();
  return {
    start,
    warning: doubt,
    async text(folder) {
      const shown = isWhole ? start : await saveRest(bytes, input, folder, decoded.encoding);
      return doubt ? `${shown}\n[${doubt}]` : shown;
    },
  };
}

/** Gives the two ends, with the path between them. */
async function saveRest(
  start: Uint8Array,
  rest: ReadableStream<Uint8Array>,
  folder: string,
  encoding: string,
): Promise<string> {
  const path = join(folder, "piped-input.txt");
  try {
    await save(start, rest, folder, path);
  } catch (error) {
    if (stat(path)) Deno.removeSync(path);
    throw new UsageError(
      `The piped input cannot be kept: ${errorMessage(error)}. Name a file in the prompt instead.`,
    );
  }
  using file = Deno.openSync(path);
  const { size } = file.statSync();
  const end = new Uint8Array(EDGE);
  file.seekSync(-EDGE, Deno.SeekMode.End);
  file.readSync(end);

  // Whole lines where there are any, since a cut may fall inside a character.
  const head = decodeText(start.subarray(0, EDGE), encoding)!.text.replace(
    /\n[^\n]{0,999}$|\ufffd$/,
    "",
  );
  const last = decodeText(end, encoding === "utf-8" ? undefined : encoding)?.text ?? "";
  const tail = last.replace(/^[^\n]{0,999}\n|^\ufffd+/, "").trimEnd();
  const gap =
    `[The middle is left out. All ${size} bytes are in ${path}: use grep or read_file on it.]`;
  return [head, gap, tail].join("\n");
}

async function save(
  start: Uint8Array,
  rest: ReadableStream<Uint8Array>,
  folder: string,
  path: string,
): Promise<void> {
  ensurePrivateDir(folder);
  Deno.writeFileSync(path, start, { mode: 0o600 });
  using file = Deno.openSync(path, { append: true });
  let size = start.length;
  for await (const chunk of rest) {
    if ((size += chunk.length) > MAX_SAVED) throw new Error("it is over the limit of 1 GB");
    for (let at = 0; at < chunk.length;) at += file.writeSync(chunk.subarray(at));
  }
}
