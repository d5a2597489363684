/** Folders of rules: Cursor's `.cursor/rules`, and Claude Code's `.claude/rules`. */
import { basename, join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import { exists, isInside, splitGlobs, walkAllFiles } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import {
  fieldItems,
  fieldText,
  isFieldTrue,
  type MarkdownDocument,
  parseFrontmatter,
  readTextWithEncodingNote,
} from "../skill/mod.ts";

export interface RuleFile {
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
export type InstructionReader = (path: string) => string | undefined;

export function readCursorRules(
  base: string,
  read: InstructionReader = confinedReader(base),
): RuleFile[] {
  return rulesIn(join(base, ".cursor/rules"), read).map(({ fields, ...rule }) => {
    const description = fieldText(fields?.get("description"));
    const globs = fieldItems(fields?.get("globs")).flatMap(splitGlobs);
    const byText = description ? "description" : "manual";
    const applies = isFieldTrue(fields?.get("always-apply"))
      ? "always"
      : globs.length
      ? "glob"
      : byText;
    return { ...rule, base, applies, description, globs };
  });
}

export function readClaudeRules(dir: string, base: string, read: InstructionReader): RuleFile[] {
  return rulesIn(dir, read).map(({ fields, ...rule }) => {
    const globs = fieldItems(fields?.get("paths")).flatMap(splitGlobs);
    return { ...rule, base, applies: globs.length ? "glob" : "always", description: "", globs };
  });
}

function rulesIn(
  dir: string,
  read: InstructionReader,
): (MarkdownDocument & { name: string; path: string })[] {
  if (!exists(dir)) return [];
  return [...walkAllFiles(dir)].filter((file) => /\.mdc?$/.test(file)).flatMap((file) => {
    const path = join(dir, file);
    const text = read(path) ?? "";
    const document = attempt(() => parseFrontmatter(text));
    const name = basename(file.replace(/(\/RULE)?\.mdc?$/, ""));
    return document?.body.trim() ? [{ ...document, name, path }] : [];
  });
}

/** These files reach the model unasked, so a link must not lead to a secret or out of `root`. */
export function confinedReader(root: string, notice?: (text: string) => void): InstructionReader {
  return (path) => {
    if (!exists(path)) return undefined;
    try {
      const real = Deno.realPathSync(path);
      if (isSecretPath(real)) throw new Error("it is a link to a secret.");
      if (!isInside(real, root)) throw new Error("it is a link that leaves the repository.");
      return readTextWithEncodingNote(real, notice);
    } catch (error) {
      notice?.(`${path} is not read: ${errorMessage(error)}`);
    }
  };
}
