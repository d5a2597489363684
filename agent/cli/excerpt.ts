/** What stays on the screen of a call's result. */
import { pluralize } from "../core/mod.ts";
import {
  flattenTerminalOutput,
  type StyledLine,
  truncateLine,
  wrapSpans,
} from "../terminal/mod.ts";

const OUTPUT_LINES = 5;
const NOTE_LINES = 3;
/** The line that ends a command's output. What follows it is knack's, and mostly for the model. */
const ENDING = /^(exit code \d+$|Timed out after )/;
/** The model hears this after any first failure. To the user it would read as the cause. */
const MERE_REMINDER = /^The sandbox withholds /;
/** A result that opens like this says the most at its start. */
const VERDICT = /^(Status|Error|Refused):/;

export function resultExcerpt(text: string, ok: boolean, width: number): StyledLine[] {
  const all = flattenTerminalOutput(text).filter((line) => line.trim());
  const opensWithVerdict = !ok && VERDICT.test(text);
  const found = opensWithVerdict ? -1 : all.findLastIndex((line) => ENDING.test(line));
  const end = found < 0 ? all.length : found;
  const output = opensWithVerdict ? firstOf(all) : lastOf(all.slice(0, end));
  const ending = all.slice(end, end + 1).filter((line) => line !== "exit code 0");
  const notes = all.slice(end + 1).filter((line) => !MERE_REMINDER.test(line)).slice(0, NOTE_LINES);
  // The cause of a failure is worth a few rows.
  const rows = (line: string): StyledLine[] => {
    if (ok) return [[["dim", truncateLine(line, width)]]];
    const isRule = !/[\p{L}\p{N}]/u.test(line);
    return wrapSpans([["yellow", truncateLine(line, isRule ? width : 3 * width)]], width);
  };
  return [
    ...[...output, ...ending].flatMap(rows),
    ...notes.map((note): StyledLine => [["dim", truncateLine(note, width)]]),
  ].map((line) => ["  ", ...line]);
}

function firstOf(lines: string[]): string[] {
  const left = lines.length - OUTPUT_LINES;
  return left > 1 ? [...lines.slice(0, OUTPUT_LINES), `(${pluralize(left, "more line")})`] : lines;
}

function lastOf(lines: string[]): string[] {
  const left = lines.length - OUTPUT_LINES;
  return left > 1 ? [`(${pluralize(left, "earlier line")})`, ...lines.slice(left)] : lines;
}
