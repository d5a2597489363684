/** What the path in a rule such as `Read(secrets/**)` stands for. */
import { attempt } from "../core/mod.ts";
import {
  escapeGlob,
  globMatcher,
  isInside,
  type Places,
  realPath,
  resolveUserPath,
} from "../fs/mod.ts";

export type Anchors = Pick<Places, "project" | "home">;

/**
 * Hosts differ on where a pattern starts and how deep it goes. What grants takes the narrowest
 * reading, a ceiling also Claude Code's, and what denies takes them all.
 */
export type Reading = "narrow" | "ceiling" | "every";

/** The folders and names that a glob begins with, up to its first wildcard. */
const PLAIN_START = /^[^\\*?[{(]*[^\\*?[{(/](?=\/|$)/;
const IN_HOME = /^~\/[^\\*?[{(/]+(?=\/|$)/;
const BARE_NAME = /^[^/~][^/]*\/?$/;
const ONE_FOLDER = /^(?:\.\/)?((?!\.\.?\/)[^/~][^/]*\/\*\*)$/;

const MAX_LENGTH = 4096;
const MAX_STARS = 4;
const MAX_ALTERNATIVES = 256;

/** Whether matching could take very long. A skill's rules are a stranger's text. */
export function isTooComplex(pattern: string): boolean {
  const syntax = pattern.replace(/\\./gs, "x");
  const count = (text: string, what: RegExp): number => text.match(what)?.length ?? 0;
  const alternatives = syntax.split("{").slice(1)
    .reduce((product, group) => product * (count(group, /,/g) + 1), 1);
  return pattern.length > MAX_LENGTH || alternatives > MAX_ALTERNATIVES ||
    /[*+]\(|\{[^{}/]*\.\./.test(syntax) ||
    count(syntax, /[?@!]\(|\*\*/g) > MAX_STARS ||
    syntax.split("/").some((name) => count(name, /\*+/g) > MAX_STARS);
}

/** A pattern that matches this path alone, though a rule's placeholders are filled and its ends trimmed. */
export function escapePath(path: string): string {
  return escapeGlob(path).replaceAll("$", "\\$").replace(/\s$/, "[$&]");
}

export type PathTest = (path: string) => boolean;

/**
 * A test of paths whose symlinks are resolved. A folder stands for all that is in it. Links in the
 * pattern are followed now, so the test holds only until one of them changes.
 */
export function pathTest(pattern: string, places: Anchors, reading: Reading): PathTest {
  const anchored = anchoredGlobs(pattern, places, reading);
  // `tmp` must not deny a whole project for lying under /tmp.
  const [inside, outside] = [escapeGlob(places.project), ""].map((root) =>
    [...anchored, ...anyDepthGlobs(pattern, root, places, reading)].flatMap((glob) => {
      if (reading !== "every") return covers(glob);
      // Where the file system ignores case, `.ENV` would be another name for `.env`.
      const folded = covers(glob.toLowerCase());
      return [covers(glob), (path: string) => folded(path.toLowerCase())];
    })
  );
  return (path) => (isInside(path, places.project) ? inside : outside).some((test) => test(path));
}

/** @param root Where a bare name that is denied is looked for. */
function anyDepthGlobs(pattern: string, root: string, places: Anchors, reading: Reading): string[] {
  if (reading === "narrow") return [];
  const project = escapeGlob(places.project);
  if (reading === "ceiling") return BARE_NAME.test(pattern) ? [`${project}/**/${pattern}`] : [];
  return spellings(pattern).flatMap((spelling) => {
    if (BARE_NAME.test(pattern)) return `${root}/**/${spelling}`;
    const folder = ONE_FOLDER.exec(spelling)?.[1];
    return folder ? `${project}/**/${folder}` : [];
  });
}

/**
 * Whether a deny pattern names something in this folder. A name that is denied at any depth does
 * not count, or one such rule would close every folder.
 */
export function reachesInto(pattern: string, folder: string, places: Anchors): boolean {
  return anchoredGlobs(pattern, places, "every").some((glob) => {
    const names = glob.split("/");
    return folder === "/" ||
      names.some((_, index) =>
        index > 0 && globMatcher(names.slice(0, index + 1).join("/"))(folder)
      );
  });
}

/** As a glob, as a line of .gitignore, which has no braces or groups, and as plain text. */
function spellings(pattern: string): string[] {
  const gitignore = pattern.replace(/\\.|[{}()]/gs, (it) => it.length > 1 ? it : `\\${it}`);
  return [...new Set([pattern, gitignore, pattern.replace(/[[\]{}()]/g, "\\$&")])];
}

/**
 * A deny rule follows every link that it names. Any other follows only a link directly in the home
 * folder, since a link that a project or a command can make must not widen it.
 */
function anchoredGlobs(pattern: string, places: Anchors, reading: Reading): string[] {
  const denies = reading === "every";
  const base = { project: escapeGlob(places.project), home: escapeGlob(places.home) };
  const fromProject = reading !== "narrow" && /^\/(?!\/)/.test(pattern) ? [`.${pattern}`] : [];
  return [pattern, ...fromProject].flatMap((it) => denies ? spellings(it) : it).flatMap((it) => {
    const glob = resolveUserPath(it, base);
    const start = (denies ? PLAIN_START : IN_HOME).exec(it)?.[0];
    if (!start || (!denies && isInside(resolveUserPath(start, places), places.project))) {
      return [glob];
    }
    const real = attempt(() => realPath(resolveUserPath(start, places)));
    return real ? [...new Set([glob, escapeGlob(real) + it.slice(start.length)])] : [glob];
  });
}

function covers(glob: string): PathTest {
  // Compiling the glob is the slow part, and most paths lack one of its plain parts.
  const plainParts = /[\\[{(]/.test(glob) ? [] : glob.split(/[*?/]/);
  const root = glob.replace(/\/(\*\*)?$/, "");
  let compiled: PathTest[] | undefined;
  return (path) =>
    plainParts.every((text) => path.includes(text)) &&
    (compiled ??= [root, `${root}/**`].map(globMatcher)).some((test) => test(path));
}
