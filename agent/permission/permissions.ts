/** Breaks an action into the single things that rules speak of. */
import { isAbsolute } from "node:path";
import {
  type Action,
  attempt,
  type CommandAction,
  type McpCallAction,
  type McpStartAction,
} from "../core/mod.ts";
import { realPath, resolveUserPath } from "../fs/mod.ts";
import { scriptWordIndex } from "../shell/mod.ts";
import { UNKNOWN } from "./command_pattern.ts";
import { readLine } from "./rule_line.ts";
import type { Anchors } from "./path_pattern.ts";

export interface FilePermission {
  kind: "read" | "write" | "edit";
  path: string;
  /** How a command comes to touch the file. Absent for a file tool. */
  via?: "redirect" | "operand" | "open";
}

export interface CommandPermission {
  kind: "run";
  words: string[];
  /** The `A=1` before the words. */
  assigned?: string[];
  /** It names its script relative to a folder that the line has changed to. */
  astray?: boolean;
}

export type Permission =
  | FilePermission
  | CommandPermission
  | McpCallAction
  | McpStartAction
  /** Syntax that changes what words mean. Only a rule for the whole shell covers it. */
  | { kind: "altered" }
  /** Syntax that could run anything. No rule covers it. */
  | { kind: "unclear" };

export const MOVES = /^(cd|pushd|popd)$/;

export function isWrite(need: Permission): need is FilePermission & { kind: "write" | "edit" } {
  return need.kind === "write" || need.kind === "edit";
}

/** Everything that a rule must cover for the action to pass. No rule covers network or `open`. */
export function requiredPermissions(action: Action, places: Anchors): Permission[] {
  switch (action.kind) {
    case "read":
      return [{ kind: "read", path: action.path }];
    case "write":
      return [{ kind: action.before === null ? "write" : "edit", path: action.path }];
    case "command":
      return commandNeeds(action, places);
    case "mcp-call":
    case "mcp-start":
      return [action];
    default:
      action satisfies never;
      return [{ kind: "unclear" }];
  }
}

/** The paths that an action asks to have opened, as writes. */
export function openedBy(action: Action): FilePermission[] {
  const paths = action.kind === "command" ? action.access.open : [];
  return paths.map((path) => ({ kind: "write", path, via: "open" }));
}

/** Where a path in a command leads, if the file system can tell. */
export function resolveWord(word: string, places: Anchors): string | undefined {
  // `link/..` is not the folder that holds the link, so dots are left to the file system.
  const path = word.includes("..") && !word.startsWith("~")
    ? isAbsolute(word) ? word : `${places.project}/${word}`
    : resolveUserPath(word, places);
  return attempt(() => realPath(path));
}

function commandNeeds(action: CommandAction, places: Anchors): Permission[] {
  const { commands, assigned, redirects, isOpaque: unclear, hasDynamicSyntax: altered } = readLine(
    action,
    places.home,
  );
  const moved = commands.some(([name]) => MOVES.test(name.value));
  // These builtins assign through an option: `printf -v PATH .`.
  const assigns = commands.some(([name, ...args]) =>
    /^(printf|test|\[)$/.test(name.value) && args.some((arg) => /^-v/.test(arg.value))
  );
  const runs = commands.map((command, index): Permission => {
    const words = command.map((word) => word.isLiteral ? word.value : UNKNOWN);
    const script = words[scriptWordIndex(words) ?? -1];
    const astray = moved && !!script && !isAbsolute(script);
    return { kind: "run", words, assigned: assigned[index], astray };
  });
  const files = redirects.map(({ kind, target: { value, isLiteral: fixed } }): Permission => {
    const isKnown = fixed && !value.startsWith("~") && (!moved || isAbsolute(value));
    const path = isKnown && resolveWord(value, places);
    return path ? { kind, path, via: "redirect" } : { kind: "altered" };
  });
  return [
    ...runs,
    ...files,
    ...altered || assigns || commands.length === 0 ? [{ kind: "altered" } as const] : [],
    ...unclear ? [{ kind: "unclear" } as const] : [],
  ];
}
