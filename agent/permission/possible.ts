/** Lists what an action might run, read or write. It errs on the long side, for deny rules. */
import type { Action, CommandAction } from "../core/mod.ts";
import { isInside, resolveUserPath, stat } from "../fs/mod.ts";
import { fileOperands, hasTrait, unwrapCommands } from "../shell/mod.ts";
import { mayNameProgram, UNKNOWN_WORD } from "./command_pattern.ts";
import type { PathRoots } from "./path_pattern.ts";
import {
  type FilePermission,
  openedPathPermissions,
  type Permission,
  requiredPermissions,
  resolvePathWord,
} from "./permissions.ts";
import type { PermissionRule } from "./rule.ts";
import { expandHome } from "./rule_line.ts";

/** Each `cd` can double the possible working directories, so past this many a `cd` is ignored. */
const MAX_WORKING_DIRS = 64;

/** A file access whose path is still a word of the command line. */
type UnresolvedAccess = Omit<FilePermission, "path"> & { word: string };

/**
 * The commands that an action might run, including those behind wrappers, or else its MCP call.
 * Only programs that one of the `rules` names are also listed without their leading options.
 */
export function possibleCommands(
  action: Action,
  rules: readonly PermissionRule[],
  places: PathRoots,
): Permission[] {
  switch (action.kind) {
    case "read":
    case "write":
      return [];
    case "mcp-call":
    case "mcp-start":
      return [action];
    case "command":
      return commandsInLine(action, rules, places);
  }
}

function commandsInLine(
  action: CommandAction,
  rules: readonly PermissionRule[],
  places: PathRoots,
): Permission[] {
  const isNamedByRule = (program: string): boolean =>
    rules.some(({ kind, pattern }) =>
      kind === "run" && !!pattern && mayNameProgram(pattern, program)
    );
  const commands = [...new Set([action.parsed, expandHome(action, places.home).parsed])]
    .flatMap((parsed) => unwrapCommands(parsed, isNamedByRule).commands);
  return [
    // A bare `Bash` must match even a line in which no command was found.
    { kind: "run", words: [UNKNOWN_WORD] },
    ...requiredPermissions(action, places).filter(({ kind }) => kind === "run"),
    ...commands.map((words): Permission => ({ kind: "run", words })),
  ];
}

/** The files that an action names and might read or write. A symlink counts under both paths. */
export function possibleFileAccesses(action: Action, places: PathRoots): Permission[] {
  switch (action.kind) {
    case "read":
    case "write": {
      const permissions = requiredPermissions(action, places);
      const { requestedPath: path } = action;
      if (!path) return permissions;
      return [...permissions, ...permissions.map((permission) => ({ ...permission, path }))];
    }
    case "mcp-call":
    case "mcp-start":
      return [];
    case "command":
      return filesInLine(action, places);
  }
}

function filesInLine(action: CommandAction, places: PathRoots): Permission[] {
  const { commands, redirects } = unwrapCommands(
    expandHome(action, places.home).parsed,
    (program) => hasTrait(program, "changesFolder"),
  );
  const accesses = [
    ...redirects.map((
      { kind, target },
    ) => ({ kind, word: target.value, via: "redirect" } as const)),
    ...commands.flatMap(operandAccesses),
  ];
  const distinct = [
    ...new Map(accesses.map((access) => [`${access.kind} ${access.via} ${access.word}`, access]))
      .values(),
  ];
  return [
    ...possibleWorkingDirs(commands, places).flatMap((cwd) =>
      resolveAccesses(distinct, cwd, places)
    ),
    ...openedPathPermissions(action),
  ];
}

function operandAccesses(words: string[]): UnresolvedAccess[] {
  const { reads, writes } = fileOperands(words);
  return [
    ...reads.map((word) => ({ kind: "read", word, via: "operand" } as const)),
    ...writes.map((word) => ({ kind: "write", word, via: "operand" } as const)),
  ];
}

/** The project, and every folder that the line could be in, since each `cd` may or may not run. */
function possibleWorkingDirs(commands: string[][], places: PathRoots): string[] {
  const dirs = [places.project];
  for (const [program, target] of commands) {
    if (!hasTrait(program, "changesFolder") || !target || dirs.length > MAX_WORKING_DIRS) continue;
    const reached = dirs.map((dir) => resolveUserPath(target, { ...places, project: dir }));
    dirs.push(...reached.filter((dir) => !dirs.includes(dir)));
  }
  return dirs;
}

/** Resolves each word against `cwd`, and lists the file as named and with symlinks resolved. */
function resolveAccesses(
  accesses: UnresolvedAccess[],
  cwd: string,
  places: PathRoots,
): FilePermission[] {
  const roots = { ...places, project: cwd };
  // Most possible working directories do not exist, and so contain no symlinks. Resolve such a
  // folder once, instead of once for each word.
  const missingCwd = stat(cwd) ? undefined : resolvePathWord(cwd, roots);
  return accesses.flatMap(({ word, ...access }) => {
    const withTilde = word.replace(/^\$(HOME|\{HOME\})(?=\/|$)/, "~");
    const named = resolveUserPath(withTilde, roots);
    const isInMissingCwd = missingCwd && isInside(named, cwd);
    // A plain word that names no existing file is probably not a path, like the 5 of `head -n 5`.
    const isPlainWord = access.via === "operand" && access.kind === "read" && !/[/.*]/.test(word);
    if (isPlainWord && (isInMissingCwd || !stat(named))) return [];
    const real = isInMissingCwd
      ? missingCwd + named.slice(cwd.length)
      : resolvePathWord(withTilde, roots) ?? named;
    return [...new Set([named, real])].map((path) => ({ ...access, path }));
  });
}
