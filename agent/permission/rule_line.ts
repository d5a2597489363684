/** Prepares a line for matching: expands the home folder, and attaches `A=1` to its command. */
import type { CommandAction } from "../core/mod.ts";
import { type ParsedShellLine, parseShellLine, shellQuote } from "../shell/mod.ts";

/** `~` or `$HOME` at the start of a word. An opening quote is captured. */
const HOME_PREFIX = /^(?:~(?=\/|$)|("?)\$(?:HOME|\{HOME\})(?=[/"]|$))/;
/** Assignments of plain values at the end of the text before a command. */
const TRAILING_ASSIGNMENTS = /(?<=^|[\s;&|(])(?:[A-Za-z_]\w*=[\w./:,@%+-]*[ \t]+)+$/;
/** How many characters before a command are searched for its assignments. */
const MAX_ASSIGNMENTS_LENGTH = 500;

type LineWithSyntax = Pick<CommandAction, "command" | "parsed">;

/**
 * Parses a line with the home folder expanded. If plain assignments before commands (`A=1 make`)
 * are its only dynamic syntax, it returns them by command index and clears `hasDynamicSyntax`.
 */
export function parseForRules(
  line: LineWithSyntax,
  home: string,
): ParsedShellLine & { assignments: string[][] } {
  const { command, parsed } = expandHome(line, home);
  const unchanged = { ...parsed, assignments: parsed.commands.map(() => []) };
  if (!parsed.hasDynamicSyntax) return unchanged;

  let blanked = command;
  const assignments = parsed.commands.map(([{ span: [start] = [0] }]) => {
    const before = command.slice(Math.max(0, start - MAX_ASSIGNMENTS_LENGTH), start);
    const found = TRAILING_ASSIGNMENTS.exec(before)?.[0];
    if (!found) return [];
    blanked = blanked.slice(0, start - found.length).padEnd(start) + blanked.slice(start);
    return found.trim().split(/\s+/);
  });
  // Verify the textual match with the parser: with those assignments blanked out, the line must
  // parse to the same commands and have no dynamic syntax left.
  const expected = { ...parsed, hasDynamicSyntax: false };
  const isVerified = JSON.stringify(parseShellLine(blanked)) === JSON.stringify(expected);
  return isVerified ? { ...expected, assignments } : unchanged;
}

/** Replaces `~` and `$HOME` where they begin a word. Returns `line` itself if there are none. */
export function expandHome(line: LineWithSyntax, home: string): LineWithSyntax {
  const { command, parsed: { commands, redirects } } = line;
  const spans = [...commands.flat(), ...redirects.map(({ target }) => target)]
    .flatMap((word) => word.span && !word.isLiteral ? [word.span] : [])
    .sort((a, b) => a[0] - b[0]);
  let expanded = "";
  let copiedUpTo = 0;
  for (const [start, end] of spans) {
    const [prefix, openingQuote = ""] = HOME_PREFIX.exec(command.slice(start, end)) ?? [];
    if (!prefix) continue;
    expanded += command.slice(copiedUpTo, start) + shellQuote(home) + openingQuote;
    copiedUpTo = start + prefix.length;
  }
  if (copiedUpTo === 0) return line;
  expanded += command.slice(copiedUpTo);
  return { command: expanded, parsed: parseShellLine(expanded) };
}
