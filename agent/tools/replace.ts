/** Turns an edit into minimal splices, so that the rest of the file keeps its exact bytes. */
import { ToolError } from "../core/mod.ts";
import { foldLookalikes, quoteWithEscapes } from "../fs/mod.ts";
import type { TextSplice } from "../text/mod.ts";

export interface TextEdit {
  old: string;
  new: string;
  all?: boolean;
}

const MAX_MATCHES = 1_000_000;

function occurrences(text: string, part: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}

/** The most common line ending in a text, or undefined if the text has no line break. */
export function detectLineEnding(text: string): string | undefined {
  const feeds = occurrences(text, "\n");
  if (feeds === 0) return text.includes("\r") ? "\r" : undefined;
  return occurrences(text, "\r\n") * 2 > feeds ? "\r\n" : "\n";
}

/** Converts line breaks to `end`. With LF, the text is returned unchanged. */
export function withLineEndings(text: string, end = "\n"): string {
  return end === "\n" ? text : text.replace(/\r?\n/g, end);
}

/** The splices that apply an edit. Throws if `old` is missing, or occurs twice without `all`. */
export function findSplices(text: string, edit: TextEdit): TextSplice[] {
  if (!edit.old) {
    throw new ToolError(
      "`old` is empty. Give the text to replace, or use write_file.",
      "The edit names no text to replace.",
    );
  }
  const usualEnd = detectLineEnding(text);
  // The model is shown LF line endings, so match any line ending that the file has.
  const anyEnd = usualEnd === "\r" ? "\\r" : "\\r?\\n";
  const old = new RegExp(edit.old.split(/\r?\n/).map(RegExp.escape).join(anyEnd), "g");
  const splices: TextSplice[] = [];
  let matches = 0;
  for (const { 0: found, index } of text.matchAll(old)) {
    const ends = found.match(/\r?\n/g) ?? [];
    const replacement = ends.length
      ? withOriginalEndings(ends, edit)
      : withLineEndings(edit.new, usualEnd);
    splices.push(...splicesAroundInvalidBytes(found, replacement, index));
    if (++matches > MAX_MATCHES) {
      throw new ToolError(
        "`old` occurs over a million times, which is the limit. Use a command.",
        "The text to replace occurs too often.",
      );
    }
  }
  if (matches === 0) {
    throw new ToolError(
      `\`old\` was not found. ${hint(text, edit.old)}`,
      "The text to replace was not found.",
    );
  }
  // Overlapping matches are as ambiguous as separate ones, so count them too.
  const count = Math.max(matches, occurrences(text, edit.old));
  if (count > 1 && !edit.all) {
    throw new ToolError(
      `\`old\` occurs ${count} times. Add lines around it, or set \`all\`.`,
      `The text to replace occurs ${count} times.`,
    );
  }
  return splices;
}

/** The new text with the endings of the lines that it replaces, unless only endings change. */
function withOriginalEndings(ends: string[], edit: TextEdit): string {
  const [before, after] = [edit.old, edit.new].map((it) => it.replaceAll("\r\n", "\n"));
  if (before === after && edit.old !== edit.new) return edit.new;
  let line = 0;
  return after.replaceAll("\n", () => ends[line++] ?? ends.at(-1));
}

/**
 * Splits an edit around each U+FFFD that the old and new text share. That character may stand for
 * invalid bytes, which rewriting it would destroy.
 */
function splicesAroundInvalidBytes(before: string, after: string, at: number): TextSplice[] {
  const [olds, news] = [before.split("\ufffd"), after.split("\ufffd")];
  if (olds.length !== news.length) return [minimalSplice(before, after, at)];
  return olds.map((old, index) => {
    const splice = minimalSplice(old, news[index], at);
    at += old.length + 1;
    return splice;
  });
}

/** The splice without the texts' common prefix and suffix. Never splits a surrogate pair. */
function minimalSplice(before: string, after: string, at: number): TextSplice {
  const isSecondHalf = (index: number): boolean => /[\udc00-\udfff]/.test(before.charAt(index));
  const shorter = Math.min(before.length, after.length);
  let start = 0;
  while (start < shorter && before[start] === after[start]) start++;
  if (start > 0 && isSecondHalf(start)) start--;
  let shared = 0;
  while (start + shared < shorter && before.at(-1 - shared) === after.at(-1 - shared)) shared++;
  if (shared > 0 && isSecondHalf(before.length - shared)) shared--;
  const text = after.slice(start, after.length - shared);
  return { start: at + start, end: at + before.length - shared, text };
}

export function applySplices(text: string, splices: TextSplice[]): string {
  const parts = splices.map((it, index) => text.slice(splices[index - 1]?.end, it.start) + it.text);
  return parts.join("") + text.slice(splices.at(-1)?.end);
}

/** Explains a failed match, pointing out any line that only looks the same as a line of `old`. */
function hint(text: string, old: string): string {
  const wanted = old.split(/\r?\n/).find((line) => line.trim() && !text.includes(line));
  const folded = wanted && text.length < 2 ** 20 ? foldLookalikes(wanted) : "";
  const lines = folded ? text.split(/\r?\n/) : [];
  const index = lines.findIndex((line) =>
    line.length < 500 && foldLookalikes(line).includes(folded)
  );
  return index < 0
    ? "Read the file and copy the text exactly."
    : `Line ${index + 1} is nearly the same: ${quoteWithEscapes(lines[index])}`;
}
