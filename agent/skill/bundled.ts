import { join } from "node:path";
import { FILES } from "../../skills/mod.ts";
import { attempt, shortHash } from "../core/mod.ts";
import { writeAtomic } from "../fs/mod.ts";

/**
 * Writes the skills that ship with knack to a content-addressed folder under `cacheDir`, and
 * returns that folder. Their scripts must be real files, since child processes cannot read from the
 * bundle or the binary. Files that are missing or modified are restored.
 */
export async function unpackBundledSkills(cacheDir: string): Promise<string> {
  const dir = join(cacheDir, "skills", await shortHash(JSON.stringify(FILES)));
  for (const [name, text] of Object.entries(FILES)) {
    const path = join(dir, name);
    if (attempt(() => Deno.readTextFileSync(path)) !== text) writeAtomic(path, text);
  }
  return dir;
}
