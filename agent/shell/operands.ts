/** Which files a command reads and writes, as far as its words show. */
import { basename, join } from "node:path";
import type { ParsedShellLine } from "./parse.ts";
import { editsInPlace, hasTrait } from "./programs.ts";

/** An option whose value is a file to write or a pattern, and so is not an input file. */
const NON_INPUT_OPTION = /^(-o|--(out|dest|include|exclude|glob)[\w-]*|-i?(name|path))(=|$)/;
/** An option of grep, sed or awk that supplies the pattern, so that every operand is a file. */
const PATTERN_OPTION = /^(-[a-zA-Z]*[ef]|--(regexp|expression|file))/;

/**
 * The indexes of the words of a command that may name an input file. For an unknown program, that
 * is every argument except the value of an output or pattern option.
 */
export function inputArgumentIndexes(words: readonly string[]): number[] {
  const program = basename(words[0]);
  if (hasTrait(program, "readsNoOperand") || editsInPlace(program, words)) return [];
  const patternIndex = hasTrait(program, "patternFirst") && !words.includes("-f")
    ? words.findIndex((word, index) => index > 0 && !/^-|^\d+$/.test(word))
    : -1;
  const followsNonInputOption = (index: number): boolean =>
    NON_INPUT_OPTION.exec(words[index - 1])?.at(-1) === "";
  return [...words.keys()]
    .slice(1, hasTrait(program, "writesLastOperand") ? -1 : undefined)
    .filter((index) =>
      index !== patternIndex && !NON_INPUT_OPTION.test(words[index]) &&
      !followsNonInputOption(index)
    );
}

/** The operands that a well-known program reads and writes. Empty for any other program. */
export function fileOperands(
  [program, ...args]: readonly string[],
): { reads: string[]; writes: string[] } {
  const operands = args.filter((arg) => arg && !arg.startsWith("-"));
  if (hasTrait(program, "readsOperands")) return { reads: operands, writes: [] };
  if (hasTrait(program, "patternFirst", "queryFirst")) {
    const files = operands.slice(args.some((arg) => PATTERN_OPTION.test(arg)) ? 0 : 1);
    return { reads: files, writes: editsInPlace(program, args) ? files : [] };
  }
  const writes = hasTrait(program, "writesOperands") ? operands : [];
  if (!hasTrait(program, "copiesIntoLast")) return { reads: [], writes };
  const sources = operands.slice(0, -1);
  // The destination may be a file or a folder, so list both readings.
  const destinations = operands.slice(-1).flatMap((destination) => [
    destination,
    ...sources.map((source) => join(destination, basename(source))),
  ]);
  return { reads: sources, writes: [...writes, ...destinations] };
}

/** Whether a command line certainly changes no file. False for any program that is not known. */
export function onlyReads(parsed: ParsedShellLine): boolean {
  const { commands, redirects, isOpaque, hasDynamicSyntax } = parsed;
  return !isOpaque && !hasDynamicSyntax && redirects.every(({ kind }) => kind === "read") &&
    commands.every(([program]) => hasTrait(program.value, "neverWrites"));
}
