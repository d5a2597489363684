import { structuredPatch } from "diff";
import { exact, type Line } from "./text.ts";

/** Past this many changed lines a diff is slow to find, and no easier to read than both texts. */
const MAX_EDITS = 2000;

/** A whole change as coloured lines. `before` is null for a new file. */
export function diffLines(before: string | null, after: string): Line[] {
  const all = (mark: string, text: string): string[] =>
    text ? text.replace(/\n$/, "").split("\n").map((line) => mark + line) : [];
  const patch = before
    ? structuredPatch("", "", before, after, "", "", { context: 3, maxEditLength: MAX_EDITS })
    : undefined;
  const lines = patch?.hunks.flatMap((hunk) => [`@@ line ${hunk.newStart}`, ...hunk.lines]) ??
    [...all("-", before ?? ""), ...all("+", after)];
  if (lines.length === 0) {
    return [[["dim", before === null ? "  (an empty file)" : "  (no change)"]]];
  }
  return lines.map((
    line,
  ) => ["  ", [
    line[0] === "+" ? "green" : line[0] === "-" ? "red" : "dim",
    exact(line.replace(/\r$/, "")),
  ]]);
}
