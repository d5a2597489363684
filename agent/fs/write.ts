import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { stat } from "./path.ts";

/**
 * Replaces a file in one step, so that a reader or a crash sees the old content or the new. An
 * existing file keeps its mode and, where the system allows, its owner.
 */
export function writeAtomic(path: string, data: string | Uint8Array, mode?: number): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  const old = stat(path);
  const draft = join(dirname(path), `.knack-${crypto.randomUUID()}`);
  try {
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    Deno.writeFileSync(draft, bytes, { createNew: true, mode: old ? 0o600 : mode });
    if (old) {
      attempt(() => Deno.chownSync(draft, old.uid, old.gid));
      Deno.chmodSync(draft, (mode ?? old.mode ?? 0o644) & 0o7777);
    }
    Deno.renameSync(draft, path);
  } catch (error) {
    attempt(() => Deno.removeSync(draft));
    throw error;
  }
}

/** Makes a folder that only the user can enter, and returns it. */
export function ensurePrivateDir(path: string): string {
  Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  return path;
}

/** Removes a folder that knack made, even if a tool left read-only folders in it, as Go does. */
export function removeTree(dir: string): void {
  if (attempt(() => (Deno.removeSync(dir, { recursive: true }), true)) || !stat(dir)) return;
  new Deno.Command("/bin/chmod", { args: ["-R", "u+rwx", dir] }).outputSync();
  attempt(() => Deno.removeSync(dir, { recursive: true }));
}
