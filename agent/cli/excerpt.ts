/** Chooses which lines of a tool result, as the model gets it, are printed without a terminal. */
import { pluralize } from "../core/mod.ts";
import {
  flattenTerminalOutput,
  type StyledLine,
  truncateLine,
  wrapSpans,
} from "../terminal/mod.ts";

const MAX_OUTPUT_LINES = 5;
const MAX_HINT_LINES = 3;
/** The line after a command's output. Any lines after that are knack's hints to the model. */
const EXIT_LINE = /^(exit code \d+$|Timed out after )/;

/** A failed result with this prefix is an error message, which matters most at its start. */
const ERROR_PREFIX = /^(Status|Error|Refused):/;

/**
 * The start of an error message, or the end of a command's output with its exit code and hints.
 *
 * @param ok Whether the call succeeded. A failure is shown in yellow, and may wrap.
 */
export function resultExcerpt(text: string, ok: boolean, width: number): StyledLine[] {
  const lines = flattenTerminalOutput(text).filter((line) => line.trim());
  const isErrorMessage = !ok && ERROR_PREFIX.test(text);
  const exitIndex = isErrorMessage ? -1 : lines.findLastIndex((line) => EXIT_LINE.test(line));
  const outputEnd = exitIndex < 0 ? lines.length : exitIndex;
  const output = isErrorMessage ? headLines(lines) : tailLines(lines.slice(0, outputEnd));
  const exitLine = lines.slice(outputEnd, outputEnd + 1).filter((line) => line !== "exit code 0");
  const hints = lines.slice(outputEnd + 1);
  const dim = (line: string): StyledLine => [["dim", truncateLine(line, width)]];
  return [
    ...[...output, ...exitLine].flatMap((line) => ok ? [dim(line)] : failureRows(line, width)),
    ...headLines(hints, MAX_HINT_LINES).map(dim),
  ];
}

/** A line that may explain a failure gets about three rows. A separator like `=====` gets one. */
function failureRows(line: string, width: number): StyledLine[] {
  const isSeparator = !/[\p{L}\p{N}]/u.test(line);
  return wrapSpans([["yellow", truncateLine(line, isSeparator ? width : 3 * width)]], width);
}

function headLines(lines: string[], maxLines = MAX_OUTPUT_LINES): string[] {
  const omitted = lines.length - maxLines;
  if (omitted <= 1) return lines;
  return [...lines.slice(0, maxLines), `(${pluralize(omitted, "more line")})`];
}

function tailLines(lines: string[]): string[] {
  const omitted = lines.length - MAX_OUTPUT_LINES;
  if (omitted <= 1) return lines;
  return [`(${pluralize(omitted, "earlier line")})`, ...lines.slice(omitted)];
}
