/** Completion in the line editor: command names after `/`, and paths after `@`. */
import { basename, join } from "node:path";
import {
  listDir,
  type Places,
  resolveUserPath,
  shortPath,
  stat,
  walkUnignoredFiles,
} from "../fs/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { MenuItem } from "../terminal/mod.ts";
import type { CliSession } from "./cli_session.ts";
import { listReplCommands } from "./slash.ts";

/** Listing more files would delay a keystroke. Completion within a folder ignores this limit. */
const MAX_SEARCHED_FILES = 10_000;
const MAX_PATH_ITEMS = 200;

/** The built-in commands and user-invocable skills whose name contains `typed`, best first. */
export function completeCommand(cli: CliSession, typed: string): MenuItem[] {
  const commands = listReplCommands(cli).map((it) => ({ value: it.name, hint: it.description }));
  const commandNames = new Set(commands.map(({ value }) => value));
  const skills = cli.session.skills
    .filter((skill) => skill.userInvocable && !commandNames.has(skill.name))
    .map(skillItem);
  // Skills come first, unless there are so many that the commands would be hard to find.
  const items = skills.length <= commands.length
    ? [...skills, ...commands]
    : [...commands, ...skills];
  return rankMatches(items, typed, (name) => name.split(":").at(-1)!);
}

/**
 * Returns a function that completes a path, either within the typed folder or from part of a path
 * anywhere in the project. The project is listed once, on first use.
 */
export function pathCompleter(places: Places): (typed: string) => MenuItem[] {
  let projectFiles: string[] | undefined;
  return (typed) => {
    const folder = typed.slice(0, typed.lastIndexOf("/") + 1);
    const prefix = typed.slice(folder.length).toLowerCase();
    const dir = resolveUserPath(folder, places);
    const inFolder = listDir(dir)
      .filter(({ name }) => name.toLowerCase().startsWith(prefix) && (prefix || name[0] !== "."))
      .slice(0, MAX_PATH_ITEMS)
      .map(({ name }) => folder + name + (stat(join(dir, name))?.isDirectory ? "/" : ""));
    const searchesProject = prefix && !/^[~/]|^\.\./.test(typed);
    const inProject = searchesProject ? projectFiles ??= listProjectFiles(places) : [];
    // A mention cannot express a path with a control character or a double quote.
    const paths = [...new Set([...inFolder, ...inProject])].filter((it) => !/[\p{Cc}"]/u.test(it));
    return rankMatches(paths.map((value) => ({ value })), typed, basename).slice(0, MAX_PATH_ITEMS);
  };
}

function skillItem({ name, description, argumentHint, argumentNames }: Skill): MenuItem {
  const args = argumentHint || argumentNames.map((it) => `<${it}>`).join(" ");
  return { value: name, hint: `${args} ${description}` };
}

function listProjectFiles({ project }: Places): string[] {
  const files = walkUnignoredFiles(project).take(MAX_SEARCHED_FILES);
  return files.map((path) => shortPath(path, project)).toArray();
}

/**
 * The items that contain `typed`, ignoring case. An exact match comes first, then items that start
 * with it, then items whose last segment does, then the rest.
 */
function rankMatches(
  items: MenuItem[],
  typed: string,
  lastSegment: (value: string) => string,
): MenuItem[] {
  const query = typed.toLowerCase();
  const rank = ({ value }: MenuItem): number => {
    const name = value.toLowerCase();
    return [value === typed, name.startsWith(query), lastSegment(name).startsWith(query), true]
      .indexOf(true);
  };
  return items.filter(({ value }) => value.toLowerCase().includes(query))
    .sort((a, b) => rank(a) - rank(b));
}
