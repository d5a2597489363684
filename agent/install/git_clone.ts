/** Clones a git repository. Nothing in it is executed. */
import { basename, join } from "node:path";
import { oneLine } from "../core/mod.ts";
import { realPath } from "../fs/mod.ts";
import { stripUrlCredentials } from "../secrets/mod.ts";
import { type GitAddress, splitRefAndPath } from "./git_address.ts";

const COMMIT_HASH = /^[0-9a-f]{7,64}$/;
/** Without `autocrlf`, a commit's files have the same hashes on every teammate's machine. */
const GIT_CONFIG = ["core.hooksPath=/dev/null", "protocol.ext.allow=never", "core.autocrlf=false"];

/** Runs git and returns its trimmed stdout. */
type RunGit = (...args: string[]) => Promise<string>;

/** git could not be run, or failed. */
export class GitError extends Error {}

/** A fresh clone, and the ref and path that its address resolved to. */
interface GitClone {
  root: string;
  commit: string;
  ref?: string;
  isTag: boolean;
  subpath: string;
}

export interface CloneOptions {
  /** The full hash of the commit to check out, wherever the address's ref points now. */
  pinned?: string;
  /** Gives up on an HTTP server that is silent for this long. By default git waits forever. */
  idleSeconds?: number;
}

/** @param source The address as messages show it. */
export async function cloneRepository(
  address: GitAddress,
  source: string,
  scratchDir: string,
  signal: AbortSignal,
  { pinned, idleSeconds }: CloneOptions = {},
): Promise<GitClone> {
  const timeout = idleSeconds
    ? ["-c", "http.lowSpeedLimit=1", "-c", `http.lowSpeedTime=${idleSeconds}`]
    : [];
  const git: RunGit = (...args) => runGit([...timeout, ...args], source, signal);

  const { url, refAndPath } = address;
  const { ref, path: subpath = "" } = refAndPath
    ? splitRefAndPath(refAndPath, await listRemoteRefs(url, git))
    : address;
  // Name the clone after the repository: a top-level skill without a `name` gets its folder's name.
  const name = basename(url.replace(/(\.git)?\/*$/, "")).replace(/^\.*$/, "skill");
  const root = join(realPath(scratchDir), name);
  await (pinned ? cloneAtCommit(url, pinned, root, git) : cloneAtRef(url, ref, root, git));
  const commit = await git("-C", root, "rev-parse", "HEAD");
  // A branch wins over a tag of the same name, and only a branch leaves HEAD attached.
  const isTag = !!ref && !commit.startsWith(ref) && !pinned &&
    await git("-C", root, "rev-parse", "--symbolic-full-name", "HEAD") === "HEAD";
  return { root, ref, isTag, subpath, commit };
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
    throw new GitError(
      "git is not installed. Install it, or download the skill and give its folder.",
    );
  });
  signal.throwIfAborted();
  const decode = (bytes: Uint8Array): string => new TextDecoder().decode(bytes).trim();
  if (success) return decode(stdout);
  // When git asks for a password, it names the user, which can be a token.
  const reason = oneLine(decode(stderr).replace(/https?:\/\/[^\s']+/g, stripUrlCredentials), 600);
  throw new GitError(
    `Could not fetch ${source}: ${reason}\nCheck the address and your access to it.`,
  );
}
