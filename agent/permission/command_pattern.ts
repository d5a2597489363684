/** What the command in a rule such as `Bash(git log *)` stands for. */
import { normalize } from "node:path";

/** Stands for a word whose value is not known. Only a wildcard matches it. */
export const UNKNOWN = "\u0001";

/** One word of a command pattern that matches `word` alone. */
export function escapeWord(word: string): string {
  const escaped = word.replace(/[\\*\s"']|^~|\$(?=\{?[A-Z])|\{(?=baseDir)/g, "\\$&");
  // The ends of a pattern are trimmed.
  return /^$|\s$/.test(word) ? `${escaped}''` : escaped;
}

export function hasWildcard(pattern: string): boolean {
  return pattern.replace(/\\./gs, "").includes("*");
}

/** Whether a pattern may speak of this program in particular. `python` and `python3` are one. */
export function mayName(pattern: string, program: string): boolean {
  const first = /^[\w.+-]+(?=\s|:\*|$)/.exec(pattern)?.[0];
  if (!first) return !pattern.startsWith("* ");
  return first.replace(/3$/, "") === program.replace(/3$/, "");
}

/**
 * Matches a command's words against `git status`, `git:*`, `git log *` or `python *.py`. Words are
 * joined by NUL, which none can hold, so that quoting cannot move a boundary.
 *
 * @param grants The last `*` of `* --help *` must then stand for something.
 */
export function matchesCommand(
  pattern: string,
  words: readonly string[],
  grants: boolean,
): boolean {
  const ending = /(?<!\\)(:|\s)\*$/.exec(pattern);
  const written = pattern.slice(0, ending?.index).match(/(?:\\.|"[^"]*"|'[^']*'|\S)+/gs) ?? [];
  const pieces = [""];
  for (const [index, word] of written.entries()) {
    if (index > 0) pieces[pieces.length - 1] += "\0";
    for (const [token, escaped] of word.matchAll(/\\(.)|./gs)) {
      if (token === "*") pieces.push("");
      else if (token !== '"' && token !== "'") pieces[pieces.length - 1] += escaped ?? token;
    }
  }
  // `scripts/*` must not match `scripts/../elsewhere`.
  const line = words.map((word) =>
    word.includes("/../") && pieces.length > 1 ? normalize(word) : word
  ).join("\0");
  const followedBy = (more: string): string[] => [...pieces.slice(0, -1), pieces.at(-1) + more, ""];
  const needsMore = grants && pieces.length > 1 && ending?.[1] === " ";
  return (!needsMore && fits(pieces, line)) ||
    (!!ending && fits(followedBy("\0"), line)) ||
    // `npm run test:*` is also meant for `npm run test:unit`.
    (ending?.[1] === ":" && written.length > 1 && fits(followedBy(":"), line));
}

/** Matches text against a pattern whose only syntax is `*`. */
export function matchesWildcards(pattern: string, text: string): boolean {
  return fits(pattern.split("*"), text);
}

/** Whether `text` is the pieces in order, with anything between them. */
function fits(pieces: string[], text: string): boolean {
  if (pieces.length === 1) return text === pieces[0];
  if (!text.startsWith(pieces[0])) return false;
  let at = pieces[0].length;
  for (const piece of pieces.slice(1, -1)) {
    at = text.indexOf(piece, at);
    if (at < 0) return false;
    at += piece.length;
  }
  return text.slice(at).endsWith(pieces.at(-1)!);
}
