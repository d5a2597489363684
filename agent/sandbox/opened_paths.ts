/** Handles a call's `open` argument: the paths that the command asks for real write access to. */
import { dirname, extname } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { alwaysHiddenPaths, prepareSecretFiles } from "./secret_files.ts";

/** One validated path from a call's `open` argument. */
export interface OpenedPath {
  /** Absolute, with symlinks resolved. */
  path: string;
  /** Whether to create a folder, and not a file, if the path does not exist yet. */
  isFolder: boolean;
}

/** The root folder, and the kernel's virtual file systems. */
const SYSTEM_PATH = /^\/((proc|sys|dev)(\/|$)|$)/;

/** Returns the paths that a line may create by a redirect, `touch`, `tee`, `cp` or `mkdir`. */
function findCreatedPaths(line: string): { files: string[]; folders: string[] } {
  const { redirects, commands } = parseShellLine(line);
  const files = redirects.map(({ target }) => target.value);
  const folders: string[] = [];
  for (const words of commands) {
    const [name, ...args] = words.map(({ value }) => value);
    const hasOneSource = args.length === 2 && !args.some((arg) => /^-|[*?]/.test(arg));
    if (name === "mkdir") folders.push(...args);
    if (name === "touch" || name === "tee") files.push(...args);
    if (name === "cp" && hasOneSource && !args[1].endsWith("/")) files.push(args[1]);
  }
  return { files, folders };
}

/**
 * Resolves the requested paths, and guesses from each name and from the command line whether it
 * means a file or a folder. Throws for a path that no approval can open: a system path, a
 * credential, or knack's config, state or data.
 */
export function resolveOpenedPaths(
  requested: readonly string[],
  line: string,
  config: SandboxConfig,
): OpenedPath[] {
  if (requested.length === 0) return [];
  const resolve = (typed: string): string =>
    realPath(resolveUserPath(typed.replace(/^\$(HOME\b|\{HOME\})/, "~"), config.places));
  const forbidden = [
    ...alwaysHiddenPaths(config),
    ...Object.keys(prepareSecretFiles(config).redactedCopies),
  ];
  const { files, folders } = findCreatedPaths(line);
  const opened = requested.map((typed): OpenedPath => {
    const path = resolve(typed);
    if (!typed.trim() || SYSTEM_PATH.test(path)) {
      throw new Error(`Cannot open "${typed}". Name the file or folder to write to.`);
    }
    if (forbidden.some((place) => isInside(path, realPath(place)))) {
      throw new Error(`Cannot open ${path}: it holds credentials or knack's own files.`);
    }
    const looksLikeFile = extname(path) || /\/\.\w+rc$/.test(path) ||
      files.map(resolve).includes(path);
    const isFolder = typed.endsWith("/") || folders.map(resolve).includes(path) || !looksLikeFile;
    return { path, isFolder };
  });
  return [...new Map(opened.map((it) => [it.path, it])).values()];
}

/**
 * Creates the opened paths that are missing, since only an existing path can be bind-mounted.
 * Returns a function to call after the command. If the command failed, that function removes the
 * created paths that are still empty.
 */
export function createOpenedPaths(opened: readonly OpenedPath[]): (succeeded: boolean) => void {
  const created: string[] = [];
  for (const { path, isFolder } of opened) {
    if (realPath(path) !== path) {
      throw new Error(`${path} has become a symlink since it was approved.`);
    }
    const missing: string[] = [];
    for (let current = path; !stat(current); current = dirname(current)) missing.push(current);
    if (missing.length === 0) continue;
    Deno.mkdirSync(isFolder ? path : dirname(path), { recursive: true });
    // Writing to an existing file keeps its mode. Use 0600 in case it is meant to be private.
    if (!isFolder) Deno.writeTextFileSync(path, "", { createNew: true, mode: 0o600 });
    created.unshift(...missing);
  }
  return (succeeded) => {
    // Keep empty paths after a success: creating them may be the point, as with `touch`.
    if (succeeded) return;
    for (const path of created) {
      const info = stat(path);
      if (info?.isDirectory || info?.size === 0) attempt(() => Deno.removeSync(path));
    }
  };
}
