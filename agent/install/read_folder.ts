/** Reads a folder of a source into memory, and nothing outside that source. */
import { basename, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, listDir, readBytes, shortPath, stat } from "../fs/mod.ts";
import type { SkillDraft } from "./draft.ts";

const MAX_BYTES = 256 * 2 ** 20;

export function unsafeSymlinkError(link: string): Error {
  return new Error(
    `${link} is a link that leads out of the source, or nowhere. Nothing was added.`,
  );
}

/** A link within the source becomes a copy of what it points at. */
export function readSourceFolder(
  top: string,
  root: string,
  omits?: (path: string) => boolean,
): SkillDraft["files"] {
  const files: SkillDraft["files"] = new Map();
  let total = 0;
  function read(dir: string, prefix: string, above: string[]): void {
    for (const { name } of listDir(dir).filter((entry) => entry.name.toLowerCase() !== ".git")) {
      if (omits?.(join(dir, name))) continue;
      const real = attempt(() => Deno.realPathSync(join(dir, name)));
      if (
        !real || !isInside(real, root) || above.includes(real) ||
        /(^|\/)\.git(\/|$)/.test(shortPath(real, root))
      ) {
        throw unsafeSymlinkError(shortPath(join(dir, name), root));
      }
      const info = stat(real)!;
      // Each entry counts for something, since links can multiply empty folders without end.
      if ((total += info.size + 4096) > MAX_BYTES) {
        throw new Error(`${basename(top)} is over the limit of 256 MB.`);
      }
      if (info.isDirectory) read(real, `${prefix}${name}/`, [...above, real]);
      else {files.set(prefix + name, {
          content: readBytes(real, MAX_BYTES),
          executable: !!(info.mode! & 0o100),
        });}
    }
  }
  read(top, "", [top]);
  return files;
}
