/** Folders of rules: Cursor's `.cursor/rules`, and Claude Code's `.claude/rules`. */
import { basename, join } from "node:path";
import { attempt, messageOf } from "../core/mod.ts";
import { allFiles, exists, isInside, splitGlobs } from "../fs/mod.ts";
import { looksSecret } from "../secrets/mod.ts";
import {
  type Document,
  isTrue,
  itemsOf,
  parseFrontmatter,
  readDoubting,
  textOf,
} from "../skill/mod.ts";

export interface ProjectRule {
  name: string;
  path: string;
  /** The folder that globs are relative to. */
  base: string;
  applies: "always" | "glob" | "description" | "manual";
  description: string;
  globs: string[];
  body: string;
}

/** Gives a file's text, or undefined if it may not or cannot be read. */
export type ReadRule = (path: string) => string | undefined;

export function cursorRules(base: string, read: ReadRule = readWithin(base)): ProjectRule[] {
  return rulesIn(join(base, ".cursor/rules"), read).map(({ fields, ...rule }) => {
    const description = textOf(fields?.get("description"));
    const globs = itemsOf(fields?.get("globs")).flatMap(splitGlobs);
    const byText = description ? "description" : "manual";
    const applies = isTrue(fields?.get("always-apply")) ? "always" : globs.length ? "glob" : byText;
    return { ...rule, base, applies, description, globs };
  });
}

export function claudeRules(dir: string, base: string, read: ReadRule): ProjectRule[] {
  return rulesIn(dir, read).map(({ fields, ...rule }) => {
    const globs = itemsOf(fields?.get("paths")).flatMap(splitGlobs);
    return { ...rule, base, applies: globs.length ? "glob" : "always", description: "", globs };
  });
}

function rulesIn(dir: string, read: ReadRule): (Document & { name: string; path: string })[] {
  if (!exists(dir)) return [];
  return [...allFiles(dir)].filter((file) => /\.mdc?$/.test(file)).flatMap((file) => {
    const path = join(dir, file);
    const text = read(path) ?? "";
    const document = attempt(() => parseFrontmatter(text));
    const name = basename(file.replace(/(\/RULE)?\.mdc?$/, ""));
    return document?.body.trim() ? [{ ...document, name, path }] : [];
  });
}

/** These files reach the model unasked, so a link must not lead to a secret or out of `root`. */
export function readWithin(root: string, notice?: (text: string) => void): ReadRule {
  return (path) => {
    if (!exists(path)) return undefined;
    try {
      const real = Deno.realPathSync(path);
      if (looksSecret(real)) throw new Error("it is a link to a secret.");
      if (!isInside(real, root)) throw new Error("it is a link that leaves the repository.");
      return readDoubting(real, notice);
    } catch (error) {
      notice?.(`${path} is not read: ${messageOf(error)}`);
    }
  };
}
