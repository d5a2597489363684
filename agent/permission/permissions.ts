/** Breaks an action into permissions: the single files, commands and MCP calls that rules match. */
import { isAbsolute } from "node:path";
import {
  type Access,
  type Action,
  attempt,
  type CommandAction,
  type McpCallAction,
  type McpStartAction,
} from "../core/mod.ts";
import { realPath, resolveUserPath } from "../fs/mod.ts";
import { hasTrait, scriptWordIndex } from "../shell/mod.ts";
import { UNKNOWN_WORD } from "./command_pattern.ts";
import type { PathRoots } from "./path_pattern.ts";
import { parseForRules } from "./rule_line.ts";

/** The permission to read, create (`write`) or change (`edit`) one file. */
export interface FilePermission {
  kind: "read" | "write" | "edit";
  path: string;
  /** How a command accesses the file. Absent if a file tool does. */
  via?: "redirect" | "operand" | "open";
}

/** The permission to run one simple command of a line. */
export interface CommandPermission {
  kind: "run";
  /** The command's words. Those that the shell would expand are `UNKNOWN_WORD`. */
  words: string[];
  /** The `A=1` assignments before the words. */
  assignments?: string[];
  /** The script's path is relative, and the line has a `cd`, so which file it names is unknown. */
  hasScriptAfterCd?: boolean;
}

/** One thing that an action needs to be allowed. A command line usually needs several. */
export type Permission =
  | FilePermission
  | CommandPermission
  | McpCallAction
  | McpStartAction
  /** Syntax that changes what words mean, such as an assignment. Only a bare `Bash` covers it. */
  | { kind: "dynamic" }
  /** Shell syntax that could run anything, such as a computed command name. No rule covers it. */
  | { kind: "opaque" };

export function isWritePermission(
  permission: Permission,
): permission is FilePermission & { kind: "write" | "edit" } {
  return permission.kind === "write" || permission.kind === "edit";
}

/** The permissions that an action needs to pass, apart from network access and opened paths. */
export function requiredPermissions(action: Action, places: PathRoots): Permission[] {
  switch (action.kind) {
    case "read":
      return [{ kind: "read", path: action.path }];
    case "write":
      return [{ kind: action.before === null ? "write" : "edit", path: action.path }];
    case "command":
      return commandPermissions(action, places);
    case "mcp-call":
    case "mcp-start":
      return [action];
    default:
      action satisfies never;
      return [{ kind: "opaque" }];
  }
}

/** What an action asks of the sandbox. Undefined for the kinds of action that do not run in it. */
export function sandboxAccess(action: Action): Access | undefined {
  switch (action.kind) {
    case "command":
      return action.access;
    case "read":
    case "write":
    case "mcp-call":
    case "mcp-start":
      return undefined;
    default:
      action satisfies never;
  }
}

/** A write permission for each path that an action asks to open. */
export function openedPathPermissions(action: Action): FilePermission[] {
  const paths = sandboxAccess(action)?.open ?? [];
  return paths.map((path) => ({ kind: "write", path, via: "open" }));
}

/** The absolute path that a command's word names, with symlinks resolved. Undefined on failure. */
export function resolvePathWord(word: string, places: PathRoots): string | undefined {
  // `link/..` is the parent of the link's target, so `..` must not be normalised away beforehand.
  const path = word.includes("..") && !word.startsWith("~")
    ? isAbsolute(word) ? word : `${places.project}/${word}`
    : resolveUserPath(word, places);
  return attempt(() => realPath(path));
}

function commandPermissions(action: CommandAction, places: PathRoots): Permission[] {
  const line = parseForRules(action, places.home);
  const hasCd = line.commands.some(([program]) => hasTrait(program.value, "changesFolder"));
  const assignsWithOption = line.commands.some(([program, ...args]) =>
    hasTrait(program.value, "assignsWithOption") && args.some((arg) => arg.value.startsWith("-v"))
  );
  const commands = line.commands.map((command, index): Permission => {
    const words = command.map((word) => word.isLiteral ? word.value : UNKNOWN_WORD);
    const script = words[scriptWordIndex(words) ?? -1];
    const hasScriptAfterCd = hasCd && !!script && !isAbsolute(script);
    return { kind: "run", words, assignments: line.assignments[index], hasScriptAfterCd };
  });
  const redirects = line.redirects.map(({ kind, target: { value, isLiteral } }): Permission => {
    const isKnown = isLiteral && !value.startsWith("~") && (!hasCd || isAbsolute(value));
    const path = isKnown && resolvePathWord(value, places);
    return path ? { kind, path, via: "redirect" } : { kind: "dynamic" };
  });
  // A line without commands must still need something, or it would pass by default.
  const isDynamic = line.hasDynamicSyntax || assignsWithOption || commands.length === 0;
  return [
    ...commands,
    ...redirects,
    ...isDynamic ? [{ kind: "dynamic" } as const] : [],
    ...line.isOpaque ? [{ kind: "opaque" } as const] : [],
  ];
}
