import { forEachChild, parse, type SyntaxNode } from "unbash";

/** One shell word whose value is `text`. */
export function shellQuote(text: string): string {
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

export function shellJoin(words: readonly string[]): string {
  return words.map(shellQuote).join(" ");
}

/** Splits what a user typed at its spaces. Quotes around a word group it; nothing is expanded. */
export function splitWords(text: string): string[] {
  const words = text.matchAll(/"([^"]*)"(?=\s|$)|'((?:[^']|'\\'')*)'(?=\s|$)|\S+/g);
  return [...words].map((match) => match[1] ?? match[2]?.replaceAll("'\\''", "'") ?? match[0]);
}

/** The quote that surrounds a place in a line. Undefined where no quoting keeps text from running. */
function quoteAt(line: string, offset: number): string | undefined {
  let mark: string | undefined = "";
  function visit(node: SyntaxNode): void {
    if (node.pos > offset || offset >= node.end) return;
    // In `[[ ]]`, only the operators for numbers and variables evaluate their operands.
    const evaluates = node.type === "TestCommand" &&
      /-(eq|ne|[lg][te]|v|R)\b/.test(line.slice(node.pos, node.end));
    if (evaluates || /^(Arithmetic|AnsiC|Locale|HereDoc)/.test(node.type)) {
      return void (mark = undefined);
    }
    if (node.type === "ParameterExpansion" && node.pos < offset) return void (mark = undefined);
    if (node.type === "DoubleQuoted") mark = '"';
    if (node.type === "SingleQuoted") mark = "'";
    if (node.type === "CommandExpansion") mark = "";
    forEachChild(node, visit);
  }
  visit(parse(line));
  return mark;
}

/**
 * Replaces placeholders in a command line with words, quoted to suit the place where each stands.
 * Inside quotes the words become one.
 */
export function fillShellPlaceholders(
  line: string,
  placeholder: RegExp,
  wordsFor: (match: string, index: number) => string[] | undefined,
): string {
  let filled = "";
  let done = 0;
  for (const { 0: match, index } of line.matchAll(placeholder)) {
    const words = wordsFor(match, index);
    const mark = quoteAt(line, index);
    if (!words || mark === undefined || /[\\$]/.test(line[index - 1] ?? "")) continue;
    filled += line.slice(done, index) +
      (mark ? mark + shellQuote(words.join(" ")) + mark : shellJoin(words));
    done = index + match.length;
  }
  return filled + line.slice(done);
}
