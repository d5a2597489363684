/** Reads rule files: Cursor's `.cursor/rules` and Claude Code's `.claude/rules`. */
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

/** A Markdown file of instructions, with frontmatter that says when they apply. */
export interface RuleFile {
  /** The name that `@name` refers to: the file's without its extension, or a RULE.md's folder's. */
  name: string;
  path: string;
  /** The folder that `globs` are relative to. */
  base: string;
  /**
   * When the model gets the body. `glob`: once a matching file is read or written. `description`:
   * when it chooses to read the file. `manual`: only when the user writes `@name`.
   */
  applies: "always" | "glob" | "description" | "manual";
  description: string;
  globs: string[];
  body: string;
}

/** Reads an instruction file. Undefined if the file is missing, unreadable or not allowed. */
export type InstructionReader = (path: string) => string | undefined;

export function readCursorRules(
  base: string,
  read: InstructionReader = confinedReader(base),
): RuleFile[] {
  return readRuleFolder(join(base, ".cursor/rules"), read).map(({ fields, ...file }) => {
    const description = fieldText(fields?.get("description"));
    const globs = fieldItems(fields?.get("globs")).flatMap(splitGlobs);
    const rule = { ...file, base, description, globs };
    if (isFieldTrue(fields?.get("always-apply"))) return { ...rule, applies: "always" };
    if (globs.length > 0) return { ...rule, applies: "glob" };
    return { ...rule, applies: description ? "description" : "manual" };
  });
}

/** Reads the Claude Code rule files in `dir`. Their `paths` globs are relative to `base`. */
export function readClaudeRules(dir: string, base: string, read: InstructionReader): RuleFile[] {
  return readRuleFolder(dir, read).map(({ fields, ...file }) => {
    const globs = fieldItems(fields?.get("paths")).flatMap(splitGlobs);
    return { ...file, base, applies: globs.length ? "glob" : "always", description: "", globs };
  });
}

/** Parses the .md and .mdc files under `dir`, skipping those with an empty body. */
function readRuleFolder(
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

/**
 * Creates a reader that refuses symlinks to a secret or to a file outside `root`. Instruction files
 * go to the model without approval, so a repository could otherwise use one to leak any file.
 */
export function confinedReader(root: string, onNotice?: (text: string) => void): InstructionReader {
  return (path) => {
    if (!exists(path)) return undefined;
    try {
      const real = Deno.realPathSync(path);
      if (isSecretPath(real)) throw new Error("it is a symlink to a secret.");
      if (!isInside(real, root)) throw new Error("it links to a file outside the repository.");
      return readTextWithEncodingNote(real, onNotice);
    } catch (error) {
      onNotice?.(`${path} is not read: ${errorMessage(error)}`);
    }
  };
}
