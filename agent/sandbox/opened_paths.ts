/** The paths that one call asks to really write to. */
import { dirname, extname } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { parseShellLine } from "../shell/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";
import { alwaysHiddenPaths, prepareSecretFiles } from "./secret_files.ts";

export interface OpenedPath {
  path: string;
  /** What to make there, if nothing is there yet. */
  isFolder: boolean;
}

/** The paths that a command line plainly makes as files, and as folders. */
function madeBy(line: string): { files: string[]; folders: string[] } {
  const analysis = parseShellLine(line);
  const made = { files: analysis.redirects.map((it) => it.target.value), folders: [] as string[] };
  for (const words of analysis.commands) {
    const [name, ...args] = words.map(({ value }) => value);
    const isOneFile = args.length === 2 && !args.some((arg) => /^-|[*?]/.test(arg));
    if (name === "mkdir") made.folders.push(...args);
    if (name === "touch" || name === "tee") made.files.push(...args);
    if (name === "cp" && isOneFile && !args[1].endsWith("/")) made.files.push(args[1]);
  }
  return made;
}

/** Throws for a place that stays shut whoever asks. */
export function resolveOpenedPaths(
  asked: readonly string[],
  line: string,
  site: SandboxConfig,
): OpenedPath[] {
  if (asked.length === 0) return [];
  const real = (typed: string): string =>
    realPath(resolveUserPath(typed.replace(/^\$(HOME\b|\{HOME\})/, "~"), site.places));
  const shut = [...alwaysHiddenPaths(site), ...Object.keys(prepareSecretFiles(site).scrubbed)];
  const { files, folders } = madeBy(line);
  const openings = asked.map((typed): OpenedPath => {
    const path = real(typed);
    if (!typed.trim() || /^\/((proc|sys|dev)(\/|$)|$)/.test(path)) {
      throw new Error(`open cannot take "${typed}". Name the file or folder to write to.`);
    }
    if (shut.some((place) => isInside(path, realPath(place)))) {
      throw new Error(`${path} holds credentials or knack's own files, so open cannot take it.`);
    }
    const isFile = extname(path) || /\/\.\w+rc$/.test(path) || files.map(real).includes(path);
    return { path, isFolder: typed.endsWith("/") || folders.map(real).includes(path) || !isFile };
  });
  return [...new Map(openings.map((it) => [it.path, it])).values()];
}

/**
 * Only what exists can be opened, so this makes what is missing. The returned function removes it
 * again, unless the command has filled it.
 */
export function createOpenedPaths(openings: readonly OpenedPath[]): (succeeded: boolean) => void {
  const made: string[] = [];
  for (const { path, isFolder } of openings) {
    if (realPath(path) !== path) {
      throw new Error(`${path} has become a link since it was approved.`);
    }
    const missing: string[] = [];
    for (let at = path; !stat(at); at = dirname(at)) missing.push(at);
    if (missing.length === 0) continue;
    Deno.mkdirSync(isFolder ? path : dirname(path), { recursive: true });
    // A program keeps the mode of a file that it finds, and may have meant its own to be private.
    if (!isFolder) Deno.writeTextFileSync(path, "", { createNew: true, mode: 0o600 });
    made.unshift(...missing);
  }
  return (succeeded) => {
    // An empty file or folder may be just what `touch` or `mkdir -p` was meant to make.
    for (const path of succeeded ? [] : made) {
      const info = stat(path);
      if (info?.isDirectory || info?.size === 0) attempt(() => Deno.removeSync(path));
    }
  };
}
