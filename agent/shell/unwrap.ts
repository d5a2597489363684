import { type ParsedShellLine, parseShellLine } from "./parse.ts";

/** Programs that run the command in their arguments. */
const WRAPPERS = new Set(
  `env sudo doas command builtin exec nohup nice ionice time timeout xargs stdbuf setsid busybox
   chroot chrt taskset flock strace unshare find parallel npx bunx uvx`.split(/\s+/),
);

/** Programs that read an argument, or their input, as a command line. */
const SHELLS = new Set("sh bash zsh dash ksh fish eval su watch script trap source .".split(" "));

const MAX_STARTS = 64;
const MAX_DEPTH = 4;

/** Whether a program's job is to run other commands. */
export function runsOthers(name: string): boolean {
  return WRAPPERS.has(name) || SHELLS.has(name);
}

export interface UnwrappedCommands {
  commands: string[][];
  redirects: ParsedShellLine["redirects"];
}

/**
 * Everything that a line might run, with wrappers and folders taken off. It errs towards too much,
 * since it serves deny rules: any of a wrapper's operands may begin a command.
 *
 * @param matters The programs that also come without their leading options. That is one more
 * command for each option, which is too many to make for every program of a long line.
 */
export function unwrapCommands(
  analysis: ParsedShellLine,
  matters: (name: string) => boolean = () => true,
  depth = 0,
): UnwrappedCommands {
  const commands: string[][] = [];
  const redirects = [...analysis.redirects];
  const nested = new Set<string>();

  for (const command of analysis.commands) {
    const words = command.map((word) => word.value);
    for (const start of startsOf(words)) {
      const name = baseName(words[start]);
      const args = words.slice(start + 1);
      for (const program of new Set([words[start], name])) commands.push([program, ...args]);
      for (const rest of matters(name) ? pastOptions(args) : []) commands.push([name, ...rest]);
      if (SHELLS.has(name) || (name === "env" && args.includes("-S"))) {
        for (const text of [...args, args.join(" "), ...analysis.hereDocuments]) nested.add(text);
      }
    }
  }
  const inner = [...depth < MAX_DEPTH ? nested : []]
    .map((text) => unwrapCommands(parseShellLine(text), matters, depth + 1));
  return {
    commands: commands.concat(inner.flatMap((it) => it.commands)),
    redirects: redirects.concat(inner.flatMap((it) => it.redirects)),
  };
}

function baseName(word: string): string {
  return word.slice(word.lastIndexOf("/") + 1);
}

/** Where a command may begin among these words. Options and assignments do not use up the limit. */
function startsOf(words: string[]): number[] {
  if (!WRAPPERS.has(baseName(words[0]))) return [0];
  const operands = [...words.keys()].filter((at) => !words[at].startsWith("-"));
  const programs = operands.filter((at) => !/^\w+=/.test(words[at]));
  return [...new Set([operands, programs].flatMap((it) => it.slice(0, MAX_STARTS)))];
}

/** `git -C dir push` is `git push`. Any option may take a value, or may not. */
function* pastOptions(args: string[]): Generator<string[]> {
  const isOption = (at: number): boolean => !!args[at]?.startsWith("-");
  for (let at = 1; at < args.length && (isOption(at - 1) || isOption(at - 2)); at++) {
    yield args.slice(at);
  }
}
