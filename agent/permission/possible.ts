/** Everything that an action might amount to. It errs towards too much, since it serves deny rules. */
import { basename, join } from "node:path";
import type { Action, CommandAction } from "../core/mod.ts";
import { isInside, resolveUserPath, stat } from "../fs/mod.ts";
import { unwrapCommands } from "../shell/mod.ts";
import { mayName, UNKNOWN } from "./command_pattern.ts";
import { withHome } from "./rule_line.ts";
import {
  type FilePermission,
  MOVES,
  openedBy,
  type Permission,
  requiredPermissions,
  resolveWord,
} from "./permissions.ts";
import type { Anchors } from "./path_pattern.ts";
import type { PermissionRule } from "./rule.ts";

const MAX_FOLDERS = 64;

const READERS =
  /^(cat|tac|nl|head|tail|less|more|wc|sort|uniq|cut|paste|diff|cmp|strings|od|xxd|hexdump|base64|source|\.)$/;
/** Readers whose first operand is a pattern or a program, unless an option gives that. */
const FILTERS = /^([ef]?grep|rg|sed|g?awk|jq)$/;
const WRITERS = /^(tee|touch|truncate|rm|unlink|mv)$/;

type Named = Omit<FilePermission, "path"> & { word: string };

/** The commands and MCP calls that it may come to, as far as these rules could care. */
export function possibleCommands(
  action: Action,
  rules: readonly PermissionRule[],
  places: Anchors,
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
  places: Anchors,
): Permission[] {
  const readings = new Set([action.parsed, withHome(action, places.home).parsed]);
  const isNamed = (name: string): boolean =>
    rules.some(({ kind, pattern }) => kind === "run" && !!pattern && mayName(pattern, name));
  const commands = [...readings].flatMap((parsed) => unwrapCommands(parsed, isNamed).commands);
  return [
    { kind: "run", words: [UNKNOWN] },
    ...requiredPermissions(action, places).filter((need) => need.kind === "run"),
    ...commands.map((words): Permission => ({ kind: "run", words })),
  ];
}

/** The files that it may read or write, as far as it names them. */
export function possibleFileAccesses(action: Action, places: Anchors): Permission[] {
  switch (action.kind) {
    case "read":
    case "write": {
      const needs = requiredPermissions(action, places);
      const { requestedPath: path } = action;
      return path ? [...needs, ...needs.map((need) => ({ ...need, path }))] : needs;
    }
    case "mcp-call":
    case "mcp-start":
      return [];
    case "command":
      return filesInLine(action, places);
  }
}

function filesInLine(action: CommandAction, places: Anchors): Permission[] {
  const line = withHome(action, places.home).parsed;
  const { commands, redirects } = unwrapCommands(line, (name) => MOVES.test(name));
  const named: Named[] = [
    ...redirects.map(({ kind, target }): Named => ({ kind, word: target.value, via: "redirect" })),
    ...commands.flatMap(operandsOf),
  ];
  const distinct = [
    ...new Map(named.map((it) => [`${it.kind} ${it.via} ${it.word}`, it])).values(),
  ];
  return [
    ...foldersOf(commands, places).flatMap((project) => filesOf(distinct, { ...places, project })),
    ...openedBy(action),
  ];
}

/** A path may be relative to any folder that the line changes to. */
function foldersOf(commands: string[][], places: Anchors): string[] {
  const folders = [places.project];
  for (const [name, to] of commands) {
    if (!MOVES.test(name) || !to || folders.length > MAX_FOLDERS) continue;
    const reached = folders.map((project) => resolveUserPath(to, { ...places, project }));
    folders.push(...reached.filter((dir) => !folders.includes(dir)));
  }
  return folders;
}

/** Each file by the name that it was given, and by where that leads. */
function filesOf(named: Named[], places: Anchors): FilePermission[] {
  // Most folders that a line might have changed to do not exist, and so hold no links.
  const absent = stat(places.project) ? undefined : resolveWord(places.project, places);
  return named.flatMap(({ word, ...need }) => {
    const written = word.replace(/^\$(HOME|\{HOME\})(?=\/|$)/, "~");
    const asked = resolveUserPath(written, places);
    const isInAbsent = absent && isInside(asked, places.project);
    // What is not there cannot be read, and most such words are no paths at all.
    const isDoubtful = need.via === "operand" && need.kind === "read" && !/[/.*]/.test(word);
    if (isDoubtful && (isInAbsent || !stat(asked))) return [];
    const real = isInAbsent
      ? absent + asked.slice(places.project.length)
      : resolveWord(written, places) ?? asked;
    return [...new Set([asked, real])].map((path) => ({ ...need, path }));
  });
}

/** The files that a well-known program would read or write. */
function operandsOf([name, ...args]: string[]): Named[] {
  const operands = args.filter((arg) => arg && !arg.startsWith("-"));
  const as = (kind: "read" | "write", words: string[]): Named[] =>
    words.map((word) => ({ kind, word, via: "operand" }));

  if (READERS.test(name)) return as("read", operands);
  if (FILTERS.test(name)) {
    const hasScriptOption = args.some((arg) =>
      /^(-[a-zA-Z]*[ef]|--(regexp|expression|file))/.test(arg)
    );
    const files = operands.slice(hasScriptOption ? 0 : 1);
    const isInPlace = name === "sed" && args.some((arg) => /^(-[a-zA-Z]*i|--in-place)/.test(arg));
    return [...as("read", files), ...as("write", isInPlace ? files : [])];
  }
  const written = as("write", WRITERS.test(name) ? operands : []);
  if (name !== "cp" && name !== "mv") return written;
  const sources = operands.slice(0, -1);
  const targets = operands.slice(-1).flatMap((target) => [
    target,
    ...sources.map((source) => join(target, basename(source))),
  ]);
  return [...written, ...as("read", sources), ...as("write", targets)];
}
