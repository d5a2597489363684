import { forEachChild, parse, type SyntaxNode, type Word as WordNode, type WordPart } from "unbash";

export interface ShellWord {
  /** The word without its quotes, with any expansion left as written. */
  value: string;
  /** Whether `value` is exactly what the command will receive. */
  isLiteral: boolean;
  /** Where it stands in the line. Absent inside escaped backticks, which are parsed apart. */
  span?: [number, number];
}

/** What a command line consists of, through chains, pipes, subshells and substitutions. */
export interface ParsedShellLine {
  /** Each simple command as its words, in the order written. */
  commands: ShellWord[][];
  redirects: { kind: "read" | "write"; target: ShellWord }[];
  /** Text that is fed to a command's input by `<<` or `<<<`. */
  hereDocuments: string[];
  /** The line does not parse, or the name of a command in it is computed. */
  isOpaque: boolean;
  /** It sets variables, defines functions or does arithmetic, so words may not mean what they say. */
  hasDynamicSyntax: boolean;
}

const ALTERING = new Set<SyntaxNode["type"]>([
  "Assignment",
  "Function",
  "Coproc",
  "Select",
  "TestCommand",
  "ArithmeticCommand",
  "ArithmeticFor",
  "ArithmeticExpansion",
  "FileDescriptorVariable",
]);

const HARMLESS_TARGET = /^\/dev\/(null|stdin|stdout|stderr)$/;

export function parseShellLine(line: string): ParsedShellLine {
  const found: ParsedShellLine = {
    commands: [],
    redirects: [],
    hereDocuments: [],
    isOpaque: false,
    hasDynamicSyntax: false,
  };

  function visit(node: SyntaxNode, placed: boolean): void {
    if (ALTERING.has(node.type)) found.hasDynamicSyntax = true;
    switch (node.type) {
      case "Script":
        if (node.errors?.length) found.isOpaque = true;
        if (node.source !== undefined) placed = false;
        break;
      case "Command":
        if (node.name) {
          const words = [node.name, ...node.args].map((word) =>
            word.type === "Word" ? toWord(word, placed) : { value: word.text, isLiteral: false }
          );
          if (!words[0].isLiteral) found.isOpaque = true;
          found.commands.push(words);
        }
        break;
      case "Redirect": {
        if (!node.target) break;
        const target = toWord(node.target, placed);
        const duplicates = node.operator.endsWith("&") && /^(\d+|-)$/.test(target.value);
        if (target.isLiteral && (duplicates || HARMLESS_TARGET.test(target.value))) break;
        found.redirects.push({ kind: node.operator === "<" ? "read" : "write", target });
        break;
      }
      case "HereDoc":
        found.hereDocuments.push(node.body.text);
        break;
      case "HereString":
        found.hereDocuments.push(node.target?.value ?? "");
        break;
      case "For":
        // A loop assigns its variable, and the ones that steer programs are in capitals or proxies.
        if (/[A-Z]|_/.test(node.name.value)) found.hasDynamicSyntax = true;
        break;
      case "ParameterExpansion":
        if (!/^\$\{\w+(:?-[\w ./-]*)?\}$/.test(node.text)) found.hasDynamicSyntax = true;
        break;
      case "CommandExpansion":
      case "ProcessSubstitution":
        if (!node.script) found.isOpaque = true;
        break;
    }
    forEachChild(node, (child) => visit(child, placed));
  }

  try {
    visit(parse(line), true);
  } catch {
    found.isOpaque = true;
  }
  if (line.includes("\0")) found.isOpaque = true;
  return found;
}

function toWord(word: WordNode, placed: boolean): ShellWord {
  const fixed = !word.text.startsWith("~") && (word.parts ?? []).every(isFixed);
  return { value: word.value, isLiteral: fixed, span: placed ? [word.pos, word.end] : undefined };
}

function isFixed(part: WordPart): boolean {
  if (part.type === "DoubleQuoted") return part.parts.every(isFixed);
  return part.type === "Literal" || part.type === "SingleQuoted" || part.type === "AnsiCQuoted";
}
