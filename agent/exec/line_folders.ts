/** Which folders a command line works in, as far as its words tell. */
import { resolve } from "node:path";
import type { CommandAction } from "../core/mod.ts";
import { hasTrait } from "../shell/mod.ts";

/** Each simple command's words, with the folder that it is in after any `cd` and `git -C`. */
export function commandFolders(
  { parsed, cwd }: CommandAction,
  home: string,
): { words: string[]; dir: string }[] {
  const enter = (dir: string, target = "~"): string =>
    resolve(dir, target.replace(/^(~|\$HOME)(?=\/|$)/, () => home));
  return parsed.commands.map((command) => {
    const words = command.map(({ value }) => value);
    const [program, ...args] = words;
    if (hasTrait(program, "changesFolder")) cwd = enter(cwd, args.at(-1));
    return { words, dir: program === "git" && args[0] === "-C" ? enter(cwd, args[1]) : cwd };
  });
}
