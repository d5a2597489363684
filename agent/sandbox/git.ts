/**
 * Finds the parts of a git repository that the sandbox makes writable, and those that it protects.
 * A command that could change git's config or hooks could make the user's next `git` run any code.
 */
import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  type Env,
  isGitRoot,
  isInside,
  listDir,
  lstat,
  type Places,
  readText,
  realPath,
  stat,
} from "../fs/mod.ts";

interface GitPaths {
  /** The git directories that a commit writes to. They can be outside the project. */
  gitDirs: string[];
  /** The paths that decide which programs git runs: config, hooks, and files that point to them. */
  protectedPaths: string[];
}

/**
 * Returns the git paths of the repository that contains `dir`, or empty lists if there is none. It
 * reads files and does not run git. A protected path need not exist.
 */
export function findGitPaths(dir: string): GitPaths {
  const root = findWorkTree(dir);
  if (!root) return { gitDirs: [], protectedPaths: [] };
  const dotGit = join(root, ".git");
  const info = lstat(dotGit);
  const gitDir = info?.isDirectory ? dotGit : info?.isFile ? resolveGitFile(dotGit) : undefined;
  const protectedPaths = info?.isFile ? [dotGit] : [];
  if (!gitDir) return { gitDirs: [], protectedPaths };

  const isWorktree = basename(dirname(gitDir)) === "worktrees";
  const commonDir = isWorktree ? dirname(dirname(gitDir)) : gitDir;
  protectedPaths.push(...standardConfigAndHooks(commonDir), ...referencedPaths(commonDir, root));
  return {
    gitDirs: [...new Set([commonDir, gitDir])],
    protectedPaths: protectedPaths.flatMap((path) => attempt(() => realPath(path)) ?? []),
  };
}

/**
 * Returns the root of the nearest working tree at or above `dir`.
 *
 * A `.git` folder that has a config but no HEAD also counts. A command can delete HEAD, and that
 * must neither unprotect the config and hooks nor make an outer repository writable.
 */
function findWorkTree(dir: string): string | undefined {
  if (isGitRoot(dir) || stat(join(dir, ".git", "config"))) return dir;
  return dir === dirname(dir) ? undefined : findWorkTree(dirname(dir));
}

/**
 * Returns the config files and hooks that are reached indirectly, and often lie in the working
 * tree: `include.path` files, `core.hooksPath` folders, and hooks that are symlinks.
 */
function referencedPaths(gitDir: string, workTree: string): string[] {
  const configFiles = new Set([join(gitDir, "config")]);
  const hookDirs = [join(gitDir, "hooks")];
  for (const file of configFiles) {
    const text = attempt(() => readText(file)) ?? "";
    hookDirs.push(...readConfigValues("hooksPath", text).map((path) => resolve(workTree, path)));
    for (const section of text.split(/^\s*\[/m).filter((it) => /^include/i.test(it))) {
      for (const path of readConfigValues("path", section)) {
        configFiles.add(resolve(dirname(file), path));
      }
    }
  }
  const linkedHooks = hookDirs.flatMap((dir) =>
    listDir(dir).filter((entry) => entry.isSymlink).map(({ name }) => join(dir, name))
  );
  return [...configFiles, ...hookDirs, ...linkedHooks];
}

/** Returns every value of `key` in the text of a git config, whatever section it is in. */
function readConfigValues(key: string, config: string): string[] {
  const setting = new RegExp(`^\\s*${key}\\s*=\\s*"?(.+?)"?\\s*$`, "gim");
  return [...config.matchAll(setting)].map(([, value]) => value);
}

/** Returns the config and hook paths of a git directory, its worktrees and its submodules. */
function standardConfigAndHooks(gitDir: string): string[] {
  const subdirs = (dir: string): string[] =>
    listDir(dir).filter((entry) => entry.isDirectory).map(({ name }) => join(dir, name));
  // A submodule's name can contain slashes, so its git directory can be at any depth.
  const submodulePaths = (parent: string): string[] =>
    subdirs(parent).flatMap((dir) =>
      stat(join(dir, "HEAD")) ? standardConfigAndHooks(dir) : submodulePaths(dir)
    );
  return [
    ...["config", "config.worktree", "hooks"].map((name) => join(gitDir, name)),
    ...subdirs(join(gitDir, "worktrees"))
      .flatMap((dir) => [join(dir, "commondir"), join(dir, "config.worktree")]),
    ...submodulePaths(join(gitDir, "modules")),
  ];
}

/**
 * Returns the git directory that a `.git` file points to, or undefined if that cannot be verified.
 *
 * A command could forge the file to make any folder writable. So the target must either point back
 * to the file, as a worktree's does, or be in the parent repository's `.git/modules`.
 */
function resolveGitFile(dotGit: string): string | undefined {
  const workTree = dirname(dotGit);
  const target = /^gitdir: (.+)/.exec(attempt(() => readText(dotGit)) ?? "")?.[1];
  if (!target) return undefined;
  const gitDir = realPath(resolve(workTree, target));
  const backlink = attempt(() =>
    realPath(resolve(gitDir, readText(join(gitDir, "gitdir")).trim()))
  );
  const parent = findWorkTree(dirname(workTree));
  const isVerified = backlink === dotGit ||
    (!!parent && isInside(gitDir, join(parent, ".git", "modules")));
  return isVerified && !isInside(gitDir, workTree) ? gitDir : undefined;
}

export const COMMONDIR_REMOVED_MESSAGE =
  "A command redirected git's config through .git/commondir. That file was removed.";

/**
 * Returns a function that deletes any `commondir` file created since this call in the git
 * directories of `roots`, and returns whether it deleted one.
 *
 * Git reads its config and hooks from wherever a `commondir` file points. A mount cannot forbid
 * creating one name in a writable folder, so the file has to be removed afterwards.
 */
export function createCommondirRemover(roots: string[]): () => boolean {
  const forbiddenPaths = new Set<string>();
  function removeNewCommondirs(): boolean {
    const removed = [...forbiddenPaths].filter((path) =>
      attempt(() => (Deno.removeSync(path), true))
    );
    for (const gitDir of roots.flatMap((root) => findGitPaths(root).gitDirs)) {
      const path = join(gitDir, "commondir");
      if (!forbiddenPaths.has(path) && !stat(path)) forbiddenPaths.add(path);
    }
    return removed.length > 0;
  }
  removeNewCommondirs();
  return removeNewCommondirs;
}

/** What a command may do with the repositories of the project, added folders and opened paths. */
export interface GitAccess {
  /** The git directories that a commit writes to. They can be outside the project. */
  writable: string[];
  /** Existing paths to mount read-only, wherever they are, unless the call opens exactly that. */
  readOnly: string[];
  /** Variables that git needs in the sandbox. */
  env: Record<string, string>;
}

/** Repairs the damage to a repository that no mount can prevent, and returns what it repaired. */
export type GitRepair = (hasCommandEnded: boolean) => string[];

/** The repositories of one conversation. */
export class GitRepositories {
  constructor(
    private readonly config: { places: Places; env: Env; tempDir: string },
  ) {}

  access(openedPaths: readonly string[] = []): GitAccess {
    const { project, added } = this.config.places;
    const roots = [project, ...added].map(findGitPaths);
    return {
      writable: roots.flatMap(({ gitDirs }) => gitDirs),
      readOnly: [...roots, ...openedPaths.map(findGitPaths)].flatMap((it) => it.protectedPaths),
      env: {},
    };
  }

  /** The paths that decide which programs git runs, including those that do not exist yet. */
  protectedPaths(): string[] {
    return this.access().readOnly;
  }

  /** The config file of the project's repository, if there is one. */
  configFile(): string | undefined {
    return findGitPaths(this.config.places.project).protectedPaths
      .find((path) => path.endsWith("/config"));
  }

  /** Records the repositories' state before a command. Call the result during and after it. */
  guard(_openedPaths: readonly string[] = []): GitRepair {
    const { project, added } = this.config.places;
    const remove = createCommondirRemover([project, ...added]);
    return () => remove() ? [COMMONDIR_REMOVED_MESSAGE] : [];
  }

  /** Called when the conversation ends, before the temp folder is deleted. */
  close(): void {}
}
