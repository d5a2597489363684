/** A search pattern as models write them, and the part of a line that shows its match. */
import type { FileLine } from "../fs/mod.ts";

const SHOWN = 300;
const LEAD = 100;

/** JavaScript would take these for a plain set of letters, and find something else. */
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

/** The text around the first match in a line, if there is one. */
export type LineMatcher = (line: FileLine) => string | undefined;

export function isAscii(text: string): boolean {
  return !/[^\0-\x7f]/.test(text);
}

export function compileSearchPattern(pattern: string): LineMatcher {
  const [, options = "", written] = /^(?:\(\?([ims]+)\))?(.*)$/s.exec(pattern)!;
  const source = written.replace(/\[:(\w+):\]/g, (all, name) => POSIX_CLASSES[name] ?? all);
  // The u flag refuses harmless escapes such as \", so it is set only where it is needed.
  const unicode = /\\[pPu]\{|\[[^\]]*[\ud800-\udbff]/.test(source);
  const regex = new RegExp(source, `g${options.includes("i") ? "i" : ""}${unicode ? "u" : ""}`);
  // An accent may be one character in the pattern and two in the file, or the other way round.
  const form = !isAscii(source) && (source === source.normalize("NFC") ? "NFC" : "NFD");

  function search(text: string, { column, continues: unfinished }: FileLine): string | undefined {
    // ^ and $ must not match at the border between two pieces of a line.
    regex.lastIndex = column > 0 ? 1 : 0;
    const match = regex.exec(unfinished ? `${text}\n` : text);
    return match ? excerpt(text, match, column, unfinished) : undefined;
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
