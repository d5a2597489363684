/** Applies an edit whose `old` is right except for its indentation. */
import { ToolError } from "../core/mod.ts";
import type { TextSplice } from "../text/mod.ts";
import { detectLineEnding, findSplices, type TextEdit, withLineEndings } from "./replace.ts";

interface IndentedLine {
  indent: string;
  /** The rest of the line, which is empty for a blank line. */
  code: string;
}

/** Converts an indentation of the edit to the file's. Undefined if the file has no equivalent. */
type IndentConverter = (indent: string) => string | undefined;

function toLines(text: string): IndentedLine[] {
  return text.split(/\r?\n/).map((line) => {
    const code = line.replace(/^[ \t]+/, "");
    return { indent: line.slice(0, line.length - code.length), code };
  });
}

/**
 * The splices for an edit whose `old` is not in the text, but matches whole lines once if
 * indentation is ignored. Returns undefined if the exact edit applies, or none does. Throws if it
 * matches several times, or if the indentation that `new` should get is unclear.
 */
export function findReindentedSplices(text: string, edit: TextEdit): TextSplice[] | undefined {
  const exact = new RegExp(edit.old.split(/\r?\n/).map(RegExp.escape).join("\\r?\\n"), "g");
  if (!edit.old.trim()) return undefined;
  const [old, wanted] = [toLines(edit.old), toLines(edit.new)];
  const matches = [...text.matchAll(exact)];
  const splitsIndentation = ({ index }: RegExpExecArray): boolean =>
    /^[ \t]+$/.test(text.slice(text.lastIndexOf("\n", index) + 1, index));
  const isUnderIndented = needsWholeIndentation(old, wanted) && matches.every(splitsIndentation);
  if (matches.length > 0 && !isUnderIndented) return undefined;
  const [match, second] = text.matchAll(ignoringIndentation(old)).take(2);
  if (!match) return undefined;
  if (second) {
    throw new ToolError(
      "`old` was not found, but occurs more than once with other indentation. Read the file and copy the text exactly.",
      "The text to replace was not found.",
    );
  }
  const lines = reindent(old, toLines(match[0]), wanted);
  if (!lines) {
    throw new ToolError(
      `\`old\` was not found. The file indents it differently:\n${match[0]}`,
      "The text to replace was not found.",
    );
  }
  const corrected = {
    old: match[0],
    new: withLineEndings(lines.join("\n"), detectLineEnding(text)),
  };
  return findSplices(match[0], corrected)
    .map((it) => ({ ...it, start: it.start + match.index, end: it.end + match.index }));
}

/**
 * Whether an edit of one line adds or removes lines. With too little indentation, `old` is still
 * found in the text, but those lines or their neighbours would end up in another block.
 */
function needsWholeIndentation(old: IndentedLine[], wanted: IndentedLine[]): boolean {
  const [before, after] = [old, wanted].map((lines) => lines.filter(({ code }) => code).length);
  if (before !== 1 || !old[0].code) return false;
  return after === 0 ? old.length > wanted.length : after > 1 && old[0].indent !== "";
}

function ignoringIndentation(old: IndentedLine[]): RegExp {
  const isEdge = (index: number): boolean => index === 0 || index === old.length - 1;
  // A line break at either end of `old` does not stand for a blank line.
  const body = old.map(({ code }, index) =>
    !code && isEdge(index) ? "" : `[ \\t]*${RegExp.escape(code)}`
  ).join("\\r?\\n");
  return new RegExp(`${old[0].code && "^"}${body}${old.at(-1)!.code && "(?=[ \\t]*$)"}`, "gm");
}

/** The lines of `wanted`, indented as the file's lines `found` are in comparison with `old`. */
function reindent(
  old: IndentedLine[],
  found: IndentedLine[],
  wanted: IndentedLine[],
): string[] | undefined {
  const isSame = (part: keyof IndentedLine): boolean =>
    old.length === wanted.length && old.every((line, index) => line[part] === wanted[index][part]);
  // An edit of nothing but indentation needs the model to know what is there.
  if (isSame("code")) return undefined;
  if (isSame("indent") && old.every(({ code }, index) => !code === !wanted[index].code)) {
    return wanted.map(({ code }, index) => found[index].indent + code);
  }
  const first = old.findIndex(({ code }) => code);
  const start = wanted.find(({ code }) => code)?.indent;
  // `new` may have the file's indentation already, or may mean to go deeper.
  if (start === found[first].indent && start !== old[first].indent) return undefined;
  const convert = inferConverter(old, found, wanted);
  if (old.some(({ indent, code }, index) => code && convert(indent) !== found[index].indent)) {
    return undefined;
  }
  const lines = wanted.map(({ indent, code }) => {
    const converted = code ? convert(indent) : "";
    return converted === undefined ? undefined : converted + code;
  });
  const isValid = lines.every((line) => line !== undefined) &&
    keepsListAlignment(wanted, convert) &&
    keepsStepSize(old, found, wanted);
  return isValid ? lines : undefined;
}

/** If the edit has to be scaled, `new` must indent in the same steps as `old`, or the scale is wrong. */
function keepsStepSize(
  old: IndentedLine[],
  found: IndentedLine[],
  wanted: IndentedLine[],
): boolean {
  const steps = (lines: IndentedLine[]): number[] => {
    const widths = lines.filter(({ code }) => code).map(({ indent }) => indent.length);
    return widths.slice(1).map((width, index) => width - widths[index]);
  };
  if (steps(old).join() === steps(found).join()) return true;
  const sizes = steps(old).map(Math.abs);
  return steps(wanted).every((step) => step <= 0 || sizes.includes(step));
}

/** In YAML and Markdown, a line that is aligned with a list item's text must stay so. */
function keepsListAlignment(lines: IndentedLine[], convert: IndentConverter): boolean {
  return lines.every(({ indent, code }) => {
    const marker = /^([-*+]|\d+\.) +/.exec(code)?.[0];
    const aligned = marker && indent + " ".repeat(marker.length);
    if (!aligned || !lines.some((line) => line.code && line.indent === aligned)) return true;
    return convert(aligned)?.length === convert(indent)!.length + marker.length;
  });
}

/** Assumes that the file's indentation is the edit's, shifted and scaled, as from 2 spaces to 4. */
function inferConverter(
  old: IndentedLine[],
  found: IndentedLine[],
  wanted: IndentedLine[],
): IndentConverter {
  const indents = (lines: IndentedLine[]): string[] =>
    lines.filter(({ code }) => code).map(({ indent }) => indent);
  const [from, to, all] = [indents(old), indents(found), indents([...old, ...wanted])];
  const editChar = all.find(Boolean)?.[0] ?? " ";
  const fileChar = to.find(Boolean)?.[0] ?? editChar;
  const other = from.findIndex((indent) => indent !== from[0]);
  let scale = 1;
  if (other > 0) scale = (to[other].length - to[0].length) / (from[other].length - from[0].length);
  else if (editChar !== fileChar) {
    // With one level to go by, one step of the edit is a tab, or a tab is the file's whole step.
    const steps = all.map(({ length }) => Math.abs(length - from[0].length) || Infinity);
    scale = fileChar === "\t" ? 1 / Math.min(...steps) || 1 : to[0].length / from[0].length;
  }
  return (indent) => {
    const width = to[0].length + (indent.length - from[0].length) * scale;
    const isValid = scale > 0 && Number.isInteger(width) && width >= 0 &&
      indent === editChar.repeat(indent.length);
    return isValid ? fileChar.repeat(width) : undefined;
  };
}
