/** Compiles grep patterns, which may use POSIX or ripgrep syntax, and excerpts their matches. */
import type { FileLine } from "../fs/mod.ts";

const SHOWN = 300;
const LEAD = 100;

/** POSIX character classes. JavaScript would silently read `[:alpha:]` as a set of characters. */
const POSIX_CLASSES: Record<string, string> = {
  alnum: "A-Za-z0-9",
  alpha: "A-Za-z",
  blank: " \\t",
  digit: "0-9",
  lower: "a-z",
  punct: "!-\\/:-@\\[-`\\{-~",
  space: "\\s",
  upper: "A-Z",
  word: "\\w",
  xdigit: "0-9A-Fa-f",
};

/** Returns the text around the first match in a line, or undefined if the line does not match. */
export type LineMatcher = (line: FileLine) => string | undefined;

export function isAscii(text: string): boolean {
  return !/[^\0-\x7f]/.test(text);
}

export function compileSearchPattern(pattern: string): LineMatcher {
  const [, options = "", written] = /^(?:\(\?([ims]+)\))?(.*)$/s.exec(pattern)!;
  const source = written.replace(/\[:(\w+):\]/g, (all, name) => POSIX_CLASSES[name] ?? all);
  // The u flag rejects harmless escapes such as \", so set it only where the pattern needs it.
  const unicode = /\\[pPu]\{|\[[^\]]*[\ud800-\udbff]/.test(source);
  const regex = new RegExp(source, `g${options.includes("i") ? "i" : ""}${unicode ? "u" : ""}`);
  // The file may use another Unicode normalisation form, so also try it in the pattern's form.
  const form = !isAscii(source) && (source === source.normalize("NFC") ? "NFC" : "NFD");

  function search(text: string, { column, continues }: FileLine): string | undefined {
    // A very long line arrives in chunks, and ^ and $ must not match at a chunk boundary.
    regex.lastIndex = column > 0 ? 1 : 0;
    const match = regex.exec(continues ? `${text}\n` : text);
    return match ? excerpt(text, match, column, continues) : undefined;
  }
  return (line) =>
    search(line.text, line) ??
      (form ? search(line.text.normalize(form), line) : undefined);
}

function excerpt(text: string, match: RegExpExecArray, column: number, more: boolean): string {
  const fits = match.index + Math.min(match[0].length, SHOWN - LEAD) <= SHOWN;
  const from = fits ? 0 : match.index - LEAD;
  const before = column + from > 0 ? `(column ${column + match.index + 1}) …` : "";
  const after = more || from + SHOWN < text.length ? "…" : "";
  // deno-lint-ignore no-control-regex
  const shown = text.slice(from, from + SHOWN).replace(/[\0-\x08\x0a-\x1f]+/g, " ").trim();
  return before + shown.toWellFormed() + after;
}
