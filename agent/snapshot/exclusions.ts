/** Decides which files and folders a snapshot excludes. */
import { basename, dirname, join } from "node:path";
import {
  dirsUpToGitRoot,
  type IgnoreFile,
  isGitRoot,
  isIgnored,
  type Places,
  readIgnoreFile,
  shortPath,
} from "../fs/mod.ts";
import { CREDENTIAL_PATHS } from "../secrets/mod.ts";
import { type ExclusionReason, readRegularFile, type SnapshotEntry } from "./entry.ts";
import { readTrackedFolders } from "./git_index.ts";

/** Folders that a package manager or interpreter recreates, excluded even with no .gitignore. */
const INSTALLED_FOLDERS = new Set(["node_modules", "__pycache__", ".venv"]);
/** Usual names of build output. They count only if a .gitignore names them too. */
const BUILD_FOLDERS = new Set(
  `build _build .build dist target obj coverage htmlcov DerivedData Pods bower_components .next
  .nuxt .svelte-kit .angular .turbo .parcel-cache .gradle .dart_tool .tox .nox .stack-work
  dist-newstyle .zig-cache zig-out`.split(/\s+/),
);
/** Only a rule that ignores a whole folder, or all that is in it, matches this name. */
const ARBITRARY_NAME = "any name";
/** How a CACHEDIR.TAG file starts, by the Cache Directory Tagging Specification. */
const CACHE_TAG_SIGNATURE = "Signature: 8a477f597d28d172789f06886806bc55";

/** The inputs that decide which entries of one folder are excluded. */
export interface ExclusionRules {
  home: string;
  /** The project and the added folders. */
  projectRoots: ReadonlySet<string>;
  /** The absolute paths of credential files and folders. */
  credentials: ReadonlySet<string>;
  /** The .gitignore files that apply, outermost first. */
  ignores: IgnoreFile[];
  /** Whether git's index has a file inside this folder. */
  isTracked(path: string): boolean;
}

/** Returns the rules that a scan's `root` inherits from its ancestors in the same repository. */
export function rulesAbove(root: string, { home, project, added }: Places): ExclusionRules {
  const ancestors = dirsUpToGitRoot(root).slice(1).reverse();
  const ignores = ancestors.flatMap(readIgnoreFile);
  return {
    home,
    projectRoots: new Set([project, ...added]),
    credentials: new Set(CREDENTIAL_PATHS.map((path) => join(home, path))),
    // If the root itself is ignored, the outer rules would exclude the whole project. Drop them.
    ignores: isIgnored(root, true, ignores) ? [] : ignores,
    isTracked: ancestors.length > 0 ? createTrackedCheck(ancestors[0]) : () => false,
  };
}

/**
 * Returns the rules for the entries of `dir`: the outer rules, and the folder's own .gitignore. A
 * git root does not inherit the outer repository's rules.
 *
 * @param has Whether `dir` has an entry of this name.
 */
export function rulesInside(
  dir: string,
  has: (name: string) => boolean,
  outer: ExclusionRules,
): ExclusionRules {
  const ownIgnores = has(".gitignore") ? readIgnoreFile(dir) : [];
  return has(".git") && isGitRoot(dir)
    ? { ...outer, ignores: ownIgnores, isTracked: createTrackedCheck(dir) }
    : { ...outer, ignores: [...outer.ignores, ...ownIgnores] };
}

/** Returns an `isTracked` function that reads the repository's index on first use. */
function createTrackedCheck(gitRoot: string): ExclusionRules["isTracked"] {
  let tracked: Set<string> | undefined;
  return (path) => (tracked ??= readTrackedFolders(gitRoot)).has(shortPath(path, gitRoot));
}

/**
 * Returns why a path is excluded by its name or location, or undefined if it is not. A folder that
 * git tracks never counts as installed. {@link isGenerated} and the size limits are applied later.
 */
export function whyExcluded(
  path: string,
  { kind }: SnapshotEntry,
  rules: ExclusionRules,
): ExclusionReason | undefined {
  if (rules.credentials.has(path)) return "private";
  if (kind !== "folder") return undefined;
  const [parent, name] = [dirname(path), basename(path)];
  // A nested repository is included, since one command can delete it along with its folder.
  if (name === ".git") return rules.projectRoots.has(parent) ? "git" : undefined;
  // Running programs keep their state in these folders, and undo must not roll that back.
  if (parent === rules.home && (name[0] === "." || name === "Library")) return "private";
  // A rule such as `data/*` also matches `data/target`, but says nothing about what that holds.
  const isBuildOutput = BUILD_FOLDERS.has(name) && isIgnored(path, true, rules.ignores) &&
    !isIgnored(join(parent, ARBITRARY_NAME), true, rules.ignores);
  const isInstalled = INSTALLED_FOLDERS.has(name) || isBuildOutput;
  return isInstalled && !isInRepositoryData(path) && !rules.isTracked(path)
    ? "installed"
    : undefined;
}

/**
 * Whether an untracked folder marks itself as a cache or a Python environment.
 *
 * @param has Whether `dir` has an entry of this name.
 */
export function isGenerated(
  dir: string,
  has: (name: string) => boolean,
  rules: ExclusionRules,
): boolean {
  // `python -m venv .` puts an environment among the user's own files, so check the name too.
  const isMarked = has("pyvenv.cfg")
    ? /env/i.test(basename(dir))
    : has("CACHEDIR.TAG") && hasCacheTag(dir);
  return isMarked && !rules.isTracked(dir);
}

/**
 * Whether git ignores what is in a folder, which so gets only the room that other files leave.
 *
 * @param rules The rules inside `dir`.
 */
export function isLowPriority(dir: string, rules: ExclusionRules): boolean {
  return isIgnored(join(dir, ARBITRARY_NAME), false, rules.ignores);
}

/** A branch called `build/x` is a folder called `build` in there. */
function isInRepositoryData(path: string): boolean {
  return path.includes("/.git/");
}

function hasCacheTag(dir: string): boolean {
  const start = readRegularFile(join(dir, "CACHEDIR.TAG"), CACHE_TAG_SIGNATURE.length);
  return new TextDecoder().decode(start) === CACHE_TAG_SIGNATURE;
}
