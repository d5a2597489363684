/** Saves what the user saw of a message, so that a resumed conversation looks the same. */
import {
  CANCELLED_DISPLAY,
  type FileChange,
  type Message,
  type ResultDisplay,
} from "../core/mod.ts";
import type { SavedDisplay } from "./record.ts";

/** The unchanged lines that a diff shows on each side of a change. */
const CONTEXT_LINES = 3;
/** A change that spans more characters than this is not saved. */
const MAX_CHANGE_CHARS = 16_000;
/** The line after the output in a command's result. */
const STATUS_LINE = /^(exit code \d+$|Timed out after \S+ s)/;

// The rest is wording that is stored in conversations. Do not update it to the current text.
/** The line in place of the middle of a long output. It names a file that is gone by now. */
const OMISSION_LINE = /^\[(\d+) bytes left out\. .*\]$/gm;
/** A real `OMISSION_LINE` follows 8 KB of output, which is at least this many characters. */
const MIN_HEAD_CHARS = 2000;
/** A reply that knack wrote to close a turn, with any advice to the model. */
const PLACEHOLDER_REPLY =
  /^\((This turn ended before I answered|I paused here for a message from the user|I gave no reply)\.\)($|\n\n(Its last steps:|Calling ))/;
const INTERRUPTED_SUFFIX = "\n\n(The user interrupted me here.)";
const FORMAT_1_CANCELLED =
  "Cancelled: the run was interrupted. This call may have run in part, or not at all.";

/** Keeps only the changed part of a file, and the number of lines before it. */
export function toSavedDisplay({ change, isCut: _, ...display }: ResultDisplay): SavedDisplay {
  if (!change) return display;
  const [before, after] = [change.before?.split("\n") ?? [], change.after.split("\n")];
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (start + end < shorter && before.at(-1 - end) === after.at(-1 - end)) end++;
  const skipped = Math.max(0, start - CONTEXT_LINES);
  // One more line keeps the last line of context from looking like the end of the file.
  const dropped = Math.max(0, end - CONTEXT_LINES - 1);
  const part = (lines: string[]): string => lines.slice(skipped, lines.length - dropped).join("\n");
  const kept: FileChange = { ...change, before: change.before && part(before), after: part(after) };
  const size = (kept.before?.length ?? 0) + kept.after.length;
  return size > MAX_CHANGE_CHARS ? display : { ...display, change: { ...kept, skipped } };
}

/** Pads a change with empty lines, so that its diff has the original line numbers. */
export function fromSavedDisplay({ change, ...display }: SavedDisplay): ResultDisplay {
  if (!change) return display;
  const { path, before, after, skipped } = change;
  const padding = "\n".repeat(skipped);
  return {
    ...display,
    change: { path, before: before === null ? null : padding + before, after: padding + after },
  };
}

/**
 * The display of a command's result that was saved without one: before format 5, or because it is
 * only output. What follows the status line was written for the model.
 */
export function commandDisplayFromText(text: string): ResultDisplay {
  const lines = text.split("\n");
  const at = lines.findLastIndex((line) => STATUS_LINE.test(line));
  if (at < 0) return { output: text };
  const [status] = STATUS_LINE.exec(lines[at])!;
  return { output: lines.slice(0, at).join("\n"), ...status !== "exit code 0" && { status } };
}

/** The display of a message that knack wrote or added to. Before format 5, none was saved. */
export function placeholderDisplay({ role, text }: Message): ResultDisplay | undefined {
  if (role === "tool" && text === FORMAT_1_CANCELLED) return CANCELLED_DISPLAY;
  if (role !== "assistant") return undefined;
  if (PLACEHOLDER_REPLY.test(text)) return { output: "" };
  if (!text.endsWith(INTERRUPTED_SUFFIX)) return undefined;
  return { output: text.slice(0, -INTERRUPTED_SUFFIX.length) };
}

/** Says so if a command's output was saved as the model got it, without its middle. */
export function markOmission(display: ResultDisplay): ResultDisplay {
  const output = display.output.replace(
    OMISSION_LINE,
    (line, bytes, at) => at < MIN_HEAD_CHARS ? line : `[${bytes} bytes were not saved]`,
  );
  return output === display.output ? display : partlySaved({ ...display, output });
}

export function partlySaved(display: ResultDisplay): ResultDisplay {
  const notes = [...display.notes ?? [], "Only part of this output was saved."];
  return { ...display, isCut: true, notes };
}
