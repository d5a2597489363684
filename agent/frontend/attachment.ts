/** Attachments that do not fit in a message. They are saved to a file that the model can read. */
import { join } from "node:path";
import { ensurePrivateDir } from "../fs/mod.ts";
import { decodeText } from "../text/mod.ts";

/** The largest attached text that is sent to the model in full. */
export const MAX_INLINE_BYTES = 256 * 2 ** 10;
/** How much of each end of a larger text is sent. */
const EXCERPT_BYTES = 16 * 2 ** 10;

/**
 * Writes an attachment to a file that only the user can read, and returns the file's path. Each
 * file gets its own folder, so attachments with the same name do not collide.
 *
 * @param tempDir The session's temp folder, which agents may read.
 * @param name The file's name, which must be safe to use as one.
 */
export function saveAttachment(tempDir: string, name: string, bytes: Uint8Array): string {
  const path = join(ensurePrivateDir(join(tempDir, crypto.randomUUID().slice(0, 8))), name);
  Deno.writeFileSync(path, bytes, { mode: 0o600 });
  return path;
}

/**
 * The start and the end of a saved text, with a line between them that tells the model where the
 * full text is. The file must be larger than {@link MAX_INLINE_BYTES}.
 */
export function excerptOfFile(path: string, encoding = "utf-8"): string {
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
