import { analyse, type Analysis } from "./analyse.ts";

/** Programs that run the command in their arguments. */
const WRAPPERS = new Set(
  `env sudo doas command builtin exec nohup nice ionice time timeout xargs stdbuf setsid busybox
   chroot chrt taskset flock strace unshare find parallel npx bunx uvx`.split(/\s+/),
);

/** Programs that read an argument, or their input, as a command line. */
const SHELLS = new Set("sh bash zsh dash ksh fish eval su watch script trap source .".split(" "));

/** Whether a program's job is to run other commands. */
export function runsOthers(name: string): boolean {
  return WRAPPERS.has(name) || SHELLS.has(name);
}

export interface Unwrapped {
  commands: string[][];
  redirects: Analysis["redirects"];
}

/**
 * Everything that a line might run, with wrappers and folders taken off. It errs towards too much,
 * since it serves deny rules: each tail of a wrapper's arguments counts as a command.
 */
export function unwrap(analysis: Analysis, depth = 0): Unwrapped {
  const commands: string[][] = [];
  const redirects = [...analysis.redirects];
  const nested = new Set<string>();
  const baseName = (word: string): string => word.slice(word.lastIndexOf("/") + 1);

  for (const command of analysis.commands) {
    const words = command.map((word) => word.value);
    const starts = WRAPPERS.has(baseName(words[0])) ? Math.min(words.length, 64) : 1;
    for (let start = 0; start < starts; start++) {
      const name = baseName(words[start]);
      const args = words.slice(start + 1);
      commands.push([words[start], ...args], [name, ...args]);
      // `git -C dir push` is `git push`.
      for (
        let i = 1;
        i < args.length && (args[i - 1][0] === "-" || args[i - 2]?.[0] === "-");
        i++
      ) {
        commands.push([name, ...args.slice(i)]);
      }
      if (SHELLS.has(name) || (name === "env" && args.includes("-S"))) {
        for (const text of [...args, args.join(" "), ...analysis.documents]) nested.add(text);
      }
    }
  }
  for (const text of depth < 4 ? nested : []) {
    const inner = unwrap(analyse(text), depth + 1);
    commands.push(...inner.commands);
    redirects.push(...inner.redirects);
  }
  return { commands, redirects };
}
