/** Explains a write that the sandbox refused, and names the path to open. */
import { accessSync, constants } from "node:fs";
import { dirname } from "node:path";
import { attempt, withAdvice } from "../core/mod.ts";
import { isInside, pathsOverlap, resolveUserPath, shortPath, stat, tildePath } from "../fs/mod.ts";
import { findLinkedWorkTree, findZone, formatPathList, type Note } from "../sandbox/mod.ts";
import { type Evidence, listOperands, MISSING_ERROR, namedPaths } from "./error_paths.ts";
import { GIT_CONFIG_ERROR, gitConfigFiles } from "./git_hints.ts";

const READ_ONLY_ERROR = /read-only file system|\bEROFS\b/i;
/** What a command gets when it removes or replaces a mount point. */
const BUSY_ERROR = /resource busy|\bEBUSY\b/i;

export function explainFailedWrite(evidence: Evidence): Note | undefined {
  return unsavedPathHint(evidence) ?? writeHint(evidence) ?? missingFolderHint(evidence);
}

/** A mount on a path also pins the folders around it, and a rename cannot cross those. */
function unsavedPathHint(evidence: Evidence): Note | undefined {
  const { action, unsavedPaths, config: { places: { home } } } = evidence;
  const blocked = new RegExp(
    `${READ_ONLY_ERROR.source}|${BUSY_ERROR.source}|cross-device link`,
    "i",
  );
  if (unsavedPaths.length === 0) return undefined;
  const named = namedPaths(evidence, blocked, home).filter((path) => path !== action.cwd);
  const names = unsavedPaths.filter((unsaved) => named.some((path) => pathsOverlap(path, unsaved)))
    .map((path) => tildePath(shortPath(path, action.cwd), home));
  if (names.length === 0) return undefined;
  const fact = `/undo could not bring back ${formatPathList(names)}, so only a command`;
  return {
    text: `${fact} that the user approves can change or move that.`,
    forUser: `${fact} that you approve can change or move that.`,
    remedy: { purpose: "To change it", open: names },
  };
}

/** A redirect into a missing folder fails as "No such file", and creating the folder would too. */
function missingFolderHint(evidence: Evidence): Note | undefined {
  const { action, result: { zones }, config: { places: { home } } } = evidence;
  const named = namedPaths(evidence, MISSING_ERROR, home);
  const folder = action.parsed.redirects.filter(({ kind }) => kind !== "read")
    .map(({ target }) => resolveUserPath(target.value, { project: action.cwd, home }))
    .filter((path) => named.includes(path)).map((path) => dirname(path))
    .find((dir) => !stat(dir) && (findZone(dir, zones)?.access ?? "read") === "read");
  if (!folder || !isWritableByUser(folder)) return undefined;
  const name = tildePath(folder, home);
  return {
    text: `${name} does not exist, and its place is read-only in the sandbox.`,
    remedy: { purpose: "To write there", open: [name] },
  };
}

function writeHint(evidence: Evidence): Note | undefined {
  const { action, result: { zones, stderr }, config, skillDirs } = evidence;
  const { home } = config.places;
  const isMountPoint = (path: string): boolean =>
    findZone(path, zones)?.path === path && !!stat(path);
  // `sed -i` names only its temporary file.
  const inBusyErrors = [
    ...namedPaths(evidence, BUSY_ERROR, home),
    // Removing an opened path is a write to its read-only parent.
    ...namedPaths(evidence, READ_ONLY_ERROR, home).filter((path) =>
      action.access.open.includes(path)
    ),
  ];
  const busy = inBusyErrors.find(isMountPoint) ??
    listOperands(action, home).find((path) =>
      isMountPoint(path) && inBusyErrors.some((named) => dirname(named) === dirname(path))
    );
  const named = namedPaths(evidence, READ_ONLY_ERROR, home);
  const path = named.find((it) => findZone(it, zones)?.access !== "write") ?? busy;
  if (!path) {
    // The error names no path, or one that is relative to a folder which a script has entered.
    const isUnexplained = stderr.split("\n").filter((line) => !GIT_CONFIG_ERROR.test(line))
      .some((line) => READ_ONLY_ERROR.test(line) && !/[\s'"]\//.test(line.replace(/^\S+/, "")));
    const remedy = { purpose: "To write outside the project", open: [] };
    return isUnexplained ? { text: "The sandbox refused a write.", remedy } : undefined;
  }

  const zone = findZone(path, zones);
  const name = tildePath(path, home);
  // Git's hints cover this.
  if (gitConfigFiles(action, config).includes(path.replace(/\.lock$/, ""))) return undefined;
  if (zone?.access === "none" || (zone?.source && zone.path === path && !zone.isFolder)) {
    return { text: `${name} is protected by the sandbox, and cannot be opened.` };
  }
  if ([...skillDirs, ...config.skillDirs()].some((dir) => isInside(path, dir))) {
    return withAdvice(
      `${name} is in a skill's folder, and read-only.`,
      "Write results to the project.",
    );
  }
  const folder = folderToOpen(path, path === busy, home);
  // Opening the folder of one of git's own files leaves that file read-only.
  const gitFile = config.git.protectedPaths().find((it) => [it, `${it}.lock`].includes(path));
  const wanted = gitFile ? [dirname(gitFile), gitFile] : [folder];
  const isOpen = wanted.every((it) => action.access.open.includes(it));
  if (!isWritableByUser(folder) || isOpen) return undefined;
  const text = path === busy
    ? `${name} is mounted into the sandbox, so it cannot be removed or replaced.`
    : `${name} is read-only in the sandbox.`;
  return {
    text,
    remedy: { purpose: "To write there", open: wanted.map((it) => tildePath(it, home)) },
  };
}

/** The narrowest path whose opening is likely to let the command finish. */
function folderToOpen(path: string, mustBeParent: boolean, home: string): string {
  const worktreeGitDir = /^.+\/worktrees\/[^/]+(?=\/)/.exec(path)?.[0];
  const repository = (worktreeGitDir && findLinkedWorkTree(worktreeGitDir)) ??
    /^(.+)\/\.git\/(?!hooks)/.exec(path)?.[1];
  const isParentTooWide = !mustBeParent && [home, "/", "/tmp"].includes(dirname(path));
  return repository ?? (isParentTooWide ? path : dirname(path));
}

/** Whether the user's own permissions allow writing there. Opening cannot add to those. */
function isWritableByUser(path: string): boolean {
  if (!stat(path)) return isWritableByUser(dirname(path));
  return !!attempt(() => (accessSync(path, constants.W_OK), true));
}
