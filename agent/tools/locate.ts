/**
 * Resolves a model's file name, which may differ from the real one in case or in invisible
 * characters. This happens before planning, so the Gate judges the file that is actually used.
 */
import { basename, dirname, isAbsolute, join } from "node:path";
import { attempt, errorWithAdvice, type ReadAction, ToolError } from "../core/mod.ts";
import {
  findEquivalentPaths,
  foldInvisible,
  foldLookalikes,
  isInside,
  lstat,
  quoteWithEscapes,
  realPath,
  resolveUserPath,
  shortPath,
} from "../fs/mod.ts";
import { pathToRead, pathToWrite, skillFolders, type ToolWorkspace } from "./workspace.ts";

const MAX_SUGGESTIONS = 5;
const TEMPORARY_NOTE = "It is temporary: it is deleted when the conversation ends.";

/** The file that a tool's `path` argument resolves to. */
export interface LocatedFile {
  /** The real path to use, which may not exist. */
  path: string;
  /** The requested path, if a symlink led from there to `path`. Deny rules apply to both. */
  requestedPath?: string;
  /** Tells the model that a slightly different name was used, or which similar names exist. */
  note?: string;
}

function quoteNames(paths: string[], { places }: ToolWorkspace): string {
  const names = paths.slice(0, MAX_SUGGESTIONS).map((it) =>
    quoteWithEscapes(shortPath(it, places.project))
  );
  return names.join(", ");
}

function locatedAt(name: string): LocatedFile {
  const path = realPath(name);
  return path === name ? { path } : { path, requestedPath: name };
}

/** The path as the model wrote it, symlinks included, if it resolves to `path`, or else `path`. */
function asWritten(given: string, path: string, { places }: ToolWorkspace): string {
  const written = resolveUserPath(given, places);
  return attempt(() => realPath(written)) === path ? written : path;
}

/** A file in the temp folder. Deny rules also apply to its name under /tmp. */
function locatedInTemp(given: string, path: string, { places }: ToolWorkspace): LocatedFile {
  const written = resolveUserPath(given, places);
  const isTmpName = written !== path && !given.startsWith("$");
  return { ...locatedAt(path), ...isTmpName && { requestedPath: written } };
}

function correctedTo(name: string, workspace: ToolWorkspace): LocatedFile {
  return { ...locatedAt(name), note: `The name is really ${quoteNames([name], workspace)}.` };
}

function withSuggestions(path: string, similar: string[], workspace: ToolWorkspace): LocatedFile {
  const names = similar.filter((it) => !workspace.isReadDenied(realPath(it)));
  return {
    ...locatedAt(path),
    note: names.length ? `A similar name exists: ${quoteNames(names, workspace)}.` : undefined,
  };
}

/** Accepts a name that differs invisibly, in case or by lookalikes, if only one file matches. */
export function locateToRead(given: string, workspace: ToolWorkspace): LocatedFile {
  const path = asWritten(given, pathToRead(given, workspace), workspace);
  if (isInside(path, workspace.runner.temp)) return locatedInTemp(given, path, workspace);
  if (lstat(path)) return locatedAt(path);
  const bundled = isAbsolute(given) ? [] : skillFolders(workspace).map((dir) => join(dir, given));
  for (const place of [path, ...bundled]) {
    for (const fold of [foldInvisible, foldLookalikes]) {
      const near = findEquivalentPaths(place, fold);
      if (near.length === 1) return correctedTo(near[0], workspace);
      if (near.length > 1) return withSuggestions(path, near, workspace);
    }
  }
  return locatedAt(path);
}

/** Accepts only invisible differences in a name, as `makefile` may be meant beside `Makefile`. */
export async function locateToWrite(
  given: string,
  workspace: ToolWorkspace,
  mustExist = false,
): Promise<LocatedFile> {
  const path = asWritten(given, await pathToWrite(given, workspace, mustExist), workspace);
  if (isInside(path, workspace.runner.temp)) {
    return { ...locatedInTemp(given, path, workspace), note: TEMPORARY_NOTE };
  }
  if (lstat(path)) return locatedAt(path);
  const onDisk = withOnDiskSpelling(path);
  if (onDisk !== path) return correctedTo(onDisk, workspace);
  return withSuggestions(path, findEquivalentPaths(path, foldLookalikes), workspace);
}

/** Respells the existing start of a path as it is on disk, where the difference is invisible. */
function withOnDiskSpelling(path: string): string {
  const near = findEquivalentPaths(path, foldInvisible);
  return near.length === 1 ? near[0] : join(withOnDiskSpelling(dirname(path)), basename(path));
}

/** Appends each note to a tool's result, in brackets on a line of its own. */
export function withNotes(text: string, ...notes: (string | false | undefined)[]): string {
  return [text, ...notes.filter(Boolean).map((note) => `[${note}]`)].join("\n");
}

export function readAction({ path, requestedPath }: LocatedFile): ReadAction {
  return { kind: "read", path, requestedPath };
}

/** The error for a path that is missing, is inaccessible, or has a name that is not UTF-8. */
export function missingFileError({ path, note }: LocatedFile): Error {
  try {
    Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) return error;
  }
  if (path.includes("\ufffd")) {
    return new ToolError(
      `The name ${path} is not UTF-8, so only a command with a wildcard can open it.`,
      `The name ${path} is not UTF-8.`,
    );
  }
  const fact = `${path} does not exist.`;
  return note ? errorWithAdvice(fact, note) : new Error(fact);
}
