/** Finds the paths that a failed command's error messages and arguments name. */
import { resolve } from "node:path";
import { attempt, type CommandAction } from "../core/mod.ts";
import { realPath, resolveUserPath } from "../fs/mod.ts";
import { PrivateLayer, type SandboxConfig } from "../sandbox/mod.ts";
import type { Route } from "./host_access.ts";
import { commandFolders } from "./line_folders.ts";
import type { CommandResult } from "./report.ts";

/** Like every pattern behind a hint, it recognises errors in English only. */
export const MISSING_ERROR =
  /no such file|\bENOENT\b|permission denied|not found|does not exist|cannot find/i;

/** What is known about a finished command, for explaining its errors. */
export interface Evidence {
  action: CommandAction;
  result: CommandResult;
  config: SandboxConfig;
  layer: PrivateLayer;
  route: Route;
  unsavedPaths: readonly string[];
  /** The folders of the command's own and loaded skills. */
  skillDirs: string[];
  /** The lines that may be error messages. */
  errorLines: string[];
}

/** The absolute paths that the matching error lines may name, each line's last first. */
export function namedPaths(
  { action, errorLines }: Evidence,
  error: RegExp,
  home: string,
): string[] {
  const cwd = commandFolders(action, home).at(-1)?.dir ?? action.cwd;
  return errorLines.filter((line) => error.test(line)).slice(0, 20).flatMap((line) => {
    // The first field names the program that complains.
    const message = line.replace(/^[^\s:]+: /, "");
    const quoted = [...message.matchAll(/(?<!\w)['"‘`]([^'"’`]+)['"’`]/g)].map(([, path]) => path);
    const fields = message.split(": ").filter((field) => /^\.*\/|^\S+$/.test(field));
    const words = message.match(/(?<=^|[\s=(]|unix:\/*)\/[^\s:'",;?)]*[^\s:'",;?).]/g) ?? [];
    return [...words, ...fields, ...quoted].reverse()
      .flatMap((name) => attempt(() => realPath(resolve(cwd, name))) ?? []);
  });
}

/** Every word of the command line, read as a path. */
export function listOperands({ parsed, cwd }: CommandAction, home: string): string[] {
  return parsed.commands.flat().map(({ value }) => resolveUserPath(value, { project: cwd, home }));
}
