/** Finds the files that a skill's Markdown refers to. */
import { normalize } from "node:path";
import { attempt } from "../core/mod.ts";

/** Captures a Markdown link's target, unless it is a URL, an anchor, or starts with `/` or `~`. */
const RELATIVE_LINK = /\]\((?!<?(?:[a-z][a-z+.-]*:|[#/~]))(?:<([^>#]+)|([^)\s>#]+))/gi;
/** Captures a file path in one of the standard folders: `scripts/`, `references/` or `assets/`. */
const BUNDLED_FILE =
  /(?:(?<![\w./}-])(?:\.\/)?|(?:SKILL_DIR\}?|\{baseDir\})\/)((?:scripts|references?|assets)\/[\p{L}\p{N}_./-]*\.\w+)(?![\w*<{])/gu;

export interface FileReference {
  path: string;
  line: number;
}

/** The relative paths in a Markdown text: link targets, and files in the standard folders. */
export function findReferences(text: string, firstLine = 1): FileReference[] {
  let isInFence = false;
  return text.split("\n").flatMap((line, index) => {
    if (/^\s*```/.test(line)) isInFence = !isInFence;
    // A link inside a code block or code span is an example, not a reference.
    const prose = isInFence ? "" : line.replace(/`[^`]*`/g, "");
    const links = [...prose.matchAll(RELATIVE_LINK)]
      .map(([, inAngles, target = inAngles]) => attempt(() => decodeURI(target)) ?? target);
    const paths = [
      ...links.filter((target) => /[./]/.test(target) && !/[${*\\]/.test(target)),
      ...[...line.matchAll(BUNDLED_FILE)].map(([, path]) => path),
    ];
    return [...new Set(paths.map(normalize))].map((path) => ({ path, line: firstLine + index }));
  });
}
