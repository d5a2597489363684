/** The empty files and folders that stand in for opened paths which do not exist yet. */
import { dirname } from "node:path";
import { attempt, withAdvice } from "../core/mod.ts";
import { realPath, stat, tildePath } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import type { ParsedShellLine } from "../shell/mod.ts";
import type { Note } from "./note.ts";
import { isLent, type OpenedPath, resolveWrittenPath } from "./opened_paths.ts";
import type { SandboxConfig } from "./sandbox.ts";

/**
 * Creates the opened paths that are missing, since only an existing path can be bind-mounted.
 * Returns a cleanup function to call after the command. It removes the placeholder files that the
 * command did not touch, or after a failure all empty placeholders. After a success, it returns a
 * note for each placeholder that may have changed what the command did.
 */
export function createOpenedPaths(
  opened: readonly OpenedPath[],
  parsed: ParsedShellLine,
  config: SandboxConfig,
): (succeeded: boolean) => Note[] {
  const created: string[] = [];
  for (const { path, kind } of opened) {
    const isFolder = kind === "folder";
    if (realPath(path) !== path) {
      throw new Error(`${path} has become a symlink since it was approved.`);
    }
    const missing: string[] = [];
    for (let current = path; !stat(current); current = dirname(current)) missing.push(current);
    if (missing.length === 0) continue;
    if (isLent({ path, kind })) throw new Error(`The ${kind} ${path} no longer exists.`);
    Deno.mkdirSync(isFolder ? path : dirname(path), { recursive: true });
    // Writing to an existing file keeps its mode, so start private if the name suggests a secret.
    const mode = isSecretPath(path) || path.includes("/.") ? 0o600 : 0o666;
    if (!isFolder) {
      Deno.openSync(path, { createNew: true, write: true, mode }).close();
      // An mtime of 0 marks the file as untouched, and as out of date for `make` and `cp -u`.
      Deno.utimeSync(path, 0, 0);
    }
    created.unshift(...missing);
  }
  return (succeeded) => {
    const isUntouched = (path: string): boolean =>
      stat(path)?.size === 0 && Number(stat(path)?.mtime) === 0;
    const untouched = created.filter(isUntouched);
    // Keep other empty paths after a success: creating them may be the point, as with `touch`.
    for (const path of succeeded ? untouched : created) {
      const info = stat(path);
      if (info?.isDirectory || info?.size === 0) attempt(() => Deno.removeSync(path));
    }
    if (!succeeded || created.length === 0) return [];
    const name = (path: string): string => tildePath(path, config.places.home);
    const folders = findCopyTargets(parsed).map((typed) => resolveWrittenPath(typed, config))
      .filter((path) => created.includes(path) && stat(path)?.isDirectory);
    return [
      ...untouched.map((path) =>
        withAdvice(
          `Nothing was written to ${name(path)}, and it does not exist.`,
          "It was an empty file while the command ran, so a step that skips existing files did nothing. To run such a step, open the folder that holds the file.",
        )
      ),
      ...folders.map((path) => ({
        text: `${
          name(path)
        } was created as a folder before the command ran, so cp or mv put its source inside it.`,
      })),
    ];
  };
}

/** The targets of `cp` and `mv` that, if they were missing, would be the new name of the source. */
function findCopyTargets({ commands }: ParsedShellLine): string[] {
  return commands.flatMap((words) => {
    const [name, ...args] = words.map(({ value }) => value);
    const [source, target, ...more] = args.filter((arg) => !arg.startsWith("-"));
    const isRename = (name === "cp" || name === "mv") && target && more.length === 0 &&
      !/[*?]|\/\.$/.test(source) && !args.some((arg) => /^-\w*[tT]/.test(arg));
    return isRename && !target.endsWith("/") ? [target] : [];
  });
}
