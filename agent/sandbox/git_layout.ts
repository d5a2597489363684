/**
 * Finds a repository's folders, in any layout. It follows the pointers between them itself:
 * `git rev-parse` would believe a forged pointer, and gives no answer once HEAD is deleted.
 */
import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { listDir, lstat, readText, realPath, stat } from "../fs/mod.ts";
import { type GitConfigReader, readConfigText } from "./git_config.ts";

/** A working tree and its git directory. For a bare repository, both are the same folder. */
export interface Checkout {
  workTree: string;
  gitDir: string;
}

/** A folder that a commit writes to. */
export interface GitStore {
  dir: string;
  /** The `.git` entry or the symlink that leads to `dir`. A command may have forged it. */
  pointer: string;
  /** Which checkout `dir` links back to. A bare or separate git directory links to none. */
  owner: "this" | "other" | "none";
}

export interface Repository extends Checkout {
  /** Holds the config, hooks, objects and refs. It differs from `gitDir` in a linked worktree. */
  commonDir: string;
  /** `commonDir`, then the folders that it links to. Empty if `.git` leads to no git directory. */
  stores: GitStore[];
}

/** The folders of a git directory that are not worth searching for submodules. */
const DATA_DIRS = ["objects", "refs", "logs", "hooks", "info", "branches", "lfs", "rr-cache"];

/** Returns the repositories at and above `dir`, nearest first. Git uses only the first. */
export function findRepositories(dir: string, reader: GitConfigReader): Repository[] {
  const dotGit = join(dir, ".git");
  const info = lstat(dotGit);
  const gitDirs = [
    ...info && (!info.isDirectory || isGitDir(dotGit)) ? [followDotGit(dir) ?? dotGit] : [],
    ...isGitDir(dir) ? [dir] : [],
  ];
  return [
    ...gitDirs.map((gitDir) => describeRepository({ workTree: dir, gitDir }, reader)),
    ...dir === dirname(dir) ? [] : findRepositories(dirname(dir), reader),
  ];
}

/** Finds the stores that a checkout's git directory leads to, and whose they are. */
export function describeRepository(checkout: Checkout, reader: GitConfigReader): Repository {
  const { workTree, gitDir } = checkout;
  // The `commondir` file is not consulted: a command could point it at any repository.
  const grandparent = dirname(dirname(gitDir));
  const isLinked = basename(dirname(gitDir)) === "worktrees" && isGitDir(grandparent);
  const commonDir = isLinked ? grandparent : gitDir;
  if (!isGitDir(commonDir)) return { ...checkout, commonDir, stores: [] };

  const findOwner = (dir: string): GitStore["owner"] => {
    if (dir === workTree || dir === join(workTree, ".git")) return "this";
    const owners = [
      findLinkedWorkTree(dir),
      reader.workTree(dir),
      followDotGit(dirname(dir)) === dir ? dirname(dir) : undefined,
    ];
    if (owners.includes(workTree)) return "this";
    return owners.some(Boolean) || (isLinked && dir === gitDir) ? "other" : "none";
  };
  // The `repo` tool shares objects and refs between git directories through symlinks.
  const linkedStores = ["objects", "refs"].flatMap((name) => {
    const pointer = join(commonDir, name);
    const target = lstat(pointer)?.isSymlink && realPaths([pointer])[0];
    if (!target) return [];
    const dir = isGitDir(dirname(target)) ? dirname(target) : target;
    const isStore = dir !== target || (stat(join(dir, "pack")) && stat(join(dir, "info")));
    return isStore ? [{ dir, pointer, owner: findOwner(dir) }] : [];
  });
  const store = { dir: commonDir, pointer: join(workTree, ".git"), owner: findOwner(gitDir) };
  return { ...checkout, commonDir, stores: [store, ...linkedStores] };
}

/** Whether `dir` is a git directory, or was one until a command deleted all but its config. */
export function isGitDir(dir: string): boolean {
  const has = (name: string): boolean => !!lstat(join(dir, name));
  if (basename(dir) === ".git") return has("HEAD") || has("config");
  return (has("HEAD") && has("objects")) ||
    /^\s*repositoryformatversion\s*=/m.test(readConfigText(join(dir, "config")));
}

/** Returns the real path that a working tree's `.git` folder, file or symlink leads to. */
export function followDotGit(workTree: string): string | undefined {
  const dotGit = join(workTree, ".git");
  const target = stat(dotGit)?.isDirectory ? dotGit : readPointer(dotGit, "gitdir: ");
  return realPaths([target])[0];
}

/** Returns the path that a file names after `prefix`, which may be relative to the file. */
export function readPointer(file: string, prefix = ""): string | undefined {
  const text = attempt(() => readText(file).replace(/\n+$/, ""));
  if (!text?.startsWith(prefix) || text === prefix) return undefined;
  return resolve(dirname(file), text.slice(prefix.length));
}

/** Resolves the symlinks in each path, and leaves out those that are circular. */
export function realPaths(paths: (string | undefined)[]): string[] {
  return [...new Set(paths)].flatMap((path) => (path && attempt(() => realPath(path))) ?? []);
}

/** Returns the git directories of a repository's linked worktrees. */
export function listWorktreeDirs(commonDir: string): string[] {
  return listSubdirs(join(commonDir, "worktrees"));
}

/** Returns a repository's linked worktrees, whether or not their folders exist. */
export function listWorktrees(commonDir: string): Checkout[] {
  return listWorktreeDirs(commonDir).flatMap((gitDir) => {
    const workTree = findLinkedWorkTree(gitDir);
    return workTree ? [{ workTree, gitDir }] : [];
  });
}

/** Returns where a linked worktree's git directory says that its working tree is. */
export function findLinkedWorkTree(gitDir: string): string | undefined {
  const dotGit = readPointer(join(gitDir, "gitdir"));
  return realPaths([dotGit && dirname(dotGit)])[0];
}

/** Returns the git directories of a checkout's submodules, and of theirs. */
export function listSubmoduleDirs(gitDir: string): string[] {
  // A submodule's name can contain slashes, so its git directory can be at any depth. The search
  // goes on below a git directory, or a command could plant one to hide those beneath it.
  const search = (parent: string, isInGitDir = false): string[] =>
    listSubdirs(parent).filter((dir) => !isInGitDir || !DATA_DIRS.includes(basename(dir)))
      .flatMap((dir) => isGitDir(dir) ? [dir, ...search(dir, true)] : search(dir));
  return search(join(gitDir, "modules"));
}

/** Follows no symlink, which a command could aim at another repository. */
function listSubdirs(dir: string): string[] {
  if (!lstat(dir)?.isDirectory) return [];
  return listDir(dir).filter((entry) => entry.isDirectory).map(({ name }) => join(dir, name));
}
