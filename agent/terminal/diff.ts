/** Diffs as coloured lines. */
import { lineDiff } from "../text/diff.ts";
import { styleDiffRow, type StyledLine } from "./text.ts";

interface RenderedDiff {
  /** Every row. It is a function because a large diff is often shown only in summary. */
  full(): StyledLine[];
  /** For a large diff only: the numbers of changed lines, and the first changes. */
  summary?: StyledLine[];
}

/** Renders the change from `before` to `after`. `before` is null for a new file. */
export function renderDiff(before: string | null, after: string): RenderedDiff {
  const { rows, sample } = lineDiff(before, after);
  if (rows.length === 0) {
    return { full: () => [[["dim", before === null ? "  (an empty file)" : "  (no change)"]]] };
  }
  return {
    full: () => rows.map(styleDiffRow),
    summary: sample && [[["yellow", `  ${sample.counts}`]], ...sample.rows.map(styleDiffRow)],
  };
}
