/**
 * Repairs the redirections of git's config that no mount can prevent. A mount cannot hold a symlink
 * in place or forbid one new name in a writable folder, and a mount inside a worktree would break
 * `git worktree remove`.
 */
import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, lstat, withVerifiedPath } from "../fs/mod.ts";
import {
  type Checkout,
  followDotGit,
  listWorktreeDirs,
  listWorktrees,
  readPointer,
  realPaths,
} from "./git_layout.ts";
import { type GitSurvey, type GitSurveyor, storeDirs } from "./git_survey.ts";

/** Undoes one kind of change, if it has happened, and returns sentences that say so. */
type Check = () => string[];

/**
 * Records the pointers that lead git to its config and hooks. Returns a function that undoes the
 * changes to them, and returns sentences for the model and the state after the repairs.
 */
export function watchGitPointers(
  surveyor: GitSurveyor,
  before: GitSurvey,
  openedPaths: readonly string[],
): () => { repairs: string[]; now: GitSurvey } {
  const checkouts = [
    ...before.commonDirs.flatMap(listWorktrees),
    ...surveyor.namedCheckouts(before),
  ]
    .filter(({ workTree, gitDir }) =>
      before.isWritable(workTree) && !before.ownGitDirs.includes(gitDir)
    );
  const checks = [
    ...findReplaceableSymlinks(surveyor, before, openedPaths).map(watchSymlink),
    ...checkouts.map(watchDotGit),
  ];
  // Git never makes these files there. It would obey `config.worktree` after a later setting.
  const findStrayFiles = ({ commonDirs }: GitSurvey): string[] =>
    commonDirs.flatMap((dir) => [
      join(dir, "commondir"),
      ...surveyor.reader.hasWorktreeConfig(dir) ? [] : [join(dir, "config.worktree")],
    ]).filter(lstat);
  const oldStrayFiles = findStrayFiles(before);
  const oldStores = storeDirs(before.repositories);

  return () => {
    const restored = checks.flatMap((check) => check());
    const now = surveyor.survey(openedPaths);
    // The next conversation would take a link to a store without an owner for the user's.
    const forgedLinks = now.refused
      .filter(({ dir, owner }) => owner === "none" && !oldStores.includes(dir))
      .map(({ pointer }) => pointer).filter(now.isWritable);
    const strayFiles = findStrayFiles(now).filter((file) => !oldStrayFiles.includes(file));
    const repairs = [
      ...restored,
      ...[...new Set([...forgedLinks, ...strayFiles])].flatMap((path) => revert(path)),
      ...now.commonDirs.flatMap(repairWorktreeCommondirs),
    ];
    return { repairs, now };
  };
}

/** Returns the symlinks on the way to git's directories, config and hooks that are writable. */
function findReplaceableSymlinks(
  surveyor: GitSurveyor,
  survey: GitSurvey,
  openedPaths: readonly string[],
): string[] {
  const { files, hookDirs } = surveyor.controlPaths(survey);
  const pointers = survey.repositories.flatMap(({ stores }) => stores.map((it) => it.pointer));
  const targets = pointers.flatMap((path) => readPointer(path, "gitdir: ") ?? []);
  const links = new Set<string>();
  for (const path of new Set([...files, ...hookDirs, ...pointers, ...targets])) {
    collectSymlinks(path, links);
  }
  // Only the user can change a link in a read-only folder.
  const readOnlyDirs = realPaths(hookDirs);
  return [...links].filter((link) =>
    survey.isWritable(link) && !readOnlyDirs.some((dir) => isInside(link, dir)) &&
    !openedPaths.includes(realPaths([link])[0])
  );
}

/** Adds the symlinks that resolving `path` passes through, each by its real location. */
function collectSymlinks(path: string, links: Set<string>): void {
  if (attempt(() => Deno.realPathSync(path)) === path) return;
  collectSymlinks(dirname(path), links);
  const target = attempt(() => Deno.readLinkSync(path));
  if (!target) return;
  const link = join(realPaths([dirname(path)])[0], basename(path));
  if (!links.has(link)) collectSymlinks(resolve(dirname(link), target), links.add(link));
}

function watchSymlink(link: string): Check {
  const read = (): string | undefined => attempt(() => Deno.readLinkSync(link));
  const target = read();
  return () =>
    !target || read() === target ? [] : revert(link, (path) => Deno.symlinkSync(target, path));
}

/**
 * Keeps the `.git` file of a worktree or submodule leading to its git directory. Removing the
 * checkout is ordinary work, and so is making something else in a new folder of the same name.
 */
function watchDotGit({ workTree, gitDir }: Checkout): Check {
  if (followDotGit(workTree) !== gitDir) return () => [];
  const dotGit = join(workTree, ".git");
  const createdAt = (): number | undefined => lstat(workTree)?.birthtime?.getTime();
  const original = createdAt();
  return () => {
    const isRedirected = followDotGit(workTree) !== gitDir && lstat(dotGit);
    if (!isRedirected || !lstat(gitDir) || createdAt() !== original) return [];
    return revert(dotGit, createFile(`gitdir: ${gitDir}\n`));
  };
}

/** Makes each linked worktree read its config and hooks from `commonDir`. */
function repairWorktreeCommondirs(commonDir: string): string[] {
  return listWorktreeDirs(commonDir).flatMap((gitDir) => {
    const file = join(gitDir, "commondir");
    const target = readPointer(file);
    // The file is briefly missing while git adds or removes the worktree. Without it, git accepts
    // the folder only if it has objects of its own.
    const isRedirected = target
      ? realPaths([target])[0] !== commonDir
      : lstat(join(gitDir, "objects"));
    return isRedirected ? revert(file, createFile("../..\n")) : [];
  });
}

/**
 * Moves whatever is at `path` aside, since it may be someone's work, and lets `restore` make the
 * original again. It does nothing if the folder is gone or has become a symlink.
 */
function revert(path: string, restore?: (path: string) => void): string[] {
  if (attempt(() => Deno.realPathSync(dirname(path))) !== dirname(path)) return [];
  const suffix = lstat(path) && `.rejected-${crypto.randomUUID().slice(0, 8)}`;
  const isReverted = attempt(() =>
    withVerifiedPath(dirname(path), (dir) => {
      const entry = join(dir, basename(path));
      if (suffix) Deno.renameSync(entry, entry + suffix);
      restore?.(entry);
      return true;
    })
  );
  const rule = `${path} decides which config and hooks git uses, so commands may not change it.`;
  if (!isReverted) return [`${rule} It was changed, and could not be put back.`];
  return [`${rule} The change was undone${suffix ? `, and is kept as ${path}${suffix}` : ""}.`];
}

function createFile(text: string): (path: string) => void {
  return (path) => Deno.writeTextFileSync(path, text, { createNew: true });
}
