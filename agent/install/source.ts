/** Where `knack add` gets skills from. Nothing in a source is executed. */
import { basename, dirname, isAbsolute, join } from "node:path";
import { oneLine, UsageError } from "../core/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { findSkillOrigins } from "../skill/mod.ts";
import { type GitAddress, parseGitAddress, splitRefAndPath } from "./git_address.ts";

export interface FetchedSource {
  /** The folder or URL, fit to be recorded. */
  source: string;
  /** Nothing outside this folder may be taken. */
  root: string;
  /** Where in it to look for skills. */
  dir: string;
  commit?: string;
  /** The one skill that the address names. */
  skill?: string;
}

const COMMIT = /^[0-9a-f]{7,64}$/;

type Git = (...args: string[]) => Promise<string>;

/** @param scratch An empty folder to clone into. */
export async function fetchSource(
  typed: string,
  places: Places,
  scratch: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  const path = realPath(resolveUserPath(typed, places));
  const isBareRepository = isBare(path);
  if (stat(path) && !isBareRepository) {
    const dir = folderOf(path);
    if (dir === path || /^(skill\.md|(marketplace|plugin)\.json)$/i.test(basename(path))) {
      return { source: dir, root: dir, dir };
    }
  }
  return await fetchRepository(isBareRepository ? path : typed, scratch, signal);
}

/** Fetches a recorded source. `owner/repo` stays a repository, whatever folders there are by now. */
export async function fetchRecordedSource(
  source: string,
  places: Places,
  scratch: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  if (!isAbsolute(source)) return await fetchRepository(source, scratch, signal);
  if (!stat(source)) throw new Error(`The folder ${source} is gone.`);
  return await fetchSource(source, places, scratch, signal);
}

async function fetchRepository(
  typed: string,
  scratch: string,
  signal: AbortSignal,
): Promise<FetchedSource> {
  const isBareRepository = isAbsolute(typed) && isBare(typed);
  const address: GitAddress | undefined = isBareRepository
    ? { url: typed }
    : parseGitAddress(typed);
  if (!address) throw new UsageError(`${typed} is not a folder, a git URL or owner/repo.`);
  const source = typed.replace(/^(https?:\/\/)[^/]*@/, "$1").replace(/\?[^#]*/, "");
  const git: Git = (...args) => runGit(args, source, signal);

  const { url, refAndPath, skill } = address;
  const { ref, path: inner = "" } = refAndPath
    ? splitRefAndPath(refAndPath, await refsOf(url, git))
    : address;
  // A skill at the top of a repository takes its folder's name if it has no other.
  const name = basename(url.replace(/(\.git)?\/*$/, "")).replace(/^\.*$/, "skill");
  const root = join(realPath(scratch), name);
  await checkOut(url, ref, root, git);

  const place = realPath(join(root, inner));
  if (!isInside(place, root) || !stat(place)) {
    throw new Error(`${source}: the repository has no ${inner}${ref ? ` at ${ref}` : ""}.`);
  }
  const commit = await git("-C", root, "rev-parse", "HEAD");
  return { source, root, dir: skillAround(folderOf(place), root), commit, skill };
}

function isBare(path: string): boolean {
  return !!stat(join(path, "HEAD")) && !!stat(join(path, "objects"));
}

/** The folder that is meant by a file in it, or by its manifest. */
function folderOf(path: string): string {
  const dir = stat(path)?.isDirectory ? path : dirname(path);
  return basename(dir) === ".claude-plugin" ? dirname(dir) : dir;
}

/** The address of a skill's script or reference stands for that skill. */
function skillAround(dir: string, root: string): string {
  if (!findSkillOrigins({ dir, source: "flag" }).next().done) return dir;
  for (let at = dir; isInside(at, root); at = dirname(at)) {
    if (stat(join(at, "SKILL.md"))) return at;
  }
  return dir;
}

async function refsOf(url: string, git: Git): Promise<string[]> {
  const listing = await git("ls-remote", "--heads", "--tags", "--refs", "--", url);
  return listing.match(/(?<=\trefs\/(?:heads|tags)\/).+/g) ?? [];
}

async function checkOut(url: string, ref = "HEAD", root: string, git: Git): Promise<void> {
  const clone = (...options: string[]): Promise<string> =>
    git("clone", "--quiet", "--template=", ...options, "--", url, root);
  if (!COMMIT.test(ref) || (await refsOf(url, git)).includes(ref)) {
    return void await clone("--depth=1", ...ref === "HEAD" ? [] : [`--branch=${ref}`]);
  }
  // Only the history can tell which commit a short hash is.
  await clone("--no-checkout");
  await git("-C", root, "checkout", "--quiet", "--detach", ref);
}

async function runGit(args: string[], source: string, signal: AbortSignal): Promise<string> {
  const run = async (): Promise<Deno.CommandOutput> =>
    await new Deno.Command("git", {
      args: ["-c", "core.hooksPath=/dev/null", "-c", "protocol.ext.allow=never", ...args],
      env: { GIT_TERMINAL_PROMPT: "0", GIT_LFS_SKIP_SMUDGE: "1" },
      stdin: "null",
      signal,
    }).output();
  const { success, stdout, stderr } = await run().catch(() => {
    throw new Error("git is not installed. Install it, or download the skill and give its folder.");
  });
  signal.throwIfAborted();
  const [said, complained] = [stdout, stderr].map((bytes) =>
    new TextDecoder().decode(bytes).trim()
  );
  if (success) return said;
  throw new Error(
    `Could not fetch ${source}: ${
      oneLine(complained, 300)
    }\nCheck the address and your access to it.`,
  );
}
