/** `@path` in an instruction file or a skill's body, which brings that file's text along. */
import { errorMessage, truncateMiddle } from "../core/mod.ts";
import { readText, resolveUserPath, shortPath, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import type { SkillContext } from "./context.ts";

/** Of one file's text. */
export const MAX_INCLUDED_CHARACTERS = 32_000;
const MAX_BYTES = 4 * 2 ** 20;
const MAX_ATTACHMENTS = 20;
const MAX_MENTIONS = 1000;

const FENCED = /^[ \t]*(`{3,}|~{3,}).*\n[^]*?(?:^[ \t]*\1[`~]*[ \t]*$|(?![^]))/gm;
const CODE_SPAN = /(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g;
const COMMENT = /^[ \t]*<!--(?:(?!-->|<!--)[^]){0,20000}-->[ \t]*$\n?/gm;
const MENTION = /(?<=^|[\s(*])@((?:\\ |[^\s`"<>]){1,1000})/g;

export type ImportContext = Pick<SkillContext, "places" | "canReadWithoutApproval" | "notice">;

/** Comments on lines of their own are notes to people. Those in a code block stay. */
export function stripHtmlComments(text: string): string {
  if (!text.includes("<!--")) return text;
  const either = new RegExp(`${FENCED.source}|${COMMENT.source}`, "gm");
  return text.replace(either, (whole, fence) => fence ? whole : "");
}

/**
 * The real paths of the files that a text names outside code. A name that is no file is a person
 * or a package, unless it has the look of a Markdown file: then it is among the `missing`.
 *
 * @param dirs Where a relative path may start.
 */
export function findImports(
  text: string,
  dirs: string[],
  home: string,
): { files: string[]; missing: string[] } {
  const [files, missing] = [new Set<string>(), new Set<string>()];
  const prose = text.includes("@") ? text.replace(FENCED, "").replace(CODE_SPAN, "") : "";
  const mentions = new Set(prose.matchAll(MENTION).map(([, written]) => written));
  for (const written of mentions.values().take(MAX_MENTIONS)) {
    const whole = written.replaceAll("\\ ", " ");
    const bare = whole.replace(/[#，。、；：）].*/, "").replace(/[.,;:!?)\]*_']{1,8}$/, "");
    const path = [whole, bare]
      .flatMap((name) => dirs.map((project) => resolveUserPath(name, { project, home })))
      .find((it) => stat(it)?.isFile);
    if (path) files.add(Deno.realPathSync(path));
    else if (bare.endsWith(".md")) missing.add(bare);
  }
  return { files: [...files], missing: [...missing] };
}

/** The text reaches the model unasked, so this reads only what `read_file` would not ask about. */
export function readImport(
  path: string,
  { places, canReadWithoutApproval: readsFreely, notice }: ImportContext,
): string | undefined {
  const name = shortPath(path, places.project);
  if (isSecretPath(path)) return void notice(`@${name} is not read: it looks like a secret.`);
  if (!readsFreely(path)) {
    return void notice(`@${name} is not read: that takes approval, or an allow rule for Read.`);
  }
  try {
    return readTextWithEncodingNote(path, notice, MAX_BYTES);
  } catch (error) {
    notice(`@${name} is not read: ${errorMessage(error)}`);
  }
}

/** A file's text. Where its encoding is a guess, both the user and the model are told. */
export function readTextWithEncodingNote(
  path: string,
  notice?: ImportContext["notice"],
  limit?: number,
): string {
  let doubt = "";
  const text = readText(path, limit, (how) => doubt = `${path} is not UTF-8, and was read ${how}.`);
  if (doubt) notice?.(`${doubt} Save it as UTF-8.`);
  return doubt ? `${text}\n(${doubt})` : text;
}

/** The files that a skill's body names, each under a heading. */
export function renderImports(body: string, dirs: string[], reader: ImportContext): string[] {
  const { project, home } = reader.places;
  const { files } = findImports(body, dirs, home);
  if (files.length > MAX_ATTACHMENTS) {
    reader.notice(`Only the first ${MAX_ATTACHMENTS} files that the skill names with @ are read.`);
  }
  return files.slice(0, MAX_ATTACHMENTS).flatMap((path) => {
    const text = readImport(path, reader)?.trim();
    return text
      ? [`The file ${shortPath(path, project)}:\n${truncateMiddle(text, MAX_INCLUDED_CHARACTERS)}`]
      : [];
  });
}
