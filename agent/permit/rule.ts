/** Permission rules in the ecosystem's spelling, such as `Bash(git:*)` and `Write(docs/**)`. */
import { normalize } from "node:path";
import { UsageError } from "../core/mod.ts";
import {
  absolute,
  attempt,
  escapeGlob,
  globTest,
  isInside,
  type Places,
  realPath,
} from "../disk/mod.ts";

export interface Rule {
  /** As written. */
  text: string;
  /** `edit` is a write to a file that exists. `other` is a known tool that needs no permission. */
  kind: "read" | "write" | "edit" | "run" | "other";
  /** Without one, the rule is for the whole tool. */
  pattern?: string;
}

const KINDS = new Map<string, Rule["kind"]>(
  Object.entries({
    read: "read grep glob ls readfile",
    write: "write writefile",
    edit: "edit multiedit notebookedit editfile",
    run: "bash shell runscript",
    other: "askuser askuserquestion skill useskill findskill",
  }).flatMap(([kind, names]) => names.split(" ").map((name) => [name, kind as Rule["kind"]])),
);

/** Splits a list at the commas and spaces that are outside parentheses. */
export function splitRules(list: string): string[] {
  const items = [""];
  let depth = 0;
  for (const char of list.replace(/\b(bash|read|write|edit) \(/gi, "$1(")) {
    if (char === ")" && depth > 0) depth--;
    else if (char === "(") depth++;
    if (depth === 0 && /[\s,;"'`[\]]/.test(char)) items.push("");
    else items[items.length - 1] += char;
  }
  return items.filter((item) => item && item !== "-");
}

/** Undefined for a tool that knack does not have. */
export function parseRule(text: string): Rule | undefined {
  const [, written, inner] = /^([\w-]+)(?:[(:](.*?)\)?)?$/s.exec(text) ?? [];
  const name = written?.toLowerCase().replace(/[_-]/g, "");
  const kind = KINDS.get(name);
  if (!kind) return undefined;
  const pattern = inner?.trim() ?? "";
  if (name === "runscript") {
    return { text, kind, pattern: `\${CLAUDE_SKILL_DIR}/${pattern || "*"}` };
  }
  return /^(:?\*|\*:\*)?$/.test(pattern) ? { text, kind } : { text, kind, pattern };
}

/** Parses the user's own rules. A slip in one must not pass unnoticed, so it is an error. */
export function parseRules(lists: readonly string[]): Rule[] {
  return lists.flatMap(splitRules).map((text) => {
    const rule = parseRule(text);
    if (rule && rule.kind !== "other" && /^[\w-]+(\(.+\))?$/s.test(text)) return rule;
    throw new UsageError(
      `${text} is not a rule. Write one like Read, Edit, Write(docs/**) or Bash(git:*).`,
    );
  });
}

/** The folders and names that a glob begins with, up to its first wildcard. */
const PLAIN_START = /^[^\\*?[{(]*[^\\*?[{(/](?=\/|$)/;
const IN_HOME = /^~\/[^\\*?[{(/]+(?=\/|$)/;

/**
 * Matches a path whose symlinks are resolved. A deny rule follows every link that it names, and
 * without a slash applies in every folder. An allow rule follows only a link directly in the home
 * folder, since a link that a project or a command can make must not widen it.
 */
export function matchesPath(
  pattern: string,
  path: string,
  places: Pick<Places, "project" | "home">,
  denies = false,
): boolean {
  const base = { project: escapeGlob(places.project), home: escapeGlob(places.home) };
  const globs = [absolute(pattern, base)];
  if (denies && !/[/~]/.test(pattern)) globs.push(`/**/${pattern}`);
  const start = (denies ? PLAIN_START : IN_HOME).exec(pattern)?.[0];
  if (start && (denies || !isInside(absolute(start, places), places.project))) {
    const real = attempt(() => realPath(absolute(start, places)));
    if (real) globs.push(escapeGlob(real) + pattern.slice(start.length));
  }
  return globs.some((glob) => globTest(glob)(path) || globTest(`${glob}/**`)(path));
}

/** Stands for a word whose value is not known. Only a wildcard matches it. */
export const UNKNOWN = "\u0001";

/** One word of a command pattern that matches `word` alone. */
export function escapeWord(word: string): string {
  return word.replace(/[\\*\s"']/g, "\\$&") || "''";
}

/**
 * Matches a command's words against `git status`, `git:*`, `git log *` or `python *.py`. Words are
 * joined by NUL, which none can hold, so that quoting cannot move a boundary.
 */
export function matchesCommand(pattern: string, words: readonly string[]): boolean {
  const ending = /(?<!\\)(:|\s+)\*$/.exec(pattern);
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
  return fits(pieces, line) ||
    (!!ending && fits(followedBy("\0"), line)) ||
    // `npm run test:*` is also meant for `npm run test:unit`.
    (ending?.[1] === ":" && written.length > 1 && fits(followedBy(":"), line));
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
