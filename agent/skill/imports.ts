/** `@path` imports, which add another file's text to an instruction file or a skill's body. */
import { errorMessage, truncateMiddle } from "../core/mod.ts";
import { readText, resolveUserPath, shortPath, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import type { SkillContext } from "./context.ts";

/** The most characters of one instruction file or imported file that the model gets. */
export const MAX_INCLUDED_CHARACTERS = 32_000;
const MAX_IMPORT_BYTES = 4 * 2 ** 20;
/** The most files that one skill's body can import. */
const MAX_SKILL_IMPORTS = 20;
/** The most distinct `@name` mentions in one text that are looked up on disk. */
const MAX_MENTIONS = 1000;

const FENCED_BLOCK = /^[ \t]*(`{3,}|~{3,}).*\n[^]*?(?:^[ \t]*\1[`~]*[ \t]*$|(?![^]))/gm;
const CODE_SPAN = /(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g;
const BLOCK_COMMENT = /^[ \t]*<!--(?:(?!-->|<!--)[^]){0,20000}-->[ \t]*$\n?/gm;
const MENTION = /(?<=^|[\s(*])@((?:\\ |[^\s`"<>]){1,1000})/g;

export type ImportContext = Pick<SkillContext, "places" | "canReadWithoutApproval" | "notice">;

/** Removes HTML comments that are on lines of their own, except inside fenced code blocks. */
export function stripHtmlComments(text: string): string {
  if (!text.includes("<!--")) return text;
  const blockOrComment = new RegExp(`${FENCED_BLOCK.source}|${BLOCK_COMMENT.source}`, "gm");
  return text.replace(blockOrComment, (match, fence) => fence ? match : "");
}

/**
 * Finds the `@path` imports in a Markdown text, outside code. `files` has their real paths. A
 * mention that is not a file is assumed to be a user name or a package and is ignored, unless it
 * ends in `.md`: those are returned in `missing`.
 *
 * @param dirs The folders that a relative path is resolved against, in order.
 */
export function findImports(
  text: string,
  dirs: string[],
  home: string,
): { files: string[]; missing: string[] } {
  const [files, missing] = [new Set<string>(), new Set<string>()];
  const prose = text.includes("@") ? text.replace(FENCED_BLOCK, "").replace(CODE_SPAN, "") : "";
  const mentions = new Set(prose.matchAll(MENTION).map(([, mention]) => mention));
  for (const mention of mentions.values().take(MAX_MENTIONS)) {
    const literal = mention.replaceAll("\\ ", " ");
    // Also try the mention without a `#fragment` and without the punctuation of its sentence.
    const trimmed = literal.replace(/[#，。、；：）].*/, "").replace(/[.,;:!?)\]*_']{1,8}$/, "");
    const path = [literal, trimmed]
      .flatMap((name) => dirs.map((project) => resolveUserPath(name, { project, home })))
      .find((candidate) => stat(candidate)?.isFile);
    if (path) files.add(Deno.realPathSync(path));
    else if (trimmed.endsWith(".md")) missing.add(trimmed);
  }
  return { files: [...files], missing: [...missing] };
}

/**
 * Reads an imported file, or warns the user and returns undefined. Imports go to the model without
 * a prompt, so this refuses secrets and anything that `read_file` would need approval for.
 */
export function readImport(
  path: string,
  { places, canReadWithoutApproval, notice }: ImportContext,
): string | undefined {
  const skip = (reason: string): undefined =>
    void notice(`@${shortPath(path, places.project)} is not read: ${reason}`);
  if (isSecretPath(path)) return skip("it looks like a secret.");
  if (!canReadWithoutApproval(path)) return skip("it needs approval. Add an allow rule for Read.");
  try {
    return readTextWithEncodingNote(path, notice, MAX_IMPORT_BYTES);
  } catch (error) {
    return skip(errorMessage(error));
  }
}

/**
 * Reads a text file for the model. If its encoding had to be guessed, this warns the user through
 * `onNotice` and appends a note to the text.
 */
export function readTextWithEncodingNote(
  path: string,
  onNotice?: (text: string) => void,
  limit?: number,
): string {
  let note = "";
  const text = readText(path, limit, (how) => note = `${path} is not UTF-8, and was read ${how}.`);
  if (!note) return text;
  onNotice?.(`${note} Save it as UTF-8.`);
  return `${text}\n(${note})`;
}

/** The texts of the files that a skill's body imports, each under a heading. Not recursive. */
export function renderImports(body: string, dirs: string[], context: ImportContext): string[] {
  const { project, home } = context.places;
  const { files } = findImports(body, dirs, home);
  if (files.length > MAX_SKILL_IMPORTS) {
    context.notice(
      `Only the first ${MAX_SKILL_IMPORTS} files that the skill imports with @ are read.`,
    );
  }
  return files.slice(0, MAX_SKILL_IMPORTS).flatMap((path) => {
    const text = readImport(path, context)?.trim();
    if (!text) return [];
    const heading = `The file ${shortPath(path, project)}:`;
    return [`${heading}\n${truncateMiddle(text, MAX_INCLUDED_CHARACTERS)}`];
  });
}
