import { join } from "node:path";
import { FILES } from "../../skills/mod.ts";
import { attempt, shortHash } from "../core/mod.ts";
import { writeAtomic } from "../fs/mod.ts";

/**
 * Writes the bundled skills to a folder named after their content, and returns it. Child processes
 * cannot see inside a bundle or a binary. A file that is missing or was changed is written again.
 */
export async function unpackBundledSkills(cache: string): Promise<string> {
  const dir = join(cache, "skills", await shortHash(JSON.stringify(FILES)));
  for (const [name, text] of Object.entries(FILES)) {
    const path = join(dir, name);
    if (attempt(() => Deno.readTextFileSync(path)) !== text) writeAtomic(path, text);
  }
  return dir;
}
