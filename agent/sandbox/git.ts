import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { dirsUpToGitRoot, isInside, listDir, lstat, readText, realPath, stat } from "../fs/mod.ts";

export interface GitPaths {
  /** The repository's own folders, which a commit writes to. They can lie outside the project. */
  gitDirs: string[];
  /** What decides which programs git runs: config, hooks, and the files that point at them. */
  protectedPaths: string[];
}

/** Finds the parts of the repository that `dir` is in, by reading files and without running git. */
export function findGitPaths(dir: string): GitPaths {
  const root = dirsUpToGitRoot(dir).at(-1)!;
  const dotGit = join(root, ".git");
  const info = lstat(dotGit);
  const own = info?.isDirectory ? dotGit : info?.isFile ? linkedStore(dotGit) : undefined;
  const guarded = info?.isFile ? [dotGit] : [];
  if (!own) return { gitDirs: [], protectedPaths: guarded };

  const common = basename(dirname(own)) === "worktrees" ? dirname(dirname(own)) : own;
  guarded.push(...controls(common), ...namedBy(common, root));
  const stores = [...new Set([common, own])];
  return {
    gitDirs: stores,
    protectedPaths: guarded.flatMap((path) => attempt(() => realPath(path)) ?? []),
  };
}

/** The hooks and config that a repository keeps elsewhere, mostly among its working files. */
function namedBy(store: string, root: string): string[] {
  const configs = new Set([join(store, "config")]);
  const hookFolders = [join(store, "hooks")];
  for (const file of configs) {
    const text = attempt(() => readText(file)) ?? "";
    hookFolders.push(...valuesOf("hooksPath", text).map((path) => resolve(root, path)));
    for (const section of text.split(/^\s*\[/m).filter((it) => /^include/i.test(it))) {
      for (const path of valuesOf("path", section)) configs.add(resolve(dirname(file), path));
    }
  }
  const links = hookFolders.flatMap((dir) =>
    listDir(dir).filter((it) => it.isSymlink).map(({ name }) => join(dir, name))
  );
  return [...configs, ...hookFolders, ...links];
}

function valuesOf(key: string, config: string): string[] {
  const setting = new RegExp(`^\\s*${key}\\s*=\\s*"?(.+?)"?\\s*$`, "gim");
  return [...config.matchAll(setting)].map(([, value]) => value);
}

/** The config and hooks of a repository, its worktrees and its submodules. */
function controls(store: string): string[] {
  const below = (dir: string): string[] =>
    listDir(dir).filter((it) => it.isDirectory).map(({ name }) => join(dir, name));
  const modules = (dir: string): string[] =>
    below(dir).flatMap((it) => stat(join(it, "HEAD")) ? controls(it) : modules(it));
  return [
    ...["config", "config.worktree", "hooks"].map((name) => join(store, name)),
    ...below(join(store, "worktrees")).flatMap((
      it,
    ) => [join(it, "commondir"), join(it, "config.worktree")]),
    ...modules(join(store, "modules")),
  ];
}

/**
 * Where a `.git` file points. A command can write such a file, so it counts only when the other end
 * agrees: a worktree's store points back, and a submodule's lies in the repository above.
 */
function linkedStore(dotGit: string): string | undefined {
  const root = dirname(dotGit);
  const target = /^gitdir: (.+)/.exec(attempt(() => readText(dotGit)) ?? "")?.[1];
  if (!target) return undefined;
  const store = realPath(resolve(root, target));
  const back = attempt(() => realPath(resolve(store, readText(join(store, "gitdir")).trim())));
  const above = join(dirsUpToGitRoot(dirname(root)).at(-1)!, ".git", "modules");
  return !isInside(store, root) && (back === dotGit || isInside(store, above)) ? store : undefined;
}

export const COMMONDIR_REMOVED_MESSAGE =
  "A command redirected git's config through .git/commondir. That file was removed.";

/**
 * Git takes its config and hooks from wherever a `commondir` file in its store points. Mounts cannot
 * forbid one new name, so the returned function removes any such file that has been made since.
 */
export function createCommondirRemover(roots: string[]): () => boolean {
  const absent = new Set<string>();
  function check(): boolean {
    const removed = [...absent].filter((path) => attempt(() => (Deno.removeSync(path), true)));
    for (const store of roots.flatMap((root) => findGitPaths(root).gitDirs)) {
      const pointer = join(store, "commondir");
      if (!absent.has(pointer) && !stat(pointer)) absent.add(pointer);
    }
    return removed.length > 0;
  }
  check();
  return check;
}
