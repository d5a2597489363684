/** Finds the commands that a line runs indirectly, as in `sudo rm x` or `bash -c 'rm x'`. */
import { type ParsedShellLine, parseShellLine } from "./parse.ts";
import { hasTrait } from "./programs.ts";

/** How many of a wrapper's operands are tried as the start of a command. */
const MAX_COMMAND_STARTS = 64;
/** How deeply shells within shells are parsed. */
const MAX_SHELL_DEPTH = 4;

/** The commands and redirects of a line, including those behind wrappers and in nested shells. */
interface UnwrappedCommands {
  commands: string[][];
  redirects: ParsedShellLine["redirects"];
}

/**
 * Lists the commands that a line might run, both by its path and by its bare name. The list errs on
 * the long side, since deny rules use it: any operand of a wrapper may begin a command.
 *
 * @param shouldSkipOptions Selects the programs that are also listed without their leading options,
 * so that `git -C dir push` yields `git push`. That adds a command for each option, which is too
 * costly to do for every program of a long line.
 */
export function unwrapCommands(
  parsed: ParsedShellLine,
  shouldSkipOptions: (program: string) => boolean = () => true,
  depth = 0,
): UnwrappedCommands {
  const commands: string[][] = [];
  const nestedLines = new Set<string>();

  for (const command of parsed.commands) {
    const words = command.map((word) => word.value);
    for (const start of commandStarts(words)) {
      const name = baseName(words[start]);
      const args = words.slice(start + 1);
      for (const program of new Set([words[start], name])) commands.push([program, ...args]);
      if (shouldSkipOptions(name)) {
        for (const rest of withoutLeadingOptions(args)) commands.push([name, ...rest]);
      }
      if (hasTrait(name, "shell") || (name === "env" && args.includes("-S"))) {
        for (const text of [...args, args.join(" "), ...parsed.hereDocuments]) {
          nestedLines.add(text);
        }
      }
    }
  }
  const nested = [...depth < MAX_SHELL_DEPTH ? nestedLines : []]
    .map((line) => unwrapCommands(parseShellLine(line), shouldSkipOptions, depth + 1));
  return {
    commands: commands.concat(nested.flatMap((inner) => inner.commands)),
    redirects: parsed.redirects.concat(nested.flatMap((inner) => inner.redirects)),
  };
}

/**
 * Whether a line puts a command in the background with `&`, either itself or in the code that it
 * gives to a shell by `-c` or a here-document. For a line that does not parse, any `&` counts.
 */
export function runsInBackground(line: string, depth = 0): boolean {
  if (!line.includes("&")) return false;
  const parsed = parseShellLine(line);
  if (parsed.hasBackgroundOperator || parsed.hasSyntaxError) return true;
  return depth < MAX_SHELL_DEPTH &&
    inlineShellCode(parsed).some((code) => runsInBackground(code, depth + 1));
}

/** The code that a line gives to shells: the argument after each `-c`, and its here-documents. */
function inlineShellCode({ commands, hereDocuments }: ParsedShellLine): string[] {
  const shellCommands = commands.map((command) => command.map((word) => word.value))
    .filter((words) => commandStarts(words).some((at) => hasTrait(baseName(words[at]), "shell")));
  if (shellCommands.length === 0) return [];
  const codeArguments = shellCommands
    .flatMap((words) => words.filter((_, index) => /^-[a-z]*c$/.test(words[index - 1] ?? "")));
  return [...codeArguments, ...hereDocuments];
}

function baseName(word: string): string {
  return word.slice(word.lastIndexOf("/") + 1);
}

/**
 * The indexes at which a command may begin. Options and assignments do not count toward {@link
 * MAX_COMMAND_STARTS}.
 */
function commandStarts(words: string[]): number[] {
  if (!hasTrait(baseName(words[0]), "wrapper")) return [0];
  const operands = [...words.keys()].filter((index) => !words[index].startsWith("-"));
  const programs = operands.filter((index) => !/^\w+=/.test(words[index]));
  return [...new Set([operands, programs].flatMap((list) => list.slice(0, MAX_COMMAND_STARTS)))];
}

/** Yields `args` with more and more leading options dropped. Any option might take a value. */
function* withoutLeadingOptions(args: string[]): Generator<string[]> {
  const isOption = (index: number): boolean => !!args[index]?.startsWith("-");
  for (
    let start = 1;
    start < args.length && (isOption(start - 1) || isOption(start - 2));
    start++
  ) {
    yield args.slice(start);
  }
}
