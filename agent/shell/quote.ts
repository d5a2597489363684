/** Quotes text so that the shell treats it as data, and splits typed text into words. */
import { forEachChild, parse, type SyntaxNode } from "unbash";

/** Quotes `text` as one shell word. Text that needs no quotes is returned unchanged. */
export function shellQuote(text: string): string {
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Quotes each word, and joins the words into a command line. */
export function shellJoin(words: readonly string[]): string {
  return words.map(shellQuote).join(" ");
}

/** Splits typed text at whitespace. Quotes around a whole word group it. Nothing is expanded. */
export function splitWords(text: string): string[] {
  const words = text.matchAll(/"([^"]*)"(?=\s|$)|'((?:[^']|'\\'')*)'(?=\s|$)|\S+/g);
  return [...words].map((match) => match[1] ?? match[2]?.replaceAll("'\\''", "'") ?? match[0]);
}

/**
 * The quote character that surrounds an offset in a line, or "" if there is none. Undefined where
 * the shell evaluates text however it is quoted, as in arithmetic or a here-document.
 */
function surroundingQuote(line: string, offset: number): string | undefined {
  let quote: string | undefined = "";
  function visit(node: SyntaxNode): void {
    if (node.pos > offset || offset >= node.end) return;
    // In `[[ ]]`, only the operators for numbers and variables evaluate their operands.
    const isEvaluatingTest = node.type === "TestCommand" &&
      /-(eq|ne|[lg][te]|v|R)\b/.test(line.slice(node.pos, node.end));
    const isInsideExpansion = node.type === "ParameterExpansion" && node.pos < offset;
    if (
      isEvaluatingTest || isInsideExpansion || /^(Arithmetic|AnsiC|Locale|HereDoc)/.test(node.type)
    ) {
      quote = undefined;
      return;
    }
    if (node.type === "DoubleQuoted") quote = '"';
    if (node.type === "SingleQuoted") quote = "'";
    if (node.type === "CommandExpansion") quote = "";
    forEachChild(node, visit);
  }
  visit(parse(line));
  return quote;
}

/**
 * Replaces each placeholder in a command line with words, quoted to suit its position. Inside
 * quotes, the words are joined into one. A placeholder is left as written if `wordsFor` returns
 * undefined, if `\` or `$` precedes it, or if no quoting is safe at its position.
 */
export function fillShellPlaceholders(
  line: string,
  placeholder: RegExp,
  wordsFor: (match: string, index: number) => string[] | undefined,
): string {
  let filled = "";
  let copiedUpTo = 0;
  for (const { 0: match, index } of line.matchAll(placeholder)) {
    const words = wordsFor(match, index);
    const quote = surroundingQuote(line, index);
    if (!words || quote === undefined || /[\\$]/.test(line[index - 1] ?? "")) continue;
    filled += line.slice(copiedUpTo, index) +
      (quote ? quote + shellQuote(words.join(" ")) + quote : shellJoin(words));
    copiedUpTo = index + match.length;
  }
  return filled + line.slice(copiedUpTo);
}
