/** Reads what a git working tree has checked out. Git is not run, so no hook or config applies. */
import { join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { dirsUpToGitRoot, isGitRoot } from "./git_root.ts";
import { readText } from "./read.ts";
import { stat } from "./stat.ts";

const MAX_POINTER_BYTES = 8192;
const SHORT_COMMIT_LENGTH = 7;
/** What HEAD names in a repository that keeps its references in the binary reftable format. */
const REFTABLE_PLACEHOLDER = ".invalid";

/**
 * The branch of the working tree that `dir` is in, or for a detached HEAD `detached at COMMIT`.
 * Undefined outside a repository, and if HEAD does not say. The name is untrusted text.
 */
export function describeGitHead(dir: string): string | undefined {
  const root = dirsUpToGitRoot(dir).at(-1)!;
  const head = isGitRoot(root) && attempt(() => readHead(root)) || "";
  if (/^[\da-f]{40,64}$/.test(head)) return `detached at ${head.slice(0, SHORT_COMMIT_LENGTH)}`;
  const branch = /^ref:\s*refs\/(?:heads\/)?([^\n]+)$/.exec(head)?.[1];
  return branch === REFTABLE_PLACEHOLDER ? undefined : branch;
}

function readHead(root: string): string {
  const read = (path: string): string => readText(path, MAX_POINTER_BYTES).trim();
  const dotGit = join(root, ".git");
  // In a linked worktree or a submodule, `.git` is a file that names the real folder.
  const gitDir = stat(dotGit)?.isDirectory
    ? dotGit
    : resolve(root, read(dotGit).replace(/^gitdir: */, ""));
  const path = join(gitDir, "HEAD");
  const link = attempt(() => Deno.readLinkSync(path));
  return link?.startsWith("refs/") ? `ref: ${link}` : read(path);
}
