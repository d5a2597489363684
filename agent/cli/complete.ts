/** What the editor's menus offer after `/` and after `@`. */
import { basename, join } from "node:path";
import {
  listDir,
  type Places,
  resolveUserPath,
  shortPath,
  stat,
  walkUnignoredFiles,
} from "../fs/mod.ts";
import type { MenuItem } from "../terminal/mod.ts";
import { commandsOf } from "./slash.ts";
import type { CliSession } from "./cli_session.ts";

/** Listing more would be felt between two keys. A folder's own entries are offered all the same. */
const MAX_SEARCHED = 10_000;
const MAX_PATHS = 200;

export function completeCommand(talk: CliSession, typed: string): MenuItem[] {
  const commands = commandsOf(talk).map(([value, { does }]) => ({ value, hint: does }));
  const taken = new Set(commands.map(({ value }) => value));
  const skills = talk.session.skills.filter((it) => it.userInvocable && !taken.has(it.name)).map(
    (it) => {
      const args = it.argumentHint || it.argumentNames.map((name) => `<${name}>`).join(" ");
      return { value: it.name, hint: `${args} ${it.description}` };
    },
  );
  // A bare slash leads with the skills, unless they would bury the commands.
  const all = skills.length <= commands.length
    ? [...skills, ...commands]
    : [...commands, ...skills];
  return ranked(all, typed, (name) => name.split(":").at(-1)!);
}

/** Completes a path folder by folder, or from part of a file's name anywhere in the project. */
export function pathCompleter(places: Places): (typed: string) => MenuItem[] {
  let files: string[] | undefined;
  return (typed) => {
    const folder = typed.slice(0, typed.lastIndexOf("/") + 1);
    const start = typed.slice(folder.length).toLowerCase();
    const dir = resolveUserPath(folder, places);
    const near = listDir(dir)
      .filter(({ name }) => name.toLowerCase().startsWith(start) && (start || name[0] !== "."))
      .slice(0, MAX_PATHS)
      .map(({ name }) => folder + name + (stat(join(dir, name))?.isDirectory ? "/" : ""));
    const far = !start || /^[~/]|^\.\./.test(typed) ? [] : files ??= listProject(places);
    const choices = [...new Set([...near, ...far])].filter((path) => !/[\p{Cc}"]/u.test(path));
    return ranked(choices.map((value) => ({ value })), typed, basename).slice(0, MAX_PATHS);
  };
}

function listProject({ project }: Places): string[] {
  return walkUnignoredFiles(project).take(MAX_SEARCHED).map((path) => shortPath(path, project))
    .toArray();
}

/** Those that hold the text: the very one, then those that start with it, or whose last part does. */
function ranked(
  choices: MenuItem[],
  typed: string,
  lastPart: (value: string) => string,
): MenuItem[] {
  const text = typed.toLowerCase();
  const rank = ({ value }: MenuItem): number => {
    const name = value.toLowerCase();
    return [value === typed, name.startsWith(text), lastPart(name).startsWith(text), true]
      .indexOf(true);
  };
  return choices.filter(({ value }) => value.toLowerCase().includes(text))
    .sort((a, b) => rank(a) - rank(b));
}
