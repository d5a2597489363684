/** Fetches the folder, file, repository or site that `knack add` names, and executes none of it. */
import { basename, dirname, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, UsageError } from "../core/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { stripUrlCredentials } from "../secrets/mod.ts";
import { findSkillOrigins, isPluginFolder } from "../skill/mod.ts";
import { ARCHIVE_EXTENSION, detectArchiveFormat, unpackArchiveSource } from "./archive.ts";
import { DOWNLOAD_TIMEOUTS, publicUrl, UnavailableError } from "./download.ts";
import {
  type GitAddress,
  isCertainlyGit,
  parseGitAddress,
  withHttpsScheme,
} from "./git_address.ts";
import { type CloneOptions, cloneRepository, GitError } from "./git_clone.ts";
import type { SkillSelection } from "./site.ts";
import { fetchWebSource, looksLikeFileUrl } from "./web_source.ts";

/** Where a source is, resolved so that fetching it again needs no guess about its kind. */
export interface SourceLocation {
  /** `local` is a folder or archive on disk, and `download` the URL of an archive or SKILL.md. */
  type: "local" | "git" | "download" | "well-known";
  /** An absolute path, or a URL without credentials. For `git`, it is what git clones. */
  address: string;
  /** The branch, tag or commit that was asked for. Undefined for the default branch. */
  ref?: string;
  /** For `git`, the path in the repository of an archive that is the source. */
  archive?: string;
}

/** A source of skills that is available on disk, as a local folder or a temporary copy. */
export interface FetchedSource {
  /** The path or address to record and display, without a URL's credentials and query. */
  source: string;
  location: SourceLocation;
  /** The folder or the copy. No file outside it may be installed. */
  root: string;
  /** The folder within `root` that is searched for skills. */
  dir: string;
  /** The commit that was checked out. Undefined unless the source is a repository. */
  commit?: string;
  /** The tag that led to `commit`, if a tag did. */
  tag?: string;
  /** The skill that the address selects, as in `owner/repo@skill`. */
  skill?: string;
  /** Whether only the `--skill` values were fetched, so that all of `dir` is wanted. */
  isSelected?: boolean;
  /** What the user should know about the source before installing from it. */
  warnings?: string[];
}

/** What every kind of fetch needs. */
interface FetchContext {
  scratchDir: string;
  signal: AbortSignal;
  selection: SkillSelection;
}

/** A local path to one of these files means the skill, plugin or marketplace that it defines. */
const DEFINING_FILE = /^(skill\.md|(marketplace|plugin)\.json)$/i;

/**
 * Resolves the argument of `knack add`. An existing folder is used in place, and takes precedence
 * over `owner/repo`. Anything else is cloned, downloaded or unpacked.
 *
 * @param scratchDir An empty folder for the copy.
 * @param skills The `--skill` values. From a site, only these are downloaded.
 */
export async function fetchSource(
  input: string,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
  skills: readonly string[] = [],
): Promise<FetchedSource> {
  const context = { scratchDir, signal, selection: { names: skills } };
  return await fetchLocal(resolveUserPath(input, places), context) ??
    await fetchRemote(input, context);
}

/**
 * Fetches a recorded source. `owner/repo` means a repository even if such a folder now exists.
 *
 * @param skills The installed skills to fetch it for. A site's other skills are not downloaded.
 */
export async function fetchRecordedSource(
  source: string,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
  skills: readonly string[] = [],
): Promise<FetchedSource> {
  if (!isAbsolute(source)) {
    const selection = { names: skills, areInstalled: true };
    return await fetchRemote(source, { scratchDir, signal, selection });
  }
  if (!stat(source)) {
    const kind = ARCHIVE_EXTENSION.test(source) ? "file" : "folder";
    throw new Error(`The ${kind} ${source} no longer exists.`);
  }
  return await fetchSource(source, places, scratchDir, signal);
}

/**
 * Fetches a source from a lock file. The address is a stranger's text, and is fetched only as the
 * `type` that the user was shown.
 *
 * @param pinned The full hash of the commit to check out, wherever `ref` points now.
 * @param skills The skills to fetch it for. A site's other skills are not downloaded.
 */
export async function fetchLocation(
  { type, address, ref, archive }: SourceLocation,
  pinned: string | undefined,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
  skills: readonly string[] = [],
): Promise<FetchedSource> {
  if (type === "local") return await fetchRecordedSource(address, places, scratchDir, signal);
  const context = { scratchDir, signal, selection: { names: skills, areInstalled: true } };
  if (type === "git") {
    const source = archive ? `${address}#${ref ?? ""}:${archive}` : address;
    return await fetchRepository({ url: address, ref, path: archive }, source, context, { pinned });
  }
  const url = parseHttpUrl(address);
  if (!url) throw new Error(`${stripUrlCredentials(address)} is not an HTTP URL.`);
  return await fetchFromWeb(url, context);
}

/** Undefined if there is no folder, bare repository, archive or defining file at `input`. */
async function fetchLocal(
  input: string,
  context: FetchContext,
): Promise<FetchedSource | undefined> {
  const path = realPath(input);
  const info = stat(path);
  if (!info) return undefined;
  if (isBareRepository(path)) return await fetchRepository({ url: path }, path, context);
  const dir = resolveSourceDir(path);
  if (dir === path || DEFINING_FILE.test(basename(path))) {
    return { source: dir, location: { type: "local", address: dir }, root: dir, dir };
  }
  if (!info.isFile || !(ARCHIVE_EXTENSION.test(path) || detectArchiveFormat(path))) return;
  const { root, warnings } = await unpackArchiveSource(
    path,
    path,
    context.scratchDir,
    context.signal,
  );
  return { source: path, location: { type: "local", address: path }, root, dir: root, warnings };
}

async function fetchRemote(input: string, context: FetchContext): Promise<FetchedSource> {
  const file = input.startsWith("file:") && attempt(() => fileURLToPath(input));
  const archive = file && stat(file)?.isFile && await fetchLocal(file, context);
  if (archive) return archive;

  const address = parseGitAddress(input);
  if (!address || (/^https?:/.test(input) && !URL.canParse(input))) {
    // A password with a slash or a hash sign in it makes a URL invalid, and must not be printed.
    const shown = stripUrlCredentials(input.replace(/\/\/.*@/s, "//"));
    // Other hosts name a plugin as NAME@MARKETPLACE, but knack keeps no list of marketplaces.
    const plugin = /^([\w.-]+)@[\w.-]+$/.exec(input)?.[1];
    const hint = plugin
      ? `\nGive the marketplace's repository: knack add OWNER/REPO --plugin ${plugin}`
      : "";
    throw new UsageError(`${shown} is not a folder, an archive, a valid URL or owner/repo.${hint}`);
  }
  const source = stripUrlCredentials(input);
  const url = !isCertainlyGit(address) && parseHttpUrl(withHttpsScheme(input));
  if (!url) return await fetchRepository(address, source, context);
  return await fetchRepositoryOrWeb(address, url, source, context);
}

/**
 * An HTTP URL can be a repository, a file or a site, and only its server knows which. An address
 * that names a ref is tried with git first, and any other with a download first.
 */
async function fetchRepositoryOrWeb(
  address: GitAddress,
  url: URL,
  source: string,
  context: FetchContext,
): Promise<FetchedSource> {
  const order = address.ref || address.refAndPath ? ["git", "web"] : ["web", "git"];
  const failures: Error[] = [];
  for (const kind of order) {
    // If the server has just failed a download, it may not be a git server at all.
    const options = failures.length ? { idleSeconds: DOWNLOAD_TIMEOUTS.idleSeconds } : {};
    try {
      if (kind === "web") return await fetchFromWeb(url, context);
      return await fetchRepository(address, source, context, options);
    } catch (error) {
      if (!(error instanceof UnavailableError || error instanceof GitError)) throw error;
      if (error instanceof UnavailableError && error.isTimeout && looksLikeFileUrl(url)) {
        throw error;
      }
      failures.push(error);
    }
  }
  const isGitUnlikely = order[0] === "web" && (looksLikeFileUrl(url) || url.pathname === "/");
  throw isGitUnlikely ? failures[0] : new Error(failures.map((it) => it.message).join("\n"));
}

function parseHttpUrl(text: string): URL | undefined {
  return /^https?:\/\//.test(text) && URL.parse(text) || undefined;
}

async function fetchFromWeb(
  url: URL,
  { scratchDir, signal, selection }: FetchContext,
): Promise<FetchedSource> {
  const { type, root, warnings } = await fetchWebSource(url, selection, scratchDir, signal);
  const source = url.pathname === "/" ? url.origin : publicUrl(url);
  if (url.search || url.username || url.password) {
    warnings.push("The URL's login and query are not recorded, so knack update goes without them.");
  }
  const isSelected = type === "well-known";
  return { source, location: { type, address: source }, root, dir: root, isSelected, warnings };
}

async function fetchRepository(
  address: GitAddress,
  source: string,
  { scratchDir, signal }: FetchContext,
  options?: CloneOptions,
): Promise<FetchedSource> {
  const clone = await cloneRepository(address, source, scratchDir, signal, options);
  const { root, commit, ref, isTag, subpath } = clone;
  const path = realPath(join(root, subpath));
  if (!isInside(path, root) || !stat(path)) {
    throw new Error(`${source}: the repository has no ${subpath}${ref ? ` at ${ref}` : ""}.`);
  }
  const location: SourceLocation = { type: "git", address: stripUrlCredentials(address.url), ref };
  const fetched = { source, location, commit, tag: isTag ? ref : undefined, skill: address.skill };
  const dir = resolveSourceDir(path);
  // The URL of a file in a skill, such as a script or a zip of templates, selects that skill.
  const enclosing = findEnclosingSkill(dir, root);
  if (!enclosing && dir !== path && ARCHIVE_EXTENSION.test(path) && detectArchiveFormat(path)) {
    const unpacked = await unpackArchiveSource(path, subpath, scratchDir, signal);
    if (holdsSkill(unpacked.root) || !holdsSkill(dir)) {
      location.archive = subpath;
      return { ...fetched, ...unpacked, dir: unpacked.root };
    }
  }
  return { ...fetched, root, dir: holdsSkill(dir) ? dir : enclosing ?? dir };
}

function isBareRepository(path: string): boolean {
  return !!stat(join(path, "HEAD")) && !!stat(join(path, "objects"));
}

/** `path` if it is a folder, or else its parent. `.claude-plugin` resolves to the plugin's root. */
function resolveSourceDir(path: string): string {
  const dir = stat(path)?.isDirectory ? path : dirname(path);
  return basename(dir) === ".claude-plugin" ? dirname(dir) : dir;
}

/** Whether `dir` has something to install. A plugin need not have a skill. */
function holdsSkill(dir: string): boolean {
  return isPluginFolder(dir) || !findSkillOrigins({ dir, source: "flag" }).next().done;
}

/** The skill's folder that is `dir` or contains it, if there is one within `root`. */
function findEnclosingSkill(dir: string, root: string): string | undefined {
  for (let ancestor = dir; isInside(ancestor, root); ancestor = dirname(ancestor)) {
    if (stat(join(ancestor, "SKILL.md"))) return ancestor;
  }
}
