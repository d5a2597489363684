/** Matches commands against the pattern of a rule such as `Bash(git log *)`. */
import { normalize } from "node:path";

/** Replaces a word that is unknown until the command runs, such as `$X`. Only `*` matches it. */
export const UNKNOWN_WORD = "\u0001";

/** Escapes a word so that, in a command pattern, it matches only itself. */
export function escapePatternWord(word: string): string {
  const escaped = word.replace(/[\\*\s"'|;&<>]|^~|\$(?=\{?[A-Z])|\{(?=baseDir)/g, "\\$&");
  // Patterns are trimmed, so empty quotes preserve an empty word or trailing whitespace.
  return /^$|\s$/.test(word) ? `${escaped}''` : escaped;
}

/** Whether a command pattern has an unescaped `*`. */
export function hasWildcard(pattern: string): boolean {
  return pattern.replace(/\\./gs, "").includes("*");
}

/**
 * Whether a pattern's first word may name this program specifically, which a lone `*` does not. A
 * trailing 3 is ignored, so that `python` names `python3`.
 */
export function mayNameProgram(pattern: string, program: string): boolean {
  const firstWord = /^[\w.+-]+(?=\s|:\*|$)/.exec(pattern)?.[0];
  if (!firstWord) return !pattern.startsWith("* ");
  return firstWord.replace(/3$/, "") === program.replace(/3$/, "");
}

/**
 * Matches a command's words against a pattern such as `git status`, `git:*`, `git log *` or
 * `python *.py`. A final `:*` or ` *` matches any further arguments, or none.
 *
 * @param isGranting In a rule that grants and has another `*`, as in `* --help *`, a final ` *`
 * needs at least one argument.
 */
export function matchesCommandPattern(
  pattern: string,
  words: readonly string[],
  isGranting: boolean,
): boolean {
  const suffix = /(?<!\\)(:|\s)\*$/.exec(pattern);
  const patternWords = pattern.slice(0, suffix?.index).match(/(?:\\.|"[^"]*"|'[^']*'|\S)+/gs) ?? [];
  const segments = literalSegments(patternWords);
  const hasInnerWildcard = segments.length > 1;
  // Words are joined by NUL, which no word can contain, so that quoting cannot move a word
  // boundary. Paths are normalised, so that `scripts/*` does not match `scripts/../elsewhere`.
  const text = words.map((word) =>
    hasInnerWildcard && word.includes("/../") ? normalize(word) : word
  )
    .join("\0");
  const matchesWithMore = (separator: string): boolean =>
    matchesSegments([...segments.slice(0, -1), segments.at(-1) + separator, ""], text);
  const needsArgument = isGranting && hasInnerWildcard && suffix?.[1] === " ";
  return (!needsArgument && matchesSegments(segments, text)) ||
    (!!suffix && matchesWithMore("\0")) ||
    // `npm run test:*` is also meant to match `npm run test:unit`.
    (suffix?.[1] === ":" && patternWords.length > 1 && matchesWithMore(":"));
}

/** Matches text against a pattern whose only syntax is `*`. */
export function matchesWildcards(pattern: string, text: string): boolean {
  return matchesSegments(pattern.split("*"), text);
}

/** The text between a pattern's wildcards, without quotes or escapes. NUL separates words. */
function literalSegments(patternWords: readonly string[]): string[] {
  const segments = [""];
  for (const [index, word] of patternWords.entries()) {
    if (index > 0) segments[segments.length - 1] += "\0";
    for (const [token, escaped] of word.matchAll(/\\(.)|./gs)) {
      if (token === "*") segments.push("");
      else if (token !== '"' && token !== "'") segments[segments.length - 1] += escaped ?? token;
    }
  }
  return segments;
}

/** Whether `text` consists of the segments in order, with anything between them. */
function matchesSegments(segments: string[], text: string): boolean {
  if (segments.length === 1) return text === segments[0];
  if (!text.startsWith(segments[0])) return false;
  let offset = segments[0].length;
  for (const segment of segments.slice(1, -1)) {
    offset = text.indexOf(segment, offset);
    if (offset < 0) return false;
    offset += segment.length;
  }
  return text.slice(offset).endsWith(segments.at(-1)!);
}
