/** A skill that is published as a SKILL.md alone. */
import { join } from "node:path";
import { readText, stat } from "../fs/mod.ts";
import { findReferences } from "../skill/mod.ts";

const MAX_LISTED_FILES = 10;

/** A warning that names the files which the SKILL.md in `dir` refers to but lacks, if any. */
export function warnOfMissingFiles(dir: string, name: string): string[] {
  const paths = findReferences(readText(join(dir, "SKILL.md"))).map(({ path }) => path);
  const missing = [...new Set(paths)].filter((it) => it.startsWith("../") || !stat(join(dir, it)));
  if (missing.length === 0) return [];
  const more = missing.length - MAX_LISTED_FILES;
  const list = missing.slice(0, MAX_LISTED_FILES).join(", ") +
    (more > 0 ? ` and ${more} more` : "");
  return [
    `The SKILL.md of ${name} refers to files that did not come with it: ${list}. ` +
    "To get them, add the skill's archive or repository instead.",
  ];
}
