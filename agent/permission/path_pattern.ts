/** Matches paths against the pattern of a rule such as `Read(secrets/**)`. */
import { attempt } from "../core/mod.ts";
import {
  escapeGlob,
  globMatcher,
  isInside,
  type Places,
  realPath,
  resolveUserPath,
} from "../fs/mod.ts";

/** The folders against which relative paths and `~` are resolved. */
export type PathRoots = Pick<Places, "project" | "home">;

/** Tests an absolute path whose symlinks have been resolved. */
export type PathMatcher = (path: string) => boolean;

/**
 * Agents differ on where a pattern starts and how deep it matches. A rule that grants takes the
 * `narrow` interpretation, `allowed-tools` adds Claude Code's, and a deny rule takes all (`broad`).
 */
type Breadth = "narrow" | "claude-code" | "broad";

/** The leading folders and names of a glob that have no glob syntax. */
const LITERAL_PREFIX = /^[^\\*?[{(]*[^\\*?[{(/](?=\/|$)/;
/** `~/NAME` at the start of a glob, where NAME has no glob syntax. */
const HOME_ENTRY_PREFIX = /^~\/[^\\*?[{(/]+(?=\/|$)/;
/** A pattern without a folder, such as `*.md` or `secrets/`. */
const BARE_NAME = /^[^/~][^/]*\/?$/;
/** A pattern for the content of one relative folder, such as `secrets/**`. */
const SINGLE_FOLDER = /^(?:\.\/)?((?!\.\.?\/)[^/~][^/]*\/\*\*)$/;

const MAX_PATTERN_LENGTH = 4096;
const MAX_STARS = 4;
const MAX_ALTERNATIVES = 256;

/** Whether matching a pattern could take very long. A skill's rules are untrusted input. */
export function isPatternTooComplex(pattern: string): boolean {
  const syntax = pattern.replace(/\\./gs, "x");
  const count = (text: string, regex: RegExp): number => text.match(regex)?.length ?? 0;
  const alternatives = syntax.split("{").slice(1)
    .reduce((product, group) => product * (count(group, /,/g) + 1), 1);
  const hasRepetitionOrRange = /[*+]\(|\{[^{}/]*\.\./.test(syntax);
  return pattern.length > MAX_PATTERN_LENGTH || alternatives > MAX_ALTERNATIVES ||
    hasRepetitionOrRange || count(syntax, /[?@!]\(|\*\*/g) > MAX_STARS ||
    syntax.split("/").some((name) => count(name, /\*+/g) > MAX_STARS);
}

/** Escapes a path as a rule's pattern, including placeholder look-alikes and a trailing space. */
export function escapePathPattern(path: string): string {
  return escapeGlob(path).replaceAll("$", "\\$").replace(/\s$/, "[$&]");
}

/**
 * Compiles a rule's path pattern. A folder matches everything in it. Symlinks in the pattern are
 * resolved now, so the matcher is valid only until one of them changes.
 */
export function compilePathPattern(
  pattern: string,
  places: PathRoots,
  breadth: Breadth,
): PathMatcher {
  const anchored = anchoredGlobs(pattern, places, breadth);
  const compile = (searchRoot: string): PathMatcher[] =>
    [...anchored, ...anyDepthGlobs(pattern, searchRoot, places, breadth)].flatMap((glob) => {
      if (breadth !== "broad") return subtreeMatcher(glob);
      // On a case-insensitive file system, `.ENV` is another name for `.env`.
      const matchesLowerCase = subtreeMatcher(glob.toLowerCase());
      return [subtreeMatcher(glob), (path: string) => matchesLowerCase(path.toLowerCase())];
    });
  // Inside the project, only names below it count: a rule `tmp` must not deny a project under /tmp.
  const [inProject, elsewhere] = [compile(escapeGlob(places.project)), compile("")];
  return (path) =>
    (isInside(path, places.project) ? inProject : elsewhere).some((matches) => matches(path));
}

/**
 * Whether a deny pattern may match something inside `folder`. A name that is denied at any depth
 * does not count, or one such rule would make it impossible to open any folder.
 */
export function mayMatchInside(pattern: string, folder: string, places: PathRoots): boolean {
  return anchoredGlobs(pattern, places, "broad").some((glob) => {
    const names = glob.split("/");
    const isAncestorAt = (index: number): boolean =>
      globMatcher(names.slice(0, index + 1).join("/"))(folder);
    return folder === "/" || names.some((_, index) => index > 0 && isAncestorAt(index));
  });
}

/**
 * The globs that match a relative pattern at any depth, as far as `breadth` allows that.
 *
 * @param searchRoot The folder, as a glob, below which a denied bare name matches.
 */
function anyDepthGlobs(
  pattern: string,
  searchRoot: string,
  places: PathRoots,
  breadth: Breadth,
): string[] {
  if (breadth === "narrow") return [];
  const project = escapeGlob(places.project);
  const isBareName = BARE_NAME.test(pattern);
  if (breadth === "claude-code") return isBareName ? [`${project}/**/${pattern}`] : [];
  return syntaxVariants(pattern).flatMap((variant) => {
    if (isBareName) return `${searchRoot}/**/${variant}`;
    const folder = SINGLE_FOLDER.exec(variant)?.[1];
    return folder ? `${project}/**/${folder}` : [];
  });
}

/** A pattern as a full glob, as a .gitignore line (no braces or groups), and with literal `[]`. */
function syntaxVariants(pattern: string): string[] {
  const gitignore = pattern.replace(/\\.|[{}()]/gs, (text) => text.length > 1 ? text : `\\${text}`);
  return [...new Set([pattern, gitignore, pattern.replace(/[[\]{}()]/g, "\\$&")])];
}

/**
 * The absolute globs for a pattern. A deny rule also follows every symlink in its literal prefix.
 * Other rules follow only a link directly in the home folder, so that a project cannot widen them.
 */
function anchoredGlobs(pattern: string, places: PathRoots, breadth: Breadth): string[] {
  const isBroad = breadth === "broad";
  const escapedRoots = { project: escapeGlob(places.project), home: escapeGlob(places.home) };
  // Claude Code reads `/src` as relative to the project, and `//src` as absolute.
  const fromProject = breadth !== "narrow" && /^\/(?!\/)/.test(pattern) ? [`.${pattern}`] : [];
  const variants = [pattern, ...fromProject].flatMap((text) =>
    isBroad ? syntaxVariants(text) : text
  );
  return variants.flatMap((variant) => {
    const glob = resolveUserPath(variant, escapedRoots);
    const prefix = (isBroad ? LITERAL_PREFIX : HOME_ENTRY_PREFIX).exec(variant)?.[0];
    if (!prefix) return [glob];
    const prefixPath = resolveUserPath(prefix, places);
    if (!isBroad && isInside(prefixPath, places.project)) return [glob];
    const target = attempt(() => realPath(prefixPath));
    return target
      ? [...new Set([glob, escapeGlob(target) + variant.slice(prefix.length)])]
      : [glob];
  });
}

/** Matches the paths that a glob names, and everything below them. */
function subtreeMatcher(glob: string): PathMatcher {
  // Compiling a glob is slow, so first rule out the many paths that lack one of its literal parts.
  const literalParts = /[\\[{(]/.test(glob) ? [] : glob.split(/[*?/]/);
  const root = glob.replace(/\/(\*\*)?$/, "");
  let compiled: PathMatcher[] | undefined;
  return (path) =>
    literalParts.every((part) => path.includes(part)) &&
    (compiled ??= [root, `${root}/**`].map(globMatcher)).some((matches) => matches(path));
}
