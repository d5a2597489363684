/** Writing files, and creating and removing folders. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { exists, stat } from "./stat.ts";

/**
 * Writes a temporary file and renames it over `path`, so that no reader sees partial content.
 * Creates missing parent folders. An existing file keeps its owner where the system allows, and
 * keeps its mode unless `mode` is given.
 */
export function writeAtomic(path: string, data: string | Uint8Array, mode?: number): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  const existing = stat(path);
  const temp = join(dirname(path), `.knack-${crypto.randomUUID()}`);
  try {
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    Deno.writeFileSync(temp, bytes, { createNew: true, mode: existing ? 0o600 : mode });
    if (existing) {
      attempt(() => Deno.chownSync(temp, existing.uid, existing.gid));
      Deno.chmodSync(temp, (mode ?? existing.mode ?? 0o644) & 0o7777);
    }
    Deno.renameSync(temp, path);
  } catch (error) {
    attempt(() => Deno.removeSync(temp));
    throw error;
  }
}

/** Writes until no bytes are left, since one write may take only some. */
export function writeAllBytes(file: Deno.FsFile, bytes: Uint8Array): void {
  while (bytes.length > 0) bytes = bytes.subarray(file.writeSync(bytes));
}

/** Creates a folder and its missing parents with mode 0700, and returns `path`. */
export function ensurePrivateDir(path: string): string {
  Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  return path;
}

/**
 * Recursively removes a folder that knack created, even if it contains read-only folders, as Go's
 * module cache does. Whatever still cannot be removed is left without an error.
 */
export function removeTree(dir: string): void {
  const remove = (): void => attempt(() => Deno.removeSync(dir, { recursive: true }));
  remove();
  if (!exists(dir)) return;
  new Deno.Command("/bin/chmod", { args: ["-R", "u+rwx", dir] }).outputSync();
  remove();
}
