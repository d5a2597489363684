/** Finds the root of a git working tree by reading files, without running git. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { readText } from "./read.ts";
import { lstat, stat } from "./stat.ts";

/**
 * Whether `dir` has a `.git` folder that contains HEAD, or a `.git` file with a `gitdir:` line (a
 * worktree or submodule). `.git` may be a symlink to either. Like git, this ignores an empty
 * `.git`.
 */
export function isGitRoot(dir: string): boolean {
  const dotGit = join(dir, ".git");
  const info = stat(dotGit);
  // HEAD may be a symlink, which dangles while its branch is unborn or packed.
  if (info?.isDirectory) return !!lstat(join(dotGit, "HEAD"));
  return !!info && /^gitdir: *\S/m.test(attempt(() => readText(dotGit)) ?? "");
}

/** `dir` and its ancestors up to the git root, nearest first. Outside a repository, only `dir`. */
export function dirsUpToGitRoot(dir: string): string[] {
  const dirs = [dir];
  for (let current = dir; !isGitRoot(current); dirs.push(current = dirname(current))) {
    if (current === dirname(current)) return [dir];
  }
  return dirs;
}
