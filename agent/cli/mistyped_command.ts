/** Recognises a prompt that may be a mistyped command, such as `knack docter`. */
import { suggestSpelling } from "../core/spelling.ts";
import { CLI_COMMANDS, type CommandName } from "./flags.ts";

/** Most words that are one edit from a name this short are words themselves: `last`, `line`. */
const MAX_SHORT_NAME_LENGTH = 4;
/** The common English words that would pass for a slip, apart from the inflections of a name. */
const ORDINARY_WORDS = "cap clan clear crust dad lean remote rust thrust veal".split(" ");

/** The command that `word` could be a slip for. This is a heuristic, so it must decide nothing. */
export function findMistypedCommand(word: string): CommandName | undefined {
  const names = Object.keys(CLI_COMMANDS);
  if (names.includes(word) || ORDINARY_WORDS.includes(word)) return undefined;
  const letters = (text: string): string => [...new Set(text)].sort().join("");
  const candidates = names.filter((name) =>
    name.length > MAX_SHORT_NAME_LENGTH
      ? !new RegExp(`^${name}[sdry\\W]$`).test(word)
      // Only two swapped letters or a doubled one.
      : letters(word) === letters(name) && word.length >= name.length
  );
  return suggestSpelling(word, candidates, 1) as CommandName | undefined;
}
