/**
 * The file that a model means, when the name it gave is almost that file's. This happens before the
 * plan is made, so the Gate judges the file that is really used.
 */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt, type ReadAction } from "../core/mod.ts";
import {
  findEquivalentPaths,
  foldInvisible,
  foldLookalikes,
  lstat,
  quoteWithEscapes,
  realPath,
  resolveUserPath,
  shortPath,
} from "../fs/mod.ts";
import { pathToRead, pathToWrite, skillFolders, type Workspace } from "./workspace.ts";

const MAX_OFFERS = 5;

export interface LocatedFile {
  /** The real path to use, which may not exist. */
  path: string;
  /** The name that leads there through a symlink, which deny rules speak of too. */
  requestedPath?: string;
  /** For the model: that another name was taken, or which others there are. */
  note?: string;
}

function named(paths: string[], { places }: Workspace): string {
  const names = paths.slice(0, MAX_OFFERS).map((it) =>
    quoteWithEscapes(shortPath(it, places.project))
  );
  return names.join(", ");
}

function at(name: string): LocatedFile {
  const path = realPath(name);
  return path === name ? { path } : { path, requestedPath: name };
}

/** A real path as it was written, with its symlinks, unless it lies somewhere else altogether. */
function asWritten(given: string, path: string, { places }: Workspace): string {
  const written = resolveUserPath(given, places);
  return attempt(() => realPath(written)) === path ? written : path;
}

function found(name: string, workspace: Workspace): LocatedFile {
  return { ...at(name), note: `The name is really ${named([name], workspace)}.` };
}

function offered(path: string, similar: string[], workspace: Workspace): LocatedFile {
  const open = similar.filter((it) => !workspace.isReadDenied(realPath(it)));
  return {
    ...at(path),
    note: open.length ? `A similar name exists: ${named(open, workspace)}.` : undefined,
  };
}

/** Takes a name that differs invisibly or in letter case, if there is only one. */
export function locateToRead(given: string, workspace: Workspace): LocatedFile {
  const path = asWritten(given, pathToRead(given, workspace), workspace);
  if (lstat(path)) return at(path);
  const bundled = isAbsolute(given) ? [] : skillFolders(workspace).map((dir) => join(dir, given));
  for (const place of [path, ...bundled]) {
    for (const fold of [foldInvisible, foldLookalikes]) {
      const near = findEquivalentPaths(place, fold);
      if (near.length === 1) return found(near[0], workspace);
      if (near.length > 1) return offered(path, near, workspace);
    }
  }
  return at(path);
}

/** Takes only a name that differs invisibly, since `makefile` may be meant beside `Makefile`. */
export function locateToWrite(given: string, workspace: Workspace): LocatedFile {
  const path = asWritten(given, pathToWrite(given, workspace), workspace);
  if (lstat(path)) return at(path);
  const twin = twinOf(path);
  if (twin !== path) return found(twin, workspace);
  return offered(path, findEquivalentPaths(path, foldLookalikes), workspace);
}

/** The path with as much of its start as exists spelled as it is on disk. */
function twinOf(path: string): string {
  const near = findEquivalentPaths(path, foldInvisible);
  return near.length === 1 ? near[0] : join(twinOf(dirname(path)), basename(path));
}

/** A result with its notes, each in brackets on a line of its own. */
export function withNotes(text: string, ...notes: (string | false | undefined)[]): string {
  return [text, ...notes.filter(Boolean).map((note) => `[${note}]`)].join("\n");
}

export function readAction({ path, requestedPath: asked }: LocatedFile): ReadAction {
  return { kind: "read", path, requestedPath: asked };
}

/** Why a file cannot be seen, which may also be that its folder cannot be entered. */
export function missingFileError({ path, note }: LocatedFile): Error {
  try {
    Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) return error;
  }
  if (path.includes("\ufffd")) {
    return new Error(
      `The name ${path} is not UTF-8, so only a command with a wildcard can open it.`,
    );
  }
  return new Error([`${path} does not exist.`, note].filter(Boolean).join(" "));
}
