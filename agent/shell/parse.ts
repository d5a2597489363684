/** Parses a Bash command line into the facts that rules, hints and path resolution need. */
import { forEachChild, parse, type SyntaxNode, type Word as WordNode, type WordPart } from "unbash";

/** One word of a command, or the target of a redirect. */
export interface ShellWord {
  /** The word without its quotes, with any expansion left as written. */
  value: string;
  /** Whether the command receives exactly `value`: the word has no variable, glob or `~`. */
  isLiteral: boolean;
  /** The word's start and end offsets in the line. Absent inside nested, escaped backticks. */
  span?: [number, number];
}

/** A command line, flattened through chains, pipes, subshells and substitutions. */
export interface ParsedShellLine {
  /** The words of each simple command, in the order written. */
  commands: ShellWord[][];
  /** Redirects to and from files. `/dev/null` and duplicated descriptors (`2>&1`) are omitted. */
  redirects: { kind: "read" | "write"; target: ShellWord }[];
  /** The text of each here-document (`<<`) and here-string (`<<<`). */
  hereDocuments: string[];
  /** The line does not parse, so the other fields may be incomplete. */
  hasSyntaxError: boolean;
  /** The line could run anything: it has a syntax error, or a command's name is computed. */
  isOpaque: boolean;
  /** The line sets variables, defines functions or does arithmetic, so words can change meaning. */
  hasDynamicSyntax: boolean;
  /** The line has a `&` operator. */
  hasBackgroundOperator: boolean;
}

const DYNAMIC_NODE_TYPES = new Set<SyntaxNode["type"]>([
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

const STANDARD_DEVICE = /^\/dev\/(null|stdin|stdout|stderr)$/;
/** `${NAME}` or `${NAME:-default}`. Other forms can assign a variable or evaluate code. */
const SIMPLE_EXPANSION = /^\$\{\w+(:?-[\w ./-]*)?\}$/;

/** Parses a command line. It never throws: a line that does not parse gets `hasSyntaxError`. */
export function parseShellLine(line: string): ParsedShellLine {
  const parsed: ParsedShellLine = {
    commands: [],
    redirects: [],
    hereDocuments: [],
    hasSyntaxError: line.includes("\0"),
    isOpaque: false,
    hasDynamicSyntax: false,
    hasBackgroundOperator: false,
  };
  try {
    collect(parse(line), true, parsed);
  } catch {
    parsed.hasSyntaxError = true;
  }
  parsed.isOpaque ||= parsed.hasSyntaxError;
  return parsed;
}

/**
 * Adds the facts of a node and its descendants to `parsed`.
 *
 * @param hasOffsets Whether the node's positions are offsets in the original line.
 */
function collect(node: SyntaxNode, hasOffsets: boolean, parsed: ParsedShellLine): void {
  if (DYNAMIC_NODE_TYPES.has(node.type)) parsed.hasDynamicSyntax = true;
  switch (node.type) {
    case "Script":
      if (node.errors?.length) parsed.hasSyntaxError = true;
      if (node.source !== undefined) hasOffsets = false;
      break;
    case "Statement":
      if (node.background) parsed.hasBackgroundOperator = true;
      break;
    case "Command": {
      if (!node.name) break;
      const words = [node.name, ...node.args].map((word): ShellWord =>
        word.type === "Word"
          ? toShellWord(word, hasOffsets)
          : { value: word.text, isLiteral: false }
      );
      if (!words[0].isLiteral) parsed.isOpaque = true;
      parsed.commands.push(words);
      break;
    }
    case "Redirect": {
      if (!node.target) break;
      const target = toShellWord(node.target, hasOffsets);
      const isDescriptor = node.operator.endsWith("&") && /^(\d+|-)$/.test(target.value);
      if (target.isLiteral && (isDescriptor || STANDARD_DEVICE.test(target.value))) break;
      parsed.redirects.push({ kind: node.operator === "<" ? "read" : "write", target });
      break;
    }
    case "HereDoc":
      parsed.hereDocuments.push(node.body.text);
      break;
    case "HereString":
      parsed.hereDocuments.push(node.target?.value ?? "");
      break;
    case "For":
      // A loop assigns its variable. Those that affect programs have a capital or an underscore in
      // their name (PATH, https_proxy), so a plain lower-case name is safe.
      if (/[A-Z]|_/.test(node.name.value)) parsed.hasDynamicSyntax = true;
      break;
    case "ParameterExpansion":
      if (!SIMPLE_EXPANSION.test(node.text)) parsed.hasDynamicSyntax = true;
      break;
    case "CommandExpansion":
    case "ProcessSubstitution":
      if (!node.script) parsed.hasSyntaxError = true;
      break;
  }
  forEachChild(node, (child) => collect(child, hasOffsets, parsed));
}

function toShellWord(word: WordNode, hasOffsets: boolean): ShellWord {
  const isLiteral = !word.text.startsWith("~") && (word.parts ?? []).every(isLiteralPart);
  return { value: word.value, isLiteral, span: hasOffsets ? [word.pos, word.end] : undefined };
}

function isLiteralPart(part: WordPart): boolean {
  if (part.type === "DoubleQuoted") return part.parts.every(isLiteralPart);
  return part.type === "Literal" || part.type === "SingleQuoted" || part.type === "AnsiCQuoted";
}
