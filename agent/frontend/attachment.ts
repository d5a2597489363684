import { join } from "node:path";
import { ensurePrivateDir } from "../fs/mod.ts";

/**
 * Writes an attachment that does not fit in a message to a private file, and returns its path. Each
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
