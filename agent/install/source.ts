/** Fetches the folder or git repository that `knack add` names. Nothing in it is executed. */
import { basename, dirname, isAbsolute, join } from "node:path";
import { oneLine, UsageError } from "../core/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { stripUrlCredentials } from "../secrets/mod.ts";
import { findSkillOrigins } from "../skill/mod.ts";
import { type GitAddress, parseGitAddress, splitRefAndPath } from "./git_address.ts";

/** Where a source is, resolved so that fetching it again needs no guess about its kind. */
export interface SourceLocation {
  /** `local` is a folder or an archive on disk, and `download` the URL of an archive or SKILL.md. */
  type: "local" | "git" | "download" | "well-known";
  /** An absolute path, or a URL without credentials. For `git`, it is what git clones. */
  address: string;
  /** The branch, tag or commit that was asked for. Undefined for the default branch. */
  ref?: string;
}

/** A source of skills that is available on disk, as a local folder or a fresh clone. */
export interface FetchedSource {
  /** The folder or address to record and display, without a URL's credentials and query. */
  source: string;
  location: SourceLocation;
  /** The folder or the clone. No file outside it may be installed. */
  root: string;
  /** The folder within `root` that is searched for skills. */
  dir: string;
  /** The commit that was checked out. Undefined for a local folder. */
  commit?: string;
  /** The skill that the address selects, as in `owner/repo@skill`. */
  skill?: string;
}

const COMMIT_HASH = /^[0-9a-f]{7,64}$/;
/** A local path to one of these files means the skill, plugin or marketplace that it defines. */
const DEFINING_FILE = /^(skill\.md|(marketplace|plugin)\.json)$/i;
/** Without `autocrlf`, a commit's files have the same hashes on every teammate's machine. */
const GIT_CONFIG = ["core.hooksPath=/dev/null", "protocol.ext.allow=never", "core.autocrlf=false"];

/** Runs git and returns its trimmed stdout. */
type RunGit = (...args: string[]) => Promise<string>;

/**
 * Resolves the argument of `knack add`. An existing folder is used in place, and takes precedence
 * over `owner/repo`. A git address or a bare repository is cloned.
 *
 * @param scratchDir An empty folder to clone into.
 */
export async function fetchSource(
  input: string,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  const path = realPath(resolveUserPath(input, places));
  if (isBareRepository(path)) return await fetchRepository(path, scratchDir, signal);
  if (stat(path)) {
    const dir = resolveSourceDir(path);
    if (dir === path || DEFINING_FILE.test(basename(path))) {
      return { source: dir, location: { type: "local", address: dir }, root: dir, dir };
    }
  }
  return await fetchRepository(input, scratchDir, signal);
}

/** Fetches a recorded source. `owner/repo` means a repository even if such a folder now exists. */
export async function fetchRecordedSource(
  source: string,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  if (!isAbsolute(source)) return await fetchRepository(source, scratchDir, signal);
  if (!stat(source)) throw new Error(`The folder ${source} no longer exists.`);
  return await fetchSource(source, places, scratchDir, signal);
}

/**
 * Fetches the whole of a source from a lock file. The address is a stranger's text, and is fetched
 * only as the `type` that the user was shown.
 *
 * @param pinned The full hash of the commit to check out, wherever `ref` points now.
 */
export async function fetchLocation(
  { type, address, ref }: SourceLocation,
  pinned: string | undefined,
  places: Places,
  scratchDir: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  if (type !== "git") return await fetchRecordedSource(address, places, scratchDir, signal);
  return await cloneRepository({ url: address, ref }, address, scratchDir, signal, pinned);
}

async function fetchRepository(
  input: string,
  scratchDir: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  const address: GitAddress | undefined = isAbsolute(input) && isBareRepository(input)
    ? { url: input }
    : parseGitAddress(input);
  if (!address) throw new UsageError(`${input} is not a folder, a git URL or owner/repo.`);
  return await cloneRepository(address, stripUrlCredentials(input), scratchDir, signal);
}

async function cloneRepository(
  address: GitAddress,
  source: string,
  scratchDir: string,
  signal: AbortSignal,
  pinned?: string,
): Promise<FetchedSource> {
  const git: RunGit = (...args) => runGit(args, source, signal);

  const { url, refAndPath, skill } = address;
  const { ref, path: subpath = "" } = refAndPath
    ? splitRefAndPath(refAndPath, await listRemoteRefs(url, git))
    : address;
  // Name the clone after the repository: a top-level skill without a `name` gets its folder's name.
  const name = basename(url.replace(/(\.git)?\/*$/, "")).replace(/^\.*$/, "skill");
  const root = join(realPath(scratchDir), name);
  await (pinned ? cloneAtCommit(url, pinned, root, git) : cloneAtRef(url, ref, root, git));

  const path = realPath(join(root, subpath));
  if (!isInside(path, root) || !stat(path)) {
    throw new Error(`${source}: the repository has no ${subpath}${ref ? ` at ${ref}` : ""}.`);
  }
  const commit = await git("-C", root, "rev-parse", "HEAD");
  const dir = widenToSkillDir(resolveSourceDir(path), root);
  const location: SourceLocation = { type: "git", address: stripUrlCredentials(url), ref };
  return { source, location, root, dir, commit, skill };
}

function isBareRepository(path: string): boolean {
  return !!stat(join(path, "HEAD")) && !!stat(join(path, "objects"));
}

/** `path` if it is a folder, or else its parent. `.claude-plugin` resolves to the plugin's root. */
function resolveSourceDir(path: string): string {
  const dir = stat(path)?.isDirectory ? path : dirname(path);
  return basename(dir) === ".claude-plugin" ? dirname(dir) : dir;
}

/** If `dir` holds no skill, returns the enclosing one, so that a script's URL selects its skill. */
function widenToSkillDir(dir: string, root: string): string {
  if (!findSkillOrigins({ dir, source: "flag" }).next().done) return dir;
  for (let ancestor = dir; isInside(ancestor, root); ancestor = dirname(ancestor)) {
    if (stat(join(ancestor, "SKILL.md"))) return ancestor;
  }
  return dir;
}

/** The names of a repository's branches and tags. */
async function listRemoteRefs(url: string, git: RunGit): Promise<string[]> {
  const listing = await git("ls-remote", "--heads", "--tags", "--refs", "--", url);
  return listing.match(/(?<=\trefs\/(?:heads|tags)\/).+/g) ?? [];
}

async function cloneAtRef(url: string, ref = "HEAD", root: string, git: RunGit): Promise<void> {
  const clone = (...options: string[]): Promise<string> =>
    git("clone", "--quiet", "--template=", ...options, "--", url, root);
  const isCommit = COMMIT_HASH.test(ref) && !(await listRemoteRefs(url, git)).includes(ref);
  if (isCommit) {
    // A shallow clone cannot resolve an abbreviated hash, so fetch the whole history.
    await clone("--no-checkout");
    await git("-C", root, "checkout", "--quiet", "--detach", ref);
  } else {
    await clone("--depth=1", ...ref === "HEAD" ? [] : [`--branch=${ref}`]);
  }
}

/** Checks out a commit by its full hash, even if no branch has it any longer. */
async function cloneAtCommit(
  url: string,
  commit: string,
  root: string,
  git: RunGit,
): Promise<void> {
  const format = commit.length === 64 ? ["--object-format=sha256"] : [];
  await git("init", "--quiet", "--template=", ...format, root);
  const fetch = (...args: string[]): Promise<string> =>
    git("-C", root, "fetch", "--quiet", ...args);
  // Some servers give out only what a branch or tag leads to.
  await fetch("--depth=1", "--", url, commit)
    .catch(() => fetch("--tags", "--", url, "+refs/heads/*:refs/remotes/origin/*"));
  if (!await git("-C", root, "rev-list", "--ignore-missing", "--max-count=1", commit)) {
    throw new Error(`${url} no longer has the commit ${commit}.`);
  }
  await git("-C", root, "checkout", "--quiet", "--detach", commit);
}

/** Runs git with hooks, the `ext::` transport, LFS downloads and terminal prompts disabled. */
async function runGit(args: string[], source: string, signal: AbortSignal): Promise<string> {
  const run = async (): Promise<Deno.CommandOutput> =>
    await new Deno.Command("git", {
      args: [...GIT_CONFIG.flatMap((setting) => ["-c", setting]), ...args],
      env: { GIT_TERMINAL_PROMPT: "0", GIT_LFS_SKIP_SMUDGE: "1", GIT_NO_LAZY_FETCH: "1" },
      stdin: "null",
      signal,
    }).output();
  const { success, stdout, stderr } = await run().catch((error) => {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Error("git is not installed. Install it, or download the skill and give its folder.");
  });
  signal.throwIfAborted();
  const decode = (bytes: Uint8Array): string => new TextDecoder().decode(bytes).trim();
  if (success) return decode(stdout);
  const reason = oneLine(decode(stderr), 300);
  throw new Error(`Could not fetch ${source}: ${reason}\nCheck the address and your access to it.`);
}
