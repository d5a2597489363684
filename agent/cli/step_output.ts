/** The lines of a step: its call and, on a terminal, an excerpt, a status and notes. */
import { pluralize, type ResultDisplay } from "../core/mod.ts";
import {
  fitOnOneLine,
  flattenTerminalOutput,
  type StyledLine,
  type TextStyle,
  truncateLine,
  wrapHanging,
  wrapSpans,
} from "../terminal/mod.ts";

const MAX_CALL_ROWS = 3;
const END_LINES = 5;
const MAX_FAILURE_LINES = 3;
/** knack's own notes are far shorter, but a hook or a server can write one of any length. */
const MAX_NOTE_CHARS = 2000;

/** Lines that report a failed test, and then lines that report an error. Earlier patterns win. */
const FAILURE_PATTERNS = [
  /\bFAIL(ED|URE)?\b|^\s*(not ok\b|[✗✖✕×] )/,
  /\bERROR\b|(^|\s)(error|fatal)(\[\w+\]| TS\d+)?:|\b\w+(Error|Exception):|\bpanicked at\b/,
];
/** A test that passed, whose name may speak of a failure. */
const PASSED_TEST = /^\s*(ok|PASS|--- PASS|[✓✔])[\s:]|\.\.\. ok\b|\bPASSED\b/;

interface ExcerptOptions {
  width: number;
  /** Which end of the output matters: the last lines of a command, or the first of a message. */
  keep: "start" | "end";
  /** Whether the call succeeded. The lines of a failure may wrap. */
  ok: boolean;
  /** Names the way to see the rest, such as a key. */
  hint?: string;
  /** Whether the output is only a part, so that a count of its lines would mislead. */
  isPartial?: boolean;
}

/** A call's line. With `mayWrap` a long subject gets more rows, since no prompt stays to show it. */
export function callLines(
  { name, subject }: { name: string; subject: string },
  width: number,
  mayWrap: boolean,
): StyledLine[] {
  const head: StyledLine = [["cyan", "● "], ["bold", name]];
  const detail = fitOnOneLine(subject, (mayWrap ? MAX_CALL_ROWS : 1) * width - name.length - 3);
  if (!mayWrap) return [[...head, detail && ` ${detail}`]];
  return wrapHanging(head[0], [head[1], ` ${detail}`], width);
}

/** One end of the output, and the first lines elsewhere that report a failure. */
export function outputExcerpt(output: string, options: ExcerptOptions): StyledLine[] {
  const { width, keep, ok } = options;
  const lines = flattenTerminalOutput(output).filter((line) => line.trim());
  const indexes = lines.map((_, index) => index);
  const end = keep === "end" ? indexes.slice(-END_LINES) : indexes.slice(0, END_LINES);
  const failures = FAILURE_PATTERNS.flatMap((pattern) =>
    indexes.filter((at) => pattern.test(lines[at]) && !PASSED_TEST.test(lines[at]))
  );
  const elsewhere = [...new Set(failures)].filter((at) => !end.includes(at));
  const shown = [...end, ...elsewhere.slice(0, MAX_FAILURE_LINES)].sort((a, b) => a - b);

  const draw = (at: number): StyledLine[] =>
    failures.includes(at)
      ? outputRows(lines[at], "red", width, true)
      : outputRows(lines[at], "dim", width, !ok);
  let { hint } = options;
  const rows: StyledLine[] = [];
  for (const [index, at] of [...shown, lines.length].entries()) {
    const omitted = at - (shown[index - 1] ?? -1) - 1;
    if (omitted === 1) rows.push(...draw(at - 1));
    else if (omitted > 1) {
      const count = options.isPartial ? "more lines" : pluralize(omitted, "line");
      const marker = `… ${count}${hint ? ` (${hint})` : ""}`;
      rows.push(...wrapSpans([["dim", marker]], width));
      hint = undefined;
    }
    if (at < lines.length) rows.push(...draw(at));
  }
  return rows;
}

/** A line that may explain a failure gets about three rows. A separator like `=====` gets one. */
function outputRows(line: string, style: TextStyle, width: number, mayWrap: boolean): StyledLine[] {
  if (!mayWrap || !/[\p{L}\p{N}]/u.test(line)) return [[[style, truncateLine(line, width)]]];
  return wrapSpans([[style, truncateLine(line, 3 * width)]], width);
}

/** A result's status and notes, wrapped and not cut, since a note's point may come last. */
export function statusAndNotes(
  { status, notes = [] }: ResultDisplay,
  width: number,
  maxChars = MAX_NOTE_CHARS,
): StyledLine[] {
  return [...status ? [status] : [], ...notes].flatMap((note) => {
    const text = flattenTerminalOutput(note).join("\n").trim();
    const shown = text.length <= maxChars
      ? text
      : `${text.slice(0, maxChars / 2)}\n…\n${text.slice(-maxChars / 2)}`.toWellFormed();
    return wrapSpans([["yellow", shown]], width);
  });
}
